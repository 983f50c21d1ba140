import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pwacore import InputError, read
from pwacore.io.reading import read_content
from pwacore.io.series import choose_series

NAN = np.nan
CLEAN = "Zeit,Höhe °\n1,1200.5\n2,NA\n4,-3.25\n5,7\n"
VALUES = [[1, 1200.5], [2, NAN], [4, -3.25], [5, 7]]
SEMICOLONS = CLEAN.replace(",", ";")


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


SPELLINGS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian without a mark": CLEAN.encode("utf-16-be"),
    "unicode text of Excel": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "windows-1252": CLEAN.encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "doubled carriage returns": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "semicolons": SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces after commas": CLEAN.replace(",", ", "),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "decimal commas and tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "decimal commas in quotes": 'Zeit,Höhe °\n1,"1200,5"\n2,\n4,"-3,25"\n5,7\n',
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"'),
    "thousands points": SEMICOLONS.replace(".", ",").replace("1200", "1.200"),
    "thousands spaces": SEMICOLONS.replace(".", ",").replace("1200", "1\u00a0200"),
    "typographic minus": CLEAN.replace("-", "−"),
    "accountant's minus": CLEAN.replace("-3.25", "(3.25)"),
    "title": "Gauge 7, daily; raw\n\n" + CLEAN,
    "padded title": "Gauge 7;\n;\n" + SEMICOLONS,
    "export details": "Exported,2024-01-31\nRows,4\n\n" + CLEAN,
    "comments": "# by a logger\n" + CLEAN.replace("4,", "# restart\n4,") + "#end\n",
    "units": CLEAN.replace("°\n", "°\ns,mm\n"),
    "separator line": "sep=;\n" + SEMICOLONS,
    "empty rows": "\n" + CLEAN.replace("\n4", "\n\n  \n,\n4") + ",\n\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "total": CLEAN + "Total,1204.25\n",
    "source": CLEAN + "Total,1204.25\nSource: gauges, rivers\n",
    "footnotes": CLEAN + "\nMeasured by hand.\nNot checked.\n",
    "blank": CLEAN.replace("NA", ""),
    "spreadsheet error": CLEAN.replace("NA", "#N/A"),
    "infinity": CLEAN.replace("NA", "inf"),
    "row numbers of R": '"","Zeit","Höhe °"\n"1",1,1200.5\n"2",2,NA\n"3",4,-3.25\n"4",5,7\n',
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_reads_like_the_clean_file(saved, spelling):
    path = saved(SPELLINGS[spelling])
    assert_array_equal(read(path), VALUES)
    assert_array_equal(read(path, columns=["höhe °", 1]), np.fliplr(VALUES))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1\n2.5\n", [1, 2.5]),
        ("7", [7]),
        ("1,2,3", [[1, 2, 3]]),
        ("NA\n1\n", [NAN, 1]),
        ('level\n1\n""\n\n3\n""\n', [1, NAN, 3, NAN]),
        ("level\n1,5\n3\n2,25\n", [1.5, 3, 2.25]),
        ("1,5\n1,05\n", [1.5, 1.05]),
        ("0,5\n1,7\n", [[0, 5], [1, 7]]),
        ("x,y\n1,5\n1,7\n", [[1, 5], [1, 7]]),
        ("# x y\n 1.0e+00  2\n 3  4\n", [[1, 2], [3, 4]]),
        ("1,5 2,5\n3,5 4\n", [[1.5, 2.5], [3.5, 4]]),
        ("1, 2, 3\n4, 5, 6\n", [[1, 2, 3], [4, 5, 6]]),
        (",0,1,2\n0,5,6,7\n1,8,9,1\n", [[5, 6, 7], [8, 9, 1]]),
        (",2,3\n,,\n4,5,\n", [[NAN, 2, 3], [NAN] * 3, [4, 5, NAN]]),
        ("1,2,3\n4,5,\n6,7,\n", [[1, 2, 3], [4, 5, NAN], [6, 7, NAN]]),
        (",,,\n1,,3,\n4,5,6,\n", [[NAN] * 4, [1, NAN, 3, NAN], [4, 5, 6, NAN]]),
        ("1,2,3,\n,,,\n4,5,6,\n,,,\n", [[1, 2, 3], [4, 5, 6]]),
        ("time,1,2\n0,5,6\n1,7,8\n", [[0, 5, 6], [1, 7, 8]]),
        ("a;b\n1,234;2\n", [[1.234, 2]]),
        ("a;b\n1.234;2,5\n", [[1234, 2.5]]),
        ("t,v\n10:00,1\n10:00:30,2\n", [[36000, 1], [36030, 2]]),
        ("t,v\n1970-01-02,1\n", [[86400, 1]]),
    ],
)
def test_matrices_and_single_columns(saved, text, expected):
    assert_array_equal(read(saved(text)), np.array(expected, float), strict=True)


