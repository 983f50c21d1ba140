"""The examples of the README, the manual and the docstrings run, and links lead somewhere."""

import collections
import doctest
import importlib
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pwacore

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


def read(path):
    return path.read_text(encoding="utf-8")


def modules_with_examples():
    for folder in ("pwacore", "backends", "separation", "heuristics"):
        for path in sorted((ROOT / folder).rglob("*.py")):
            if ">>> " in read(path):
                parts = path.relative_to(ROOT).with_suffix("").parts
                name = ".".join(parts if folder == "pwacore" else ("pwacore", *parts))
                yield name.removesuffix(".__init__")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(read(page))], ids=lambda page: page.name
)
@pytest.mark.slow
def test_the_examples_of_a_page_run_as_the_files_that_they_name(page, tmp_path):
    """The blocks that name no file are one more script."""
    text, files = read(page), collections.defaultdict(str)
    for block in EXAMPLE.finditer(text):  # on the lines that they have on the page
        named = re.match(r"# (\w+\.py)\n", block[1])
        name = named[1] if named else f"example_{page.stem}.py"
        files[name] += "\n" * (text.count("\n", 0, block.start(1)) - files[name].count("\n"))
        files[name] += block[1]
    for name, script in files.items():
        (tmp_path / name).write_text(script, encoding="utf-8")
    for name in files:
        ran = subprocess.run(
            [sys.executable, name],
            cwd=tmp_path,
            env=os.environ | {"MPLBACKEND": "Agg"},
            capture_output=True,
            text=True,
        )
        assert ran.returncode == 0, ran.stderr


@pytest.mark.parametrize("name", list(modules_with_examples()))
@pytest.mark.slow
def test_the_examples_of_docstrings(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module, known = importlib.import_module(name), {"np": np, "pwacore": pwacore}
    assert not doctest.testmod(
        module, verbose=False, optionflags=doctest.ELLIPSIS, extraglobs=known
    ).failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", read(page), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(target).lower(), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
            assert anchor in anchors + re.findall(r"^::: (.*)", read(target), re.MULTILINE)
