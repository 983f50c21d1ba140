"""Series as agencies and instruments lay them out, and dates that are written as numbers."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from table_layouts import LAYOUTS, NAN, dates, months

from pwacore import InputError, read
from pwacore.io.reading import read_content
from pwacore.io.series import choose_series


@pytest.fixture
def path(tmp_path):
    return tmp_path / "logger.dat"


@pytest.fixture
def series_of(path):
    def choose(text, x=None, y=None, words=(), numbers=()):
        path.write_text(text, encoding="utf-8")
        table = read_content(path, missing=words, as_columns=True)
        return choose_series(table, x, [y] if y else [], nodata=numbers)

    return choose


def column(name, cells):
    return f"{name};v\n" + "".join(f"{cell};{i}\n" for i, cell in enumerate(cells))


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout(series_of, name):
    text, y, positions, values, words = LAYOUTS[name]
    series = series_of(text, y=y, words=words)
    assert_array_equal(series.y.values(), values)
    assert (None if series.x is None else list(series.x)) == positions


@pytest.mark.parametrize(
    ("cells", "form", "expected"),
    [
        ("202011 202012 202101", "yyyymm", months("2020-11", 3)),
        ("1871.1 1871.11 1871.12 1872.01", "yyyy.mm", months("1871-10", 4)),
        ("20203 20204 20211", "yyyyq", dates("2020-07", "2020-10", "2021-01")),
        ("2020.3 2020.4 2021.1", "yyyy.q", dates("2020-07", "2020-10", "2021-01")),
        ("202052 202053 202101", "yyyyww", dates("2020-12-21", "2020-12-28", "2021-01-04")),
        ("2020365 2020366 2021001", "yyyyddd", dates("2020-12-30", "2020-12-31", "2021-01-01")),
        ("202405132330", "yyyymmddhhmm", dates("2024-05-13T23:30")),
        ("20240513233059", "yyyymmddhhmmss", dates("2024-05-13T23:30:59")),
    ],
)
def test_dates_packed_into_numbers(series_of, cells, form, expected):
    series = series_of(column("t", cells.split()))
    assert (list(series.x), series.x_read_as) == (expected, f"dates ({form})")


@pytest.mark.parametrize(
    "numbers",
    [
        range(200001, 200013),
        range(200001, 200400),
        range(16001, 19000, 10),
        range(1701010100, 1701010120),
        range(1990, 2020),
        np.arange(19990, 20030) / 10,
        np.round(2000 + np.arange(30) / 12, 2),
    ],
)
def test_numbers_that_only_resemble_dates_stay_numbers(series_of, numbers):
    series = series_of(column("t", numbers))
    assert (list(series.x), series.x_read_as) == (list(numbers), "numbers")


def test_six_digits_are_days_only_in_a_column_named_like_dates(series_of):
    cells = ["991225", "000101", "000108"]
    expected = dates("1999-12-25", "2000-01-01", "2000-01-08")
    assert list(series_of(column("date", cells)).x) == expected
    assert series_of(column("t", cells)).x_read_as == "numbers"


def test_yearly_totals_as_month_13_are_left_out(series_of):
    series = series_of(column("t", [100 * y + m for y in (2020, 2021) for m in range(1, 14)]))
    assert list(series.x) == months("2020-01", 24)
    assert "line 14" in series.y.notes[0]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["Dec-99", "Jan-00"], months("1999-12", 2)),
        (["12/31/68", "1/31/69", "1/31/05"], dates("1968-12-31", "1969-01-31", "2005-01-31")),
        (["1/31/70", "1/31/24", "1/31/71"], dates("1970-01-31", "2024-01-31", "1971-01-31")),
        (["2020-W53", "2021W01"], dates("2020-12-28", "2021-01-04")),
        (["Mon May  6 23:30:00 2024", "20240507T0100"], dates("2024-05-06T23:30", "2024-05-07T01")),
        (["20240506 23:30:00:250"], dates("2024-05-06T23:30:00.25")),
    ],
)
def test_more_spellings_of_dates(series_of, cells, expected):
    assert list(series_of(column("t", cells)).x) == expected


def test_a_month_with_a_day_or_a_year_is_refused(series_of):
    with pytest.raises(InputError, match=r"line 2.*'Jan-24' may be a day"):
        series_of(column("t", ["Jan-24", "Jan-25"]))


def test_several_x_are_the_fields_of_a_date(series_of):
    text = "2020 12 31 5\n2021 1 2 6\n"
    assert list(series_of(text, ["1", "2", "3"]).x) == dates("2020-12-31", "2021-01-02")
    with pytest.raises(InputError, match="'column 3' holds no field"):
        series_of(text, ["1", "3"], "4")


def test_a_year_that_is_asked_for_stays_a_number_and_its_repeats_get_a_note(series_of):
    series = series_of("year,month,v\n2020,1,5\n2020,2,6\n2021,1,7\n2021,2,8\n", "year", "v")
    assert list(series.x) == [2020, 2020, 2021, 2021]
    assert series.y.notes[0].startswith("x repeats: 4 rows have 2 positions")


@pytest.mark.parametrize(
    ("cells", "notes"),
    [
        ([364, 365, 1, 2, 3], ["x goes back on line 4; the rows are fitted in order of x"]),
        ([5, 1, 4, 2, 6, 3], []),
        ([5, 4, 3], []),
    ],
)
def test_a_count_that_starts_again_gets_a_note(series_of, cells, notes):
    assert series_of(column("t", cells)).y.notes == notes


def test_row_numbers_beside_uneven_positions_get_a_note(series_of):
    assert "add --x 1" in series_of("t,a,b\n1,5,0\n2,6,0\n7,7,0\n", y="a").y.notes[0]
    assert series_of("t,a,b\n1,5,0\n2,6,0\n3,7,0\n", y="a").y.notes == []


def test_a_last_row_cut_down_to_999_declares_nothing(series_of):
    with pytest.raises(InputError, match="line 4 has 1 cells"):
        series_of("t,v\n997,999\n998,5\n999")


def test_numbers_count_the_column_named_with_a_hash(series_of, path):
    text = "#,a,b\n1,5,8\n2,7,9\n"
    assert series_of(text, y="2").y_columns == ["a"]
    assert_array_equal(read(path, columns=[3]), [8, 9])
    assert (series_of(text).x_columns, series_of(text).y_columns) == (["a"], ["b"])


def test_names_that_do_not_match_the_columns_name_none(series_of):
    with pytest.raises(InputError, match="no column 'temp'; its columns are numbered 1 to 3"):
        series_of("air temp wind speed time\n1 5 10\n2 6 20\n", y="temp")


@pytest.mark.parametrize(
    ("line", "code", "declared"),
    [
        ("# missing_value = -1", -1, True),
        ("NoData: 0", 0, True),
        ("_FillValue = 1e+20", 1e20, True),
        ("Fehlwerte sind -99,9", -99.9, True),
        ("Gaps: 999.9 marks missing months.", 999.9, True),
        ("Missing: 0", 0, False),
        ("Missing values: 12", 12, False),
        ("99.9% complete; the rest is missing", 99.9, False),
        ("Station 999", 999, False),
    ],
)
def test_declared_codes(path, line, code, declared):
    path.write_text(f"{line}\n\nt\tv\n1\t5\n2\t{code}\n3\t7\n")
    assert_array_equal(read(path, columns="v"), [5, NAN if declared else code, 7])


@pytest.mark.parametrize(
    ("values", "noted"),
    [
        ([1, -999, 2], ["-999"]),
        ([0, 900, -99.99, 9999], ["-99.99", "9999"]),
        ([1, 9.9e37, 2], ["9.9e+37"]),
        ([1, -7999, 2], ["-7999"]),
        (range(990, 1000), []),
        ([1, 500, 2], []),
        ([-120, -99, 3], []),
    ],
)
def test_undeclared_codes_get_a_note_whose_advice_works(series_of, values, noted):
    text = "v\n" + "\n".join(map(str, values))
    assert [note.split()[-1] for note in series_of(text).y.notes] == noted
    mended = series_of(text, numbers=list(map(float, noted))).y
    assert (mended.notes, np.isnan(mended.values()).sum()) == ([], len(noted))


def test_a_word_for_missing(path):
    path.write_text("M\n1\nM\n3\n")
    with pytest.raises(InputError, match=r"line 3.*'M' is not a number.*--nodata"):
        read(path)
    path.write_text("v\nM\n1\n")
    assert_array_equal(read(path, nodata="M"), [NAN, 1])


def test_rows_that_are_series_are_offered_by_name(series_of):
    with pytest.raises(InputError, match=r"--y: 'Aruba ABW', 'Korea, Rep. KOR'"):
        series_of(LAYOUTS["World Bank"].text)


def test_a_fixed_width_row_that_is_cut_off_is_refused(series_of):
    with pytest.raises(InputError, match="line 4 has 2 cells"):
        series_of("1  10.5  20.5\n2  11.5  21.5\n3  12.5  22.5\n4  1", y="2")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"[\n1,\n2,\n3\n]", "JSON"),
        (b"<pre>\n1\n2\n</pre>", "HTML"),
        (b"\x1f\x8b\x08\x00", "unpack"),
        (b"\xd0\xcf\x11\xe0\xa1", "save it as a plain .xlsx"),
        (b"CDF\x01\x02abcdefgh", "unsupported format .dat"),
    ],
)
def test_what_holds_no_table_is_named(path, content, cause):
    path.write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read(path)
