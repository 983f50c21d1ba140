"""Draws the pictures of gallery.md, the demo's and those of figures.py, into pictures/."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parent
scripts = re.findall(
    r"```python\n(# (\w+)\.py\n.*?)```", (DOCS / "gallery.md").read_text(), re.DOTALL
)
commands = {name: ["-c", script] for script, name in scripts} | {"demo": ["-m", "pwacore", "demo"]}
commands["figures"] = [DOCS / "figures.py"]
(DOCS / "pictures").mkdir(exist_ok=True)
for name in sys.argv[1:] or commands:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, *commands[name]], cwd=folder, check=True)
        for picture in Path(folder).glob("*.png"):
            shutil.copy(picture, DOCS / "pictures")
