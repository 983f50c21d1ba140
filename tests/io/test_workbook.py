from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

from pwacore import InputError, read
from pwacore.io.reading import read_content
from pwacore.io.series import choose_series
from pwacore.runtime.errors import PwaWarning

DATA = [["t", "v"], [1, 0.1], [2, None], [4, -1.234e-7]]
VALUES = [[1, 0.1], [2, np.nan], [4, -1.234e-7]]


@pytest.fixture
def saved(tmp_path):
    def save(name="book.xlsx", **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            sheet.sheet_state = "hidden" if title == "hidden" else "visible"
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / name)
        return tmp_path / name

    return save


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["book.xlsx", "book.csv"])
def test_the_data_is_found_among_covers_titles_and_totals(saved, name):
    rows = [
        [None, *row] for row in [[], ["Gauge 7"], [], *DATA, ["Total", 0.1], [], ["Source: us"]]
    ]
    path = saved(name, cover=[["Year", 2024]], empty=[], hidden=DATA, data=rows)
    assert_array_equal(read(path), VALUES)


def test_sheets_by_name_and_number(saved):
    path = saved(first=DATA, Second=[[7], [8], [None], [9]])
    with pytest.warns(PwaWarning, match="sheet 'first'.*--sheet.*'Second'"):
        assert_array_equal(read(path), VALUES)
    for sheet in ("second", 2, "2"):
        assert_array_equal(read(path, sheet=sheet), [7, 8, np.nan, 9])
    with pytest.raises(InputError, match="no sheet 'third'; its sheets are 1 'first', 2 'Second'"):
        read(path, sheet="third")


def test_numbers_typed_as_text_do_not_change_the_others(saved):
    path = saved(data=[["v"], [1.234], ["2,5"], ["#N/A"], [True]])
    assert_array_equal(read(path), [1.234, 2.5, np.nan, 1])


def test_dates_times_and_durations(saved):
    rows = [[datetime(2024, 3, day), time(6, 30), timedelta(hours=30.5)] for day in (4, 5)]
    table = read_content(saved(data=[["day", "time", "run"], *rows]))
    series = choose_series(table, None, ["run"])
    assert_array_equal(series.x, np.array(["2024-03-04T06:30", "2024-03-05T06:30"], "M8[s]"))
    assert_array_equal(series.y.values(), [30.5 * 3600] * 2)


def test_a_formula_with_no_result_is_not_a_missing_sample(saved):
    with pytest.raises(InputError, match=r"line 5, column 'v': '=B2\*2' is a formula"):
        read(saved(data=[*DATA, [5, "=B2*2"]]))


def test_bad_workbooks(saved, tmp_path):
    with pytest.raises(InputError, match="no rows of numbers"):
        read(saved(empty=[]))
    path = saved(data=DATA)
    path.write_bytes(path.read_bytes()[:-99])
    with pytest.raises(InputError, match="truncated or damaged"):
        read(path)
    path.write_text("1\n2\n")
    with pytest.raises(InputError, match="only a workbook has sheets"):
        read(path, sheet=1)
