"""Bad files are refused in one line that names the file and the cause."""

import contextlib
import io
import struct
import subprocess
import sys

import numpy as np
import PIL.Image
import pytest
import tifffile
from astropy.io import fits
from hypothesis import given
from hypothesis import strategies as st

import noisecurve as nc
from noisecurve.io import read_pages
from noisecurve.io.write import write_image
from reference.files import png, write_dng

PIXELS = np.random.default_rng(0).integers(0, 256, (64, 96), np.uint8)
WRITTEN = ("png", "jpg", "tif", "webp", "pgm", "npy", "fits", "dng")
KINDS = (*WRITTEN, "gif", "bmp", "jp2", "stack", "zipped-stack")


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """The content of a sound file of each kind."""
    folder = tmp_path_factory.mktemp("sound")
    for kind in KINDS:
        path = folder / f"image.{kind}"
        if kind == "dng":
            write_dng(path, PIXELS.astype(np.uint16), "RGGB")
        elif kind in WRITTEN:
            write_image(path, PIXELS)
        elif kind.endswith("stack"):
            compression = "zlib" if kind == "zipped-stack" else None
            tifffile.imwrite(path, np.stack([PIXELS] * 5), compression=compression, metadata=None)
        else:
            PIL.Image.fromarray(PIXELS).save(path)
    return {kind: (folder / f"image.{kind}").read_bytes() for kind in KINDS}


def refusal(path, content=None, **options):
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(nc.InputError) as caught:
        list(read_pages(path, **options))
    assert str(caught.value).startswith(f"{path}: ")
    assert "\n" not in str(caught.value)
    return str(caught.value).removeprefix(f"{path}: ")


@pytest.mark.parametrize("share", [0.01, 0.3, 0.5, 0.7])
@pytest.mark.parametrize("kind", KINDS)
def test_truncated(tmp_path, sound, kind, share, capfd):
    assert "truncated" in refusal(tmp_path / "a", sound[kind][: int(share * len(sound[kind]))])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["canon-s40-chart.crw", "nikon-d1.nef", "kodak-dc50.kdc"])
def test_truncated_camera_file(tmp_path, data, name, capfd):
    content = (data / "raw" / name).read_bytes()
    assert "truncated" in refusal(tmp_path / name, content[: len(content) * 3 // 4])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("kind", KINDS)
@given(changes=st.lists(st.tuples(st.integers(0, 400), st.integers(0, 255)), max_size=3))
def test_a_damaged_header_gives_an_image_or_a_refusal(tmp_path, sound, kind, changes):
    content = bytearray(sound[kind])
    for position, value in changes:
        content[position] = value
    (tmp_path / "a").write_bytes(content)
    with contextlib.suppress(nc.InputError):
        assert nc.read(tmp_path / "a", max_pixels=10**6).pixels.size


def test_things_that_are_no_image(tmp_path):
    assert "empty" in refusal(tmp_path / "a.png", b"")
    assert "not an image" in refusal(tmp_path / "a.png", b"<html>Not found</html>")
    assert "video" in refusal(tmp_path / "a.png", b"\0\0\0\x18ftypisom")
    assert "damaged" in refusal(tmp_path / "a.jpg", b"\0\0\0\x18ftypheic")
    with pytest.raises(FileNotFoundError):
        nc.read(tmp_path / "absent.png")
    with pytest.raises(IsADirectoryError):
        nc.read(tmp_path)


@pytest.mark.parametrize(
    ("array", "cause"),
    [(PIXELS.astype(object), "pickled"), (PIXELS * 1j, "complex"), (PIXELS[0], "shape")],
)
def test_npy_of_something_else(tmp_path, array, cause):
    np.save(tmp_path / "a.npy", array)
    assert cause in refusal(tmp_path / "a.npy")


@pytest.mark.parametrize("kind", KINDS)
def test_the_pixel_limit_is_adjustable(tmp_path, sound, kind, monkeypatch):
    monkeypatch.setenv("NOISECURVE_MAX_PIXELS", "6e3")
    assert "limit of 6,000" in refusal(tmp_path / "a", sound[kind])
    assert nc.read(tmp_path / "a", max_pixels=PIXELS.size).pixels.shape[:2] == PIXELS.shape


def claims(sound, folder, side):
    """Small files whose headers claim a square of `side` pixels."""
    frame = sound["jpg"].index(b"\xff\xc0") + 5
    npy = io.BytesIO()
    description = {"descr": "<u2", "fortran_order": False, "shape": (side, side)}
    np.lib.format.write_array_header_1_0(npy, description)
    cards = {"SIMPLE": True, "BITPIX": 16, "NAXIS": 2, "NAXIS1": side, "NAXIS2": side}
    contents = {
        "png": png(PIXELS, claimed=(side, side)),
        "jpg": sound["jpg"][:frame] + struct.pack(">HH", side, side) + sound["jpg"][frame + 4 :],
        "pgm": b"P5 %d %d 65535\n" % (side, side) + bytes(99),
        "npy": npy.getvalue() + bytes(99),
        "fits": fits.Header(cards).tostring().encode() + bytes(2880),
        "bmp": sound["bmp"][:18] + struct.pack("<ii", side, side) + sound["bmp"][26:],
        **{kind: sound[kind] for kind in ("tif", "dng", "stack")},
    }
    for kind, content in contents.items():
        path = folder / f"{side}.{kind}"
        path.write_bytes(content)
        if kind in ("tif", "dng", "stack"):
            with tifffile.TiffFile(path, mode="r+") as file:
                for name in ("ImageWidth", "ImageLength", "RowsPerStrip"):
                    file.pages.first.tags[name].overwrite(side)
        yield str(path)


UNDER_A_CAP = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
import noisecurve as nc
for path in sys.argv[1:]:
    try:
        print(nc.read(path))
    except nc.InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a working memory cap")
def test_false_headers_are_refused_under_a_memory_cap(tmp_path, sound):
    beyond, within = (list(claims(sound, tmp_path, side)) for side in (60_000, 40_000))
    command = [sys.executable, "-c", UNDER_A_CAP, *beyond, *within]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert len(lines) == len(beyond) + len(within)
    assert [line for line in lines[: len(beyond)] if "above the limit" not in line] == []
    assert [line for line in lines[len(beyond) :] if "is truncated" not in line] == []
