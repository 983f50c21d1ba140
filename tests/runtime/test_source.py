import shutil

from pwacore.runtime.source import digest_of, source_digest
from pwacore.runtime.work import store


def test_the_digest_follows_the_code_and_not_its_place(tmp_path):
    (package := tmp_path / "here/package").mkdir(parents=True)
    (package / "a.py").write_text("x = 1")
    first = digest_of([package], "1")
    moved = shutil.copytree(package, tmp_path / "there/package")
    (moved / "a.pyc").write_text("compiled")
    assert digest_of([moved], "1") == first
    (moved / "a.py").write_text("x = 2")
    (package / "a.py").rename(package / "b.py")
    assert len({first, digest_of([moved], "1"), digest_of([package], "1")}) == 3


def test_the_plug_ins_count(monkeypatch):
    monkeypatch.setattr("pwacore.runtime.source.digest_of", lambda folders, _: folders)
    files = {
        path.parent.name for each in source_digest.__wrapped__() for path in each.rglob("*.py")
    }
    assert {"runtime", "backends", "merging", "separation"} <= files


def test_stored_work_of_other_code_has_another_name(monkeypatch):
    before = store.fingerprint(1)
    monkeypatch.setattr(store, "source_digest", lambda: "changed")
    assert store.fingerprint(1) != before
