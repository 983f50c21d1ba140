"""The command, run in the test's own process and folder."""

import json
import sys
from types import SimpleNamespace

import pytest

from pwacore.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["pwacore", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(
            status=stopped.value.code or 0,
            out=out,
            messages=[line for line in err.splitlines() if "compiling kernels" not in line],
            records=[json.loads(line) for line in out.splitlines() if "--json" in arguments],
        )

    return command
