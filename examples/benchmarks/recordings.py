"""Print the table of results on the public recordings, misses included.

    python examples/benchmarks/recordings.py DATA_FOLDER

The folder holds wecc-240/caseN/{LinCurMag,BusVolMag}.txt.gz from the 2021 IEEE-NASPI
Oscillation Source Location Contest, and iso-ne/case3.{csv,mat} from ISO New England.
Both belong to the Test Cases Library of Maslennikov et al.; see docs/analysis.md.
"""

from argparse import ArgumentParser
from pathlib import Path

from markdown_table import show

import skfo

# The lowest forcing frequency of each case, from the contest's solution key.
WECC_HZ = {1: 0.82, 3: 0.379, 5: 0.68, 8: 0.614, 12: 0.37}
WECC_START_S = 30
ISO_NE_HZ = 1.13
HEAD = ["Recording", "Published Hz", "Leading event Hz", "From, to s", "Harmonics Hz"]
HEAD += ["Events", "Verdict"]


def misses(events, published_hz, published_start_s):
    """Name each target that the events miss."""
    top = events.iloc[0]
    targets = {"frequency": abs(top.frequency_hz - published_hz) <= 0.015}
    if published_start_s is not None:
        targets["start"] = abs(top.start_s - published_start_s) <= 5
        targets["count"] = len(events) <= 5
    return [name for name, met in targets.items() if not met]


def row(folder, name, published_hz, published_start_s=None):
    events = skfo.analyze(folder / name).events
    if events.empty:
        return [f"`{name}`", published_hz, "-", "-", "-", 0, "missed: no event"]
    top, missed = events.iloc[0], misses(events, published_hz, published_start_s)
    return [
        f"`{name}`",
        published_hz,
        f"{top.frequency_hz:.3f}",
        f"{top.start_s:.1f}, {top.stop_s:.1f}",
        ", ".join(f"{hz:.2f}" for hz in top.harmonics_hz) or "-",
        len(events),
        f"missed: {', '.join(missed)}" if missed else "met",
    ]


def main():
    parser = ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="where the recordings are")
    folder = parser.parse_args().folder
    rows = [
        row(folder, f"wecc-240/case{case}/{quantity}.txt.gz", hz, WECC_START_S)
        for case, hz in WECC_HZ.items()
        for quantity in ("LinCurMag", "BusVolMag")
    ]
    rows += [row(folder, f"iso-ne/case3.{form}", ISO_NE_HZ) for form in ("csv", "mat")]
    show("Public recordings", (dict(zip(HEAD, cells, strict=True)) for cells in rows))


if __name__ == "__main__":
    main()
