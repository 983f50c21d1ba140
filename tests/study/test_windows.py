"""What Windows does differently, by mocks."""

import os
from pathlib import Path
from types import SimpleNamespace

import pytest

from pwacore import InputError, PwaWarning, study
from pwacore.runtime.work import locks
from pwacore.study import folder


def test_a_running_study_locks_its_folder(fakes, tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "sys", SimpleNamespace(platform="win32"))
    plan = study.Study({"a": fakes.STEP}, penalties=0.5)
    with folder.Folder(tmp_path).claimed(), pytest.raises(InputError, match="another study"):
        study.run(plan, tmp_path, executor=fakes.Inline())
    assert len(study.run(plan, tmp_path, executor=fakes.Inline())) == 1


def test_a_table_that_is_open_in_a_spreadsheet_stops_nothing(fakes, tmp_path, monkeypatch):
    def run(penalties):
        plan = study.Study({"a": fakes.STEP}, penalties=penalties)
        return study.run(plan, tmp_path, executor=fakes.Inline())

    def refuse(source, target, replace=os.replace):
        if Path(target).name == "runs.csv":
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    def rows_in_table():
        return len((tmp_path / "runs.csv").read_text().splitlines()) - 1

    run([1])
    with monkeypatch.context() as spreadsheet:
        spreadsheet.setattr(os, "replace", refuse)
        with pytest.warns(PwaWarning, match="open in another program") as notes:
            runs = run([1, 2, 3])
        assert (len(notes), len(runs), rows_in_table()) == (1, 3, 1)
        assert study.read(tmp_path) == runs
        assert "a, penalty 3.0" in (tmp_path / "report.html").read_text(encoding="utf-8")
    study.report(tmp_path)
    assert rows_in_table() == 3
