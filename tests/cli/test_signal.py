"""`pwacore signal`, from a file to what it prints and writes."""

import csv
import json
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import openpyxl
import pytest

import pwacore
from pwacore.cli import main

NOISE = np.random.default_rng(0).normal(0, 0.05, 60)
STEP = np.arange(60) / 10 + 5 * (np.arange(60) >= 30) + NOISE


@pytest.fixture
def signal(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["pwacore", "signal", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        out, err = capsys.readouterr()
        record = json.loads(out, parse_constant=pytest.fail) if "--json" in arguments else None
        return SimpleNamespace(status=stopped.value.code or 0, out=out, err=err, record=record)

    return command


def save(name, header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    Path(name).write_text("\n".join([header, *rows]))


def read_csv(name):
    with open(name, encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def test_months_in_a_number_make_no_break_at_new_year(signal):
    months = [100 * (2020 + i // 12) + i % 12 + 1 for i in range(60)]
    save("a.dat", "Date,Value", months, STEP)
    record = signal("a.dat", "--json").record
    assert (record["breakpoints"], record["breakpoints_x"]) == ([30], ["2022-07-01"])
    assert (record["x_columns"], record["y_columns"]) == (["Date"], ["Value"])
    assert (record["x_read_as"], record["sheet"]) == ("dates (yyyymm)", None)
    assert signal("a.dat").out.splitlines()[1] == (
        "  x: 'Date' as dates (yyyymm), from 2020-01-01 to 2024-12-01; y: 'Value'"
    )


def test_row_numbers_and_unnamed_columns_are_named_too(signal):
    np.save("a.npy", STEP)
    assert "x: row numbers from 0; y: 'column 1'" in signal("a.npy").out


def test_words_and_numbers_for_missing(signal):
    values = [*STEP[:5], "M", -999, "T", *STEP[8:]]
    save("a.csv", "x,v", range(60), values)
    refused = signal("a.csv")
    assert (refused.status, "line 7" in refused.err, "--nodata" in refused.err) == (2, True, True)
    words = ("--nodata", "M", "--nodata", "T")
    assert "add --nodata -999" in signal("a.csv", *words).err
    done = signal("a.csv", *words, "--nodata", -999, "--nodata", 0, "--json")
    assert (done.record["missing"], done.record["shape"]) == (3, [60])
    assert done.record["breakpoints"] == [30]
    assert "--nodata" not in done.err


def test_a_code_in_single_precision_is_found_as_it_is_written(signal):
    np.save("a.npy", np.float32([1, 2, -99.99, 4]))
    assert signal("a.npy", "--nodata", -99.99, "--json").record["missing"] == 1
    assert signal("a.npy", "--nodata", "M").status == 2


def test_a_sheet_of_a_workbook(signal):
    book = openpyxl.Workbook()
    for sheet, values in ((book.active, NOISE), (book.create_sheet("Step"), STEP)):
        for value in values:
            sheet.append([value])
    book.save("a.xlsx")
    assert "--sheet" in signal("a.xlsx").err
    record = signal("a.xlsx", "--sheet", "step", "--json").record
    assert (record["sheet"], record["breakpoints"]) == ("Step", [30])


def test_intervals_and_noise(signal):
    save("a.csv", "day,v", np.datetime64("2024-01-01") + np.arange(60), STEP)
    record = signal("a.csv", "--json", "-o", ".").record
    result = pwacore.load("a.result.npz")
    assert record["noise"] == result.noise
    assert record["intervals"] == result.intervals().astype(str).tolist()
    ends = [[row["break_low"], row["break_high"]] for row in read_csv("a.segments.csv")]
    assert ends == [["", ""], *record["intervals"]]
    assert "noise taken as" in signal("a.csv").out
    record = signal("a.csv", "--max-error", 1, "--json", "-o", ".").record
    assert (record["noise"], record["intervals"]) == (None, None)


def test_level_segments(signal):
    np.save("a.npy", np.repeat(np.arange(5), 10))
    assert "5 level segments" in signal("a.npy", "--degree", 0, "--penalty", 1).out


def test_continuous_lines_meet_between_samples(signal):
    x = np.array([0, 1, 2, 5, 10, 20, 50, 100])
    save("a.csv", "x,y", x, np.minimum(x, 25))
    arguments = ("a.csv", "--continuous", "--n-segments", 2)
    knots = signal(*arguments, "--json", "-o", ".").record["knots"]
    assert knots["x"] == pytest.approx([0, 25, 100])
    assert knots["y"] == pytest.approx([0, 25, 25], abs=1e-9)
    assert [float(row["x"]) for row in read_csv("a.knots.csv")] == knots["x"]
    assert "breaks at 25\n" in signal(*arguments).out
    assert signal(*arguments, "--degree", 0).status == 2
    assert "nonesuch" in signal(*arguments, "--backend", "nonesuch").err


def test_a_knot_among_days_is_printed_as_a_day(signal):
    days = np.arange(10)
    save("a.csv", "day,y", np.datetime64("2024-01-01") + days, np.minimum(days, 4.5))
    assert "breaks at 2024-01-05\n" in signal("a.csv", "--continuous", "--n-segments", 2).out


@pytest.mark.slow
def test_the_path_comes_beside_the_fit(signal):
    np.save("a.npy", STEP)
    record = signal("a.npy", "--n-segments", 3, "--max-segments", 4, "--json", "-o", ".").record
    first, second, *_, last = record["path"]
    assert record["n_regions"] == 3
    assert (first["n_segments"], first["max_penalty"], second["n_segments"]) == (1, None, 2)
    assert second["max_penalty"] == pytest.approx(first["error"] - second["error"])
    assert last["n_segments"] <= 4
    assert len(read_csv("a.path.csv")) == len(record["path"])
    assert pwacore.read("a.path.png").std() > 10
    assert "best for penalties" in signal("a.npy", "--path").out


def test_ctrl_c_during_the_path_keeps_the_fit(signal, monkeypatch):
    def interrupted(**_):
        raise KeyboardInterrupt

    monkeypatch.setattr("pwacore.cli.signal.task.signal_path", interrupted)
    np.save("a.npy", STEP)
    record = signal("a.npy", "--path", "--json").record
    assert (record["breakpoints"], record["path"]) == ([30], None)
