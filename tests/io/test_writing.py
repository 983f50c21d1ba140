import csv
import errno

import numpy as np
import pytest

from pwacore import InputError
from pwacore.io.atomic import atomic_write
from pwacore.io.outputs import write_table
from pwacore.io.tables import write_csv


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "a"
    path.write_bytes(b"old")

    def write_half():
        with atomic_write(path) as stream:
            stream.write(b"half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == b"old"


def test_a_full_disk_is_reported_with_the_name_of_the_file(tmp_path):
    full = OSError(errno.ENOSPC, "No space")
    with (
        pytest.raises(OSError, match=r"write .*a\.csv: No space"),
        atomic_write(tmp_path / "a.csv"),
    ):
        raise full
    assert list(tmp_path.iterdir()) == []


def test_a_replaced_file_keeps_its_permissions(tmp_path):
    path = tmp_path / "a"
    path.touch(0o600)
    with atomic_write(path) as stream:
        stream.write(b"new")
    assert (path.read_bytes(), path.stat().st_mode & 0o777) == (b"new", 0o600)


def test_an_unwritable_place_is_an_input_error(tmp_path):
    with pytest.raises(InputError, match="folder does not exist"):
        write_csv(tmp_path / "no" / "a.csv", ["a"], [])
    with pytest.raises(InputError, match="not a regular file"):
        write_csv(tmp_path, ["a"], [])


@pytest.mark.parametrize(
    ("value", "cell"),
    [
        ("=1+1", "'=1+1"),
        (np.str_("@SUM(A1)"), "'@SUM(A1)"),
        (" +1", "' +1"),
        ("a;-b", "a;'-b"),
        ("a-b, é", "a-b, é"),
        (np.float64(-0.1), "-0.1"),
        (-3, "-3"),
        (np.nan, ""),
        (None, ""),
        (np.datetime64("2024-01-31"), "2024-01-31"),
    ],
)
def test_text_stays_text_and_numbers_stay_numbers(tmp_path, value, cell):
    write_csv(tmp_path / "a.csv", ["=name"], [[value]])
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as stream:
        assert list(csv.reader(stream)) == [["'=name"], [cell]]


def test_columns_of_numbers_keep_every_digit(tmp_path):
    floats = np.random.default_rng(0).integers(0, 2**64, 10_003, np.uint64).view(float)
    floats[:4] = np.inf, -np.inf, np.nan, 2
    table = {"count": np.arange(len(floats))[::-1], "value": floats}
    with write_table(table, tmp_path / "a.csv").open(newline="") as stream:
        header, *rows = csv.reader(stream)
    assert (header, rows[2], rows[3]) == (list(table), ["10000", ""], ["9999", "2.0"])
    np.testing.assert_array_equal([float(value or "nan") for _, value in rows], floats)
