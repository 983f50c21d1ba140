import io
import struct
import tracemalloc
import zipfile
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image

from pwacore import InputError, read
from pwacore.io.reading import read_content

RNG = np.random.default_rng(0)
DEEP = RNG.integers(1, 65536, (6, 7)).astype(np.uint16)
DEEP_COLOUR = RNG.integers(1, 65536, (6, 7, 3)).astype(np.uint16)
HEIGHTS = RNG.normal(size=(20, 35)).astype(np.float32)
VOLUME = RNG.integers(0, 999, (5, 6, 7)).astype(np.int16)
LARGEST = np.finfo(np.float32).max


def saved(folder, name, content):
    (folder / name).write_bytes(content)
    return folder / name


def encoded(write, *args, **options):
    stream = io.BytesIO()
    write(stream, *args, **options)
    return stream.getvalue()


def tiff(array, nodata=None, **options):
    tags = [] if nodata is None else [(42113, "s", 0, nodata, True)]
    return encoded(tifffile.imwrite, array, extratags=tags, **options)


def pfm(array, order="<", scale=1.0):
    kind = "PF" if array.ndim == 3 else "Pf"
    header = f"{kind}\n{array.shape[1]} {array.shape[0]}\n{-scale if order == '<' else scale}\n"
    return header.encode() + array[::-1].astype(f"{order}f4").tobytes()


def slice_by_slice(stream, volume):
    with tifffile.TiffWriter(stream) as writer:
        for image in volume:
            writer.write(image)


