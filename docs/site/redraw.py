"""Run the tutorials and the demo, and put their pictures in docs/images."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1]

with tempfile.TemporaryDirectory() as folder:
    commands = [["-m", "skfo", "demo", "--figure", "demo.png"]]
    for page in sorted(DOCS.glob("tutorial-*.md")):
        text = page.read_text("utf-8")
        blocks = re.findall(r"^```python\n(.*?)^```", text, re.M | re.S)
        commands.append(["-c", "\n".join(blocks)])
    for command in commands:
        subprocess.run([sys.executable, *command], cwd=folder, check=True)
    for picture in Path(folder).glob("*.png"):
        shutil.copy(picture, DOCS / "images")
