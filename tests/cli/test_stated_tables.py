"""Tables that were once misread, and the options that say what a file means."""

import json

import pytest

from pwacore.cli import main

GERMAN = ["Jan", "Feb", "Mär", "Apr", "Mai", "Jun", "Jul", "Aug", "Sep", "Okt", "Nov", "Dez"]


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    def run(header, row, options=""):
        lines = [header, *(row(i, 10 * (i >= 6) + i % 2 / 10) for i in range(11))]
        (file := tmp_path / "t.csv").write_text("\n".join(lines), encoding="utf-8")
        monkeypatch.setattr(
            "sys.argv", ["pwacore", "signal", str(file), "--json", *options.split()]
        )
        with pytest.raises(SystemExit):
            main()
        out, err = capsys.readouterr()
        return json.loads(out) if out else err

    return run


@pytest.mark.parametrize(
    ("header", "row", "options", "at"),
    [
        ("d;y", lambda i, y: f"21.04.{i + 1:02};{y}", "--date-format %y.%m.%d", "2021-04-07"),
        (
            "d,y",
            lambda i, y: f"20200101:{i:02}00,{y}",
            "--date-format %Y%m%d:%H%M",
            "2020-01-01T06:00:00",
        ),
        ("d,y", lambda i, y: f"20200101:{i:02}00,{y}", "--x row --y y", 6),
        ("time (mm:ss),y", lambda i, y: f"{i:02}:15,{y}", "", 375),
        ("year,y", lambda i, y: f"{2001 + i}-{i + 2:02},{y}", "", "2007-01-01"),
        ("m;y", lambda i, y: f"{i + 1:02}.2020;{y}", "", "2020-07-01"),
        ("m;y", lambda i, y: f"{GERMAN[i]} 2020;{y}", "", "2020-07-01"),
        ("t,y", lambda i, y: f"2024-06-01 {i + 2}:00 CEST,{y}", "", "2024-06-01T06:00:00"),
        ("t,y", lambda i, y: f"{i} days 01:00:00,{y}", "", 6 * 86400 + 3600),
        ("t,y", lambda i, y: f"{i},{y} kg", "", 6),
        ("n,time/s,y", lambda i, y: f"1,{i * i},{y}", "--y y", 36),
        ("time,x,y", lambda i, y: f"{i * i},{i % 3},{y}", "--y y", 36),
        ("a,b,y", lambda i, y: f"{1700000000 + i},{i % 3},{y}", "--y y", 1700000006),
        ("id,y", lambda i, y: f"S{i},{y}" + "\nMean,5\nStd,5" * (i == 10), "--y y", 6),
        ("1;2;3\n4;5\nt,y", lambda i, y: f"{i},{y}", "--skip-rows 2", 6),
    ],
)
def test_the_break_is_where_the_file_has_it(run, header, row, options, at):
    assert run(header, row, options + " --penalty 2")["breakpoints_x"] == [at]


def test_thousands_go_on_from_hundreds(run):
    assert run("w;y", lambda i, _: f"{i};{960 + 9 * i:,}", "--penalty 2")["breakpoints"] == []


def test_refusals_name_both_readings_and_the_option(run):
    said = run("d;y", lambda i, y: f"21.04.{i + 1:02};{y}")
    assert all(part in said for part in ("2001-04-21", "2021-04-01", "--date-format"))
    said = run("d,y", lambda i, y: f"01/{i + 3}/2020,{y}", "--date-format %d/%m/%Y")
    assert "'01/13/2020' is not written as" in said


def test_shapes_and_relative_tolerances(run):
    record = run(
        "x,y",
        lambda i, y: f"{i},{-y}",
        "--continuous --n-segments 2 --shape increasing --through 0,0",
    )
    assert record["knots"]["y"] == pytest.approx([0] * len(record["knots"]["y"]), abs=1e-6)
    assert record["x_range"] == [0, 10]
    assert (
        run("x,y", lambda i, y: f"{i},{y + 1000}", "--max-error 0.01 --relative")["breakpoints"]
        == []
    )