FILES = {
    "a.npy": (encoded(np.save, np.asfortranarray(VOLUME)), VOLUME, False),
    "a.npz": (encoded(np.savez_compressed, only=DEEP), DEEP, False),
    "grey16.png": (imagecodecs.png_encode(DEEP), DEEP, False),
    "GREY8.PNG": (imagecodecs.png_encode((DEEP >> 8).astype("u1")), DEEP >> 8, False),
    "bits.png": (encoded(Image.fromarray(DEEP > 30000).save, "png"), DEEP > 30000, False),
    "colour16.png": (imagecodecs.png_encode(DEEP_COLOUR), DEEP_COLOUR, True),
    "12bit.pgm": (b"P5\n# a\n7 6\n4095\n" + (DEEP >> 4).astype(">u2").tobytes(), DEEP >> 4, False),
    "small.pgm": (b"P5 3 1 100\n\n \x64", [[10, 32, 100]], False),
    "windows.pgm": (b"P5\r\n2 1\r\n255\r\n\x01\n", [[1, 10]], False),
    "plain.pgm": (b"P2\n2 2\n900\n1 2 # a\n3 900\n", [[1, 2], [3, 900]], False),
    "a.ppm": (b"P6 7 6 65535\n" + DEEP_COLOUR.astype(">u2").tobytes(), DEEP_COLOUR, True),
    "little.pfm": (pfm(HEIGHTS, "<", 0.003922), HEIGHTS, False),
    "big.pfm": (pfm(HEIGHTS, ">", 16), HEIGHTS, False),
    "colour.pfm": (pfm(DEEP_COLOUR), DEEP_COLOUR, True),
    "lzw.tif": (tiff(DEEP, compression="lzw", predictor=True), DEEP, False),
    "tiled.tiff": (tiff(HEIGHTS, compression="zlib", tile=(16, 16), byteorder=">"), HEIGHTS, False),
    "jpeg2000.tif": (tiff(DEEP, compression="jpeg2000"), DEEP, False),
    "half.tif": (tiff(HEIGHTS.astype("f2")), HEIGHTS.astype("f2"), False),
    "stack.tif": (tiff(VOLUME, metadata=None), VOLUME, False),
    "three.tif": (tiff(VOLUME[:3], photometric="minisblack"), VOLUME[:3], False),
    "slices.tif": (encoded(slice_by_slice, VOLUME), VOLUME, False),
    "imagej.tif": (tiff(VOLUME, imagej=True, metadata={"axes": "ZYX"}), VOLUME, False),
    "rgb.tif": (tiff(DEEP_COLOUR, photometric="rgb"), DEEP_COLOUR, True),
    "planar.tif": (
        tiff(np.moveaxis(DEEP_COLOUR, -1, 0), photometric="rgb", planarconfig="separate"),
        DEEP_COLOUR,
        True,
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_values_keep_the_units_of_the_file(tmp_path, name):
    content, expected, colour = FILES[name]
    path = saved(tmp_path, name, content)
    assert_array_equal(read(path), np.array(expected, np.float64), strict=True)
    assert read_content(path).colour is colour


def test_jpeg_is_colour_and_upright(tmp_path):
    pixels = np.zeros((16, 32, 3), np.uint8)
    pixels[:, :16, 0] = 200
    exif = Image.Exif()
    exif[274] = 6  # shown turned clockwise
    Image.fromarray(pixels).save(tmp_path / "a.jpg", quality=100, subsampling=0, exif=exif)
    assert np.abs(read(tmp_path / "a.jpg") - np.rot90(pixels, -1)).max() < 4


@pytest.mark.parametrize(
    ("value", "tag"),
    [
        (-9999, "-9999"),
        (-99.9, "-99.9"),
        (np.nan, "nan"),
        (LARGEST, "3.4028235e38"),
        (LARGEST, "3.40282346638528860e+38"),
        (-LARGEST, "-3.40282e+038"),
    ],
)
def test_gdal_nodata_is_missing(tmp_path, capfd, caplog, value, tag):
    heights, expected = HEIGHTS.copy(), HEIGHTS.copy()
    heights[2, 3], expected[2, 3] = value, np.nan
    assert_array_equal(read(saved(tmp_path, "a.tif", tiff(heights, tag))), expected)
    assert capfd.readouterr().err == caplog.text == ""


def test_tiles_that_a_sparse_tiff_omits_are_missing(tmp_path):
    tiles = iter([HEIGHTS[:16, :16], None])
    content = tiff(tiles, "3.4028235e38", shape=(16, 32), dtype="f4", tile=(16, 16))
    values = read(saved(tmp_path, "a.tif", content))
    assert_array_equal(values[:, :16], HEIGHTS[:16, :16])
    assert np.isnan(values[:, 16:]).all()


def test_nodata_infinity_and_transparency_are_missing(tmp_path):
    path = saved(tmp_path, "a.pfm", pfm(np.array([[np.inf, 0.1, 2]])))
    assert_array_equal(read(path, nodata=0.1), [[np.nan, np.nan, 2]])
    rgba = np.array([[[9, 0, 0, 255], [0, 0, 0, 255], [1, 2, 3, 0]]], np.uint8)
    path = saved(tmp_path, "a.png", imagecodecs.png_encode(rgba))
    assert_array_equal(read(path, nodata=0), [[[9, 0, 0], [np.nan] * 3, [np.nan] * 3]])
    path = saved(tmp_path, "a.tif", tiff(rgba, photometric="rgb"))
    assert_array_equal(read(path), [[[9, 0, 0], [0, 0, 0], [np.nan] * 3]])


def test_what_is_left_unread_is_noted(tmp_path):
    frames = [Image.fromarray(np.full((2, 3), value, np.uint8)) for value in (1, 2)]
    frames[0].save(tmp_path / "a.png", save_all=True, append_images=frames[1:])
    frames[0].putpalette([0, 0, 0, 255, 0, 0])
    frames[0].save(tmp_path / "a.tif")
    for name, word in (("a.png", "first frame"), ("a.tif", "palette")):
        raster = read_content(tmp_path / name)
        assert_array_equal(raster.values(), np.ones((2, 3)))
        assert word in raster.notes[0]


def test_several_arrays_need_a_key(tmp_path):
    path = saved(tmp_path, "a.npz", encoded(np.savez, depth=DEEP, other=VOLUME))
    assert_array_equal(read(path, key="depth"), DEEP)
    with pytest.raises(InputError, match=r"depth, other.*--key"):
        read(path)
    with pytest.raises(InputError, match="no array 'x', only depth, other"):
        read(path, key="x")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.png", b"", "empty"),
        ("a.npy", encoded(np.save, np.zeros((0, 3))), "empty"),
        ("a.npy", encoded(np.save, np.array([{}])), "pickled"),
        ("a.npz", encoded(np.savez, np.array([{}])), "pickled"),
        ("a.npy", encoded(np.save, np.array([1j])), "not real numbers"),
        ("a.tif", FILES["grey16.png"][0], r"wrongly named.*\.png"),
        ("a.csv", FILES["a.npy"][0], r"wrongly named.*\.npy"),
        ("a.png", b"1,2\n3,4\n", "not a PNG"),
        ("a.csv", FILES["a.npz"][0], "workbook"),
        ("a.csv", bytes(range(256)), "binary"),
        ("a.xlsx", FILES["a.npz"][0], "unsupported"),
        ("a.pfm", b"Pf\n1 1\n0\n1234", "byte order"),
        ("a.pgm", b"P5 1 1 9\n\x0a", "values end at 9"),
        ("a.pgm", b"P5 1 1 255\nabc", "2 bytes more"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_named_with_its_cause(tmp_path, name, content, cause):
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read(saved(tmp_path, name, content))


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(InputError, match=r"gone\.png: no such file"):
        read(tmp_path / "gone.png")
    with pytest.raises(InputError, match="folder"):
        read(tmp_path)


@pytest.mark.parametrize("name", FILES)
def test_a_truncated_file_is_never_read_in_part(tmp_path, capfd, name):
    content, expected, _ = FILES[name]
    if name == "plain.pgm":
        content = content[: content.rindex(b" ")]  # text cut within its last number is valid
    for length in range(1, len(content), max(len(content) // 60, 1)):
        try:
            values = read(saved(tmp_path, name, content[:length]))
        except InputError:
            continue
        assert_array_equal(values, expected, err_msg=f"cut at {length}")
    assert capfd.readouterr().err == ""


def test_a_truncated_jpeg_is_refused(tmp_path):
    noise = np.random.default_rng(1).integers(0, 256, (64, 64, 3), np.uint8)
    content = encoded(Image.fromarray(noise).save, "jpeg")
    with pytest.raises(InputError, match="truncated"):
        read(saved(tmp_path, "a.jpg", content[: len(content) // 2]))


def huge_files():
    side = 60_000
    header = {"descr": "<f8", "fortran_order": False, "shape": (side, side)}
    npy = encoded(np.lib.format.write_array_header_1_0, header)
    npz = io.BytesIO()
    with zipfile.ZipFile(npz, "w") as archive:
        archive.writestr("a.npy", npy)
    png = bytearray(FILES["grey16.png"][0])
    png[16:24] = struct.pack(">II", side, side)
    png[29:33] = struct.pack(">I", zlib.crc32(png[12:29]))
    jpeg = bytearray(encoded(Image.new("L", (8, 8)).save, "jpeg"))
    frame = jpeg.index(b"\xff\xc0") + 5
    jpeg[frame : frame + 4] = struct.pack(">HH", side, side)
    tif = io.BytesIO(tiff(HEIGHTS, metadata=None, compression="zlib"))
    with tifffile.TiffFile(tif) as file:
        for code in (256, 257, 278):
            file.pages[0].tags[code].overwrite(side)
    return {
        "a.npy": npy,
        "a.npz": npz.getvalue(),
        "a.png": png,
        "a.jpg": jpeg,
        "a.tif": tif.getvalue(),
        "a.pgm": b"P5 60000 60000 255\n0",
        "a.pfm": b"Pf 60000 60000 -1\n0",
    }


@pytest.mark.parametrize("name", huge_files())
def test_a_huge_header_is_refused_before_allocation(tmp_path, name):
    path = saved(tmp_path, name, huge_files()[name])
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"60000 x 60000.*limit of 1,000,000,000"):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_a_tiff_with_too_few_strips_is_not_padded_with_zeros(tmp_path):
    stream = io.BytesIO(tiff(HEIGHTS, metadata=None, compression="zlib"))
    with tifffile.TiffFile(stream) as file:
        file.pages[0].tags["ImageLength"].overwrite(2000)
    with pytest.raises(InputError, match="damaged"):
        read(saved(tmp_path, "a.tif", stream.getvalue()))