@pytest.mark.parametrize(
    "cells",
    [
        ("2024-01-31", "2024-02-01"),
        ("2024/1/31", "2024/2/1"),
        ("20240131", "20240201"),
        ("31/01/2024", "01/02/2024"),
        ("1/31/2024", "2/1/2024"),
        ("1/31/24", "2/1/24"),
        ("31.01.2024", "01.02.2024"),
        ("31-01-2024", "01-02-2024"),
        ("31 Jan 2024", "1 February 2024"),
        ("31-JAN-24", "01-FEB-24"),
        ('"Jan 31, 2024"', '"Thursday, February 1st, 2024"'),
        ("2024-01-31 00:00", "2024-02-01T00:00:00.000"),
        ("1/31/2024 12:00:00 AM", "2/1/2024 12:00 AM"),
        ("2024-01-31T00:00:00Z", "2024-02-01T00:00Z"),
        ("2024-01-31T00:00:00Z", "2024-01-31T18:30:00-05:30"),
    ],
)
def test_spellings_of_dates(saved, cells):
    series = choose_series(read_content(saved("day,v\n{},1\n{},2\n".format(*cells))), None, [])
    assert_array_equal(series.x, np.array(["2024-01-31", "2024-02-01"], "M8[D]"), strict=True)


@pytest.mark.parametrize(
    "cell", ["2024-04", "Apr 2024", "04/2024", "2024-Q2", "Q2 2024", "01.04.2024"]
)
def test_months_and_quarters_start_on_their_first_day(saved, cell):
    assert read_content(saved(f"{cell};1\n")).column(0)[0] == np.datetime64("2024-04-01")


@pytest.mark.parametrize(
    ("text", "name", "readings"),
    [
        ("03/01/1970\n04/01/1970\n", "date_order", {"dmy": 2 * 86400, "mdy": 59 * 86400}),
        ('v\n"1,234"\n"2,345"\n', "decimal", {",": 1.234, ".": 1234}),
        ("a\tb\n1,234\t1\n", "decimal", {",": 1.234, ".": 1234}),
        ("3,5\n2,5\n", "decimal", {",": 3.5, ".": 3}),
        ("level\n1,5\n2,5\n", "decimal", {",": 1.5, ".": 1}),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(saved, text, name, readings):
    path = saved(text)
    with pytest.raises(InputError, match="--" + name.replace("_", "-")):
        read(path)
    for choice, first in readings.items():
        assert read(path, **{name: choice}).flat[0] == first


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n", "no rows of numbers"),
        ("a,b\n1,about 2\n2,3\n", "line 2, column 'b': 'about 2' is not a number"),
        ("ca. 1.5,2,3\n4,5,6\n7,8,9\n", "line 1, column 1"),
        ("level\nabout 1.5\n2\n", "line 2"),
        ("1\n2\nabc\n4\n", "line 3"),
        ("1\n2\n3\nabc\n", "line 4"),
        ("a,b\n1,2\n3,4\0\n", "line 3 holds binary data"),
        ("1\n1_0\n2\n", "line 2"),
        ("1,2,3\n4,5,6\n7,8", "line 3 has 2 cells"),
        ("1,2\n4,5,6\n7,8,9\n", "line 1 has 2 cells"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "line 3 has 3 cells"),
        ("a,b\n1,2,5\n3,4,5\n", "line 1 names 2 columns"),
        ('a,b\n1,2\n3,"4\n5,6\n', "line 3.*quotation mark"),
        ("a;b\n1;1.5\n2;2,5\n", "line 3.*decimal mark"),
        ("d,v\n2024-02-28,1\n2024-02-30,1\n", "line 3.*not a date"),
        ("d,v\n13/01/2024,1\n01/14/2024,1\n", "line 3.*--date-order"),
        ("d,v\n2024-01-01 00:00Z,1\n2024-01-02 00:00,1\n", "time zone"),
    ],
)
def test_a_spoilt_table_is_refused_with_its_line(saved, text, cause):
    with pytest.raises(InputError, match=f"table.csv: .*{cause}"):
        read(saved(text))


