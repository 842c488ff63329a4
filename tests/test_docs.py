"""The code in the README and the manual runs, and their links lead somewhere."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


# What a page tells its reader, checked on the variables that its code leaves.
CLAIMS = {
    "tutorial-engineer.md": """
assert abs(event.frequency_hz - 0.44) < 0.002
assert abs(event.start_s - 360) < 10 and abs(event.stop_s - 840) < 10
assert tuple(sources.iloc[0][["location", "claim"]]) == ("East", "machine")
slower = result.modes.query("0.4 < frequency_hz < 0.45")
assert abs(slower.damping_pct.median() - 7.1) < 2
""",
    "tutorial-researcher.md": """
assert skfo.metrics.mode_error(data.modes, pipe.predict(data.X)) < 1.5
assert errors.max() < 15
""",
}


def first_answer(text):
    """Return the words and the numbers of the first paragraph."""
    parts = re.split(r"(\d[\d.]*\d|\d)", " ".join(text.split("\n\n")[0].split()))
    return parts[::2], [float(number) for number in parts[1::2]]


@pytest.mark.parametrize(
    "page", list(filter(blocks, PAGES)), ids=lambda page: page.name
)
def test_code_runs_and_does_what_the_page_says(page, tmp_path):
    script = tmp_path / "page.py"
    script.write_text("\n".join([*blocks(page), CLAIMS.get(page.name, "")]), "utf-8")
    command = [sys.executable, "-X", "utf8", script]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    if page.name == "README.md":
        shown = page.read_text("utf-8").partition("```text\n")[2]
        (words, numbers), printed = first_answer(shown), first_answer(done.stdout)
        assert printed == (words, pytest.approx(numbers, rel=0.1))


def test_the_index_lists_every_page():
    index = (ROOT / "docs" / "index.md").read_text("utf-8")
    unlisted = [page.name for page in PAGES[1:] if f"({page.name})" not in index]
    assert unlisted == ["index.md"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", page.read_text("utf-8"))
    assert [name for name in targets if not (page.parent / name).exists()] == []
