"""Our own readers give back what was written, and meet any damage with an InputError."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal
from table_layouts import LAYOUTS

from pwacore import InputError, read
from pwacore.io.reading import read_content
from pwacore.io.series import choose_series

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=200)
SHAPES = array_shapes(min_dims=2, max_dims=2, max_side=5)
SAMPLES = {
    "a.pgm": b"P5\n# note\n3 2\n4095\n" + bytes(range(12)),
    "plain.pgm": b"P2\n3 2\n99\n1 2 3\n4 5 6\n",
    "a.pfm": b"Pf\n2 2\n-1.0\n" + np.arange(4, dtype="<f4").tobytes(),
    "matrix.csv": b"1.5,2,3\n4,,6\n7,8,9e2\n",
    "dated.csv": b'Title\n\nday;"level"\n13/01/2024 10:00+01:00;1.200,5\n14/01/2024 11:00Z;NA\n',
    "wide.tsv": "x\ty\r\n1\t2,5\r\n3\t4\r\n".encode("utf-16"),
}
PIECES = st.sampled_from([bytes([c]) for c in b'\n\r\t ,;"#-.:/09e'] + [b"9" * 12, b"Total", b"NA"])


@pytest.fixture(scope="module")
def read_bytes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mangled")

    def write_and_read(name, content):
        (folder / name).write_bytes(content)
        return read(folder / name)

    return write_and_read


def check_array_or_refusal(read_bytes, name, content):
    with suppress(InputError):
        values = read_bytes(name, content)
        assert values.dtype == np.float64
        assert values.size > 0
        assert not np.isinf(values).any()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
@seeded
@given(st.lists(st.tuples(st.integers(0, 90), st.integers(0, 6), PIECES | st.binary(max_size=3))))
@pytest.mark.slow
def test_edits_give_an_array_or_an_input_error(read_bytes, name, edits):
    content = bytearray(SAMPLES[name])
    for position, removed, inserted in edits:
        start = position % (len(content) + 1)
        content[start : start + removed] = inserted
    check_array_or_refusal(read_bytes, name, content)


@pytest.mark.filterwarnings("error")
@seeded
@given(st.sampled_from(list(LAYOUTS.values())), st.integers(0, 600), st.integers(0, 30), PIECES)
def test_an_edited_layout_gives_a_series_or_an_input_error(
    tmp_path_factory, layout, position, removed, inserted
):
    content = bytearray(layout.text.encode())
    start = position % len(content)
    content[start : start + removed] = inserted
    (path := tmp_path_factory.getbasetemp() / "edited.txt").write_bytes(content)
    with suppress(InputError):
        table = read_content(path, missing=layout.nodata, as_columns=True)
        series = choose_series(table, None, [layout.y] if layout.y else [])
        assert series.x is None or np.isfinite(series.x).sum() == len(series.y.values())


@seeded
@given(st.lists(PIECES, max_size=25))
def test_any_jumble_gives_an_array_or_an_input_error(read_bytes, pieces):
    check_array_or_refusal(read_bytes, "a.csv", b"".join(pieces))


@seeded
@given(arrays(np.uint16, SHAPES), st.sampled_from([" ", "\n", "\r\n", "\n#1 2\n"]))
@pytest.mark.slow
def test_pgm_round_trip(read_bytes, image, gap):
    largest = max(image.max(), 1)
    header = gap.join(map(str, ["P5", *image.shape[::-1], largest])) + "\n"
    body = image.astype(">u2" if largest > 255 else "u1").tobytes()
    assert_array_equal(read_bytes("a.pgm", header.encode() + body), image)


@seeded
@given(arrays(np.float32, SHAPES), st.sampled_from(["-1", "1", "-0.003922", "2.5e3"]))
@pytest.mark.slow
def test_pfm_round_trip(read_bytes, image, scale):
    header = f"Pf\n{image.shape[1]} {image.shape[0]}\n{scale}\n".encode()
    body = image[::-1].astype("<f4" if scale[0] == "-" else ">f4").tobytes()
    assert_array_equal(read_bytes("a.pfm", header + body), np.where(np.isinf(image), np.nan, image))


@seeded
@given(
    arrays(np.float64, SHAPES, elements=st.floats(allow_nan=False, allow_infinity=False)),
    st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", "."), (" ", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "Höhen 2024\n\n"]),
    st.booleans(),
)
@pytest.mark.slow
def test_table_round_trip(read_bytes, matrix, marks, encoding, title, named):
    separator, decimal = marks
    if matrix.shape[1] == 1:
        decimal = "."  # a lone column of decimal commas may be ambiguous
    rows = [[repr(value).replace(".", decimal) for value in row] for row in matrix.tolist()]
    header = [[f"é{i}" for i in range(matrix.shape[1])]] * named
    text = title + "\n".join(separator.join(row) for row in header + rows)
    assert_array_equal(read_bytes("a.csv", text.encode(encoding)).reshape(matrix.shape), matrix)