@pytest.mark.parametrize(
    ("text", "x", "y", "positions", "values"),
    [
        ("5\n6\n", None, [], None, [5, 6]),
        ("1,5\n3,6\n", None, [], [1, 3], [5, 6]),
        ("y,x\n5,1\n6,3\n", None, [], [1, 3], [5, 6]),
        ("a,b\n5,1\n6,3\n", None, ["a"], None, [5, 6]),
        ("a,b\n5,1\n6,3\n", "b", [], [1, 3], [5, 6]),
        ("who,t,v\nann,1,5\nbob,3,6\n", "T", ["3"], [1, 3], [5, 6]),
        ("t,a,b\n1,5,7\n3,6,8\n", "t", ["b", "a"], [1, 3], [[7, 5], [8, 6]]),
        ("staff,Year\n5,1913\n6,1914\n", None, [], [1913, 1914], [5, 6]),
        ("a,time (s),b\n5,1,0\n6,3,0\n", None, ["a"], [1, 3], [5, 6]),
        ("time\n5\n6\n", None, [], None, [5, 6]),
        ("t,v,remark\n1,5,checked\n3,6,\n", None, [], [1, 3], [5, 6]),
        ("v,remark\n5,\n6,odd\n", None, [], None, [5, 6]),
        ("t,v,remark\n1,5,\n3,6,\n", None, [], [1, 3], [5, 6]),
        (
            "d,t,v\n2024-01-31,1:00,5\n2024-01-31,,6\n",
            None,
            [],
            [np.datetime64("2024-01-31T01")],
            [5],
        ),
        ("5,6,NA,8\n", None, [], None, [5, 6, NAN, 8]),
        ("t,v\n1,5\n,9\n3,6\n", None, [], [1, 3], [5, 6]),
        ("v,t\n5,2024-01-31\n", None, [], np.array(["2024-01-31"], "M8[D]"), [5]),
    ],
)
def test_choice_of_x_and_y(saved, text, x, y, positions, values):
    series = choose_series(read_content(saved(text)), x, y)
    assert_array_equal(series.x, positions)
    assert_array_equal(series.y.values(), values)


@pytest.mark.parametrize(
    ("x", "y", "cause"),
    [
        (None, [], "--x and --y from its 3 columns, 1 't', 2 'a', 3 'a'"),
        (None, ["a"], "several columns"),
        (None, ["0"], "no column '0'"),
        ("t", ["1"], "same column"),
    ],
)
def test_an_open_choice_of_columns_is_refused(saved, x, y, cause):
    with pytest.raises(InputError, match=cause):
        choose_series(read_content(saved("t,a,a\n1,2,3\n")), x, y)


@pytest.mark.parametrize(
    "text", ["t,v\n1,5 mm\n2,6 cm\n", "t,v\nweek 1,5\nweek 2,6\n", "year,v\n1,low\n2,high\n"]
)
def test_a_column_that_cannot_be_read_is_not_taken_for_remarks(saved, text):
    with pytest.raises(InputError, match=r"line 2.*not a number"):
        choose_series(read_content(saved(text)), None, [])


def test_weights_follow_their_rows(saved):
    series = choose_series(read_content(saved("w,t,v\n2,1,5\n9,,0\n,3,6\n")), None, [], "w")
    assert_array_equal([series.x, series.y.values(), series.weights], [[1, 3], [5, 6], [2, 0]])
