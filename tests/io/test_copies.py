"""What a file holds beside its pixels reaches its copy, or a warning names it."""

import warnings
from dataclasses import replace

import numpy as np
import PIL.Image
import pytest
import tifffile
from astropy.io import fits
from numpy.testing import assert_array_equal

import noisecurve as nc
from noisecurve.cli.group import run
from noisecurve.io import read_pages, write_image

pytestmark = pytest.mark.filterwarnings("error::noisecurve.NoiseWarning")

GEO_TAGS = [
    (33550, "d", 3, (30.0, 30.0, 0.0)),
    (33922, "d", 6, (0, 0, 0, 5e5, 4e6, 0)),
    (34735, "H", 12, (1, 1, 0, 2, 1024, 0, 1, 1, 3072, 0, 1, 32633)),
    (42113, "s", 0, "0"),
    (65001, "i", 3, (-1, 2, 3)),
]


def rewritten(source, target, change=lambda pixels: pixels + 1):
    write_image(target, [replace(page, pixels=change(page.pixels)) for page in read_pages(source)])
    return target


def tags(path):
    with tifffile.TiffFile(path) as file:
        return {tag.code: tag.value for tag in file.pages.first.tags}


@pytest.fixture
def counts(rng):
    return lambda *shape: rng.integers(100, 200, shape, np.uint16)


@pytest.mark.parametrize(
    "storage",
    [
        {},
        {"byteorder": ">", "compression": "lzw", "tile": (16, 32)},
        {"bigtiff": True, "planarconfig": "separate", "compression": "zstd"},
    ],
    ids=str,
)
def test_a_geotiff_keeps_its_tags_and_layout(tmp_path, counts, storage):
    pixels = counts(5, 40, 56) if "planarconfig" in storage else counts(40, 56, 5)
    options = {"photometric": "minisblack", "planarconfig": "contig", "metadata": None, **storage}
    tifffile.imwrite(tmp_path / "in.tif", pixels, extratags=GEO_TAGS, **options)
    out = rewritten(tmp_path / "in.tif", tmp_path / "out.tif")
    assert_array_equal(tifffile.imread(out), pixels + 1)
    assert {code: tags(out)[code] for code, *_ in GEO_TAGS} == {t[0]: t[3] for t in GEO_TAGS}
    assert tags(out).get(322) == tags(tmp_path / "in.tif").get(322)


def test_no_data_is_masked_and_no_pixel_becomes_it(tmp_path, counts):
    pixels = counts(40, 56)
    pixels[:5] = 0
    tifffile.imwrite(tmp_path / "in.tif", pixels, extratags=GEO_TAGS)
    assert_array_equal(nc.read(tmp_path / "in.tif").mask, pixels > 0)
    out = rewritten(tmp_path / "in.tif", tmp_path / "out.tif", np.zeros_like)
    assert_array_equal(tifffile.imread(out), pixels > 0)


@pytest.mark.parametrize("dtype", ["uint16", "float32"])
@pytest.mark.parametrize(
    ("axes", "options"),
    [
        ("TZCYX", {"imagej": True, "metadata": {"spacing": 0.5, "unit": "um", "Info": "a\nb"}}),
        ("TZCYX", {"imagej": True, "truncate": True, "metadata": {"finterval": 2.5}}),
        ("CTZYX", {"ome": True, "compression": "zlib", "metadata": {"PhysicalSizeX": 0.2}}),
        ("ZTCYX", {"metadata": {"note": "mine"}}),
    ],
)
def test_a_hyperstack_keeps_its_axes_and_pixel_size(tmp_path, counts, axes, options, dtype):
    pixels, options = counts(2, 5, 3, 20, 24), {**options, "resolution": (5, 4)}
    options["metadata"] = {**options["metadata"], "axes": axes}
    tifffile.imwrite(tmp_path / "in.tif", pixels, photometric="minisblack", **options)
    out = rewritten(tmp_path / "in.tif", tmp_path / "out.tif", lambda old: (old + 1).astype(dtype))
    with tifffile.TiffFile(tmp_path / "in.tif") as before, tifffile.TiffFile(out) as after:
        assert [(each.axes, each.kind) for each in after.series] == [(axes, before.series[0].kind)]
        assert_array_equal(after.asarray(), (pixels + 1).astype(dtype), strict=True)
        assert after.pages.first.resolution == (5, 4)
        assert after.imagej_metadata == before.imagej_metadata
        assert after.shaped_metadata == before.shaped_metadata
        kind = "float" if dtype == "float32" else dtype
        assert (after.ome_metadata or "") == (before.ome_metadata or "").replace("uint16", kind)


def test_an_array_with_axes_goes_back_in_the_originals_order(tmp_path, counts):
    pixels, stated = counts(2, 5, 3, 20, 24), {"axes": "TZCYX", "spacing": 0.5}
    tifffile.imwrite(tmp_path / "in.tif", pixels, imagej=True, metadata=stated)
    like = nc.read(tmp_path / "in.tif", page=3)
    write_image(
        tmp_path / "out.tif", pixels.transpose(1, 0, 3, 4, 2) + 0.8, like=like, axes="ZTYXC"
    )
    with tifffile.TiffFile(tmp_path / "out.tif") as file:
        assert_array_equal(file.asarray(), pixels + 1)
        assert file.imagej_metadata["spacing"] == 0.5


@pytest.mark.parametrize("suffix", [".tif", ".npy", ".fits"])
@pytest.mark.parametrize(
    ("shape", "axes"),
    [((20, 32, 32), None), ((2, 5, 20, 24), "CZYX"), ((2, 4, 2, 20, 24), "TZCYX")],
)
def test_a_new_stack(tmp_path, counts, suffix, shape, axes):
    pixels, path = counts(*shape), tmp_path / f"out{suffix}"
    write_image(path, pixels, axes=axes)
    load = {".tif": tifffile.imread, ".npy": np.load, ".fits": fits.getdata}[suffix]
    assert_array_equal(load(path), pixels)
    if suffix == ".tif":
        with tifffile.TiffFile(path) as file:
            assert (file.series[0].axes, len(file.pages)) == (axes or "QYX", np.prod(shape[:-2]))


def test_many_bands_stay_one_image_and_a_png_holds_no_stack(tmp_path, counts):
    write_image(tmp_path / "cube.tif", counts(30, 32, 200))
    assert [page.pixels.shape for page in read_pages(tmp_path / "cube.tif")] == [(30, 32, 200)]
    with pytest.raises(nc.InputError, match="stack of 20"):
        write_image(tmp_path / "out.png", counts(20, 32, 32))
    with pytest.raises(nc.InputError, match="a letter for each axis"):
        write_image(tmp_path / "out.tif", counts(20, 32, 32), axes="YX")


def test_pages_of_several_sizes(tmp_path, counts):
    pages = [counts(20, 24), counts(30, 20, 3)]
    with tifffile.TiffWriter(tmp_path / "in.tif") as file:
        for number, pixels in enumerate(pages):
            file.write(pixels, description=f"page {number}", metadata=None)
    with tifffile.TiffFile(rewritten(tmp_path / "in.tif", tmp_path / "out.tif")) as file:
        assert [page.description for page in file.pages] == ["page 0", "page 1"]
        assert_array_equal(file.pages[1].asarray(), pages[1] + 1)


@pytest.mark.parametrize("source", ["in.tif", "in.jpg"])
def test_exif_and_gps_reach_a_tiff(tmp_path, source):
    exif = PIL.Image.Exif()
    exif.update({315: "Someone", 34665: {42036: "A lens"}, 34853: {1: "N"}})
    PIL.Image.new("L", (24, 20)).save(tmp_path / source, exif=exif.tobytes())
    found = tags(rewritten(tmp_path / source, tmp_path / "out.tif"))
    assert (found[315], found[34665]["LensModel"]) == ("Someone", "A lens")
    assert found[34853] == {"GPSLatitudeRef": "N"}


def test_what_is_dropped_is_named(tmp_path, counts):
    with tifffile.TiffWriter(tmp_path / "geo.tif") as file:
        file.write(counts(40, 56), extratags=GEO_TAGS, metadata=None)
        file.write(counts(20, 28), subfiletype=1, metadata=None)
    tifffile.imwrite(tmp_path / "ome.tif", counts(5, 20, 24), ome=True, metadata={"axes": "ZYX"})
    geo = nc.read(tmp_path / "geo.tif")
    for name, image, lacks in [
        ("out.png", geo, "georeferencing.*tag 65001"),
        ("out.tif", geo, "had: the reduced copies\\."),
        ("crop.tif", replace(geo, pixels=geo.pixels[5:]), "georeferencing"),
        ("one.tif", nc.read(tmp_path / "ome.tif", page=2), "OME"),
    ]:
        with pytest.warns(nc.NoiseWarning, match=lacks):
            write_image(tmp_path / name, image)
        assert_array_equal(nc.read(tmp_path / name).pixels, image.pixels)
    (tmp_path / "geo.tif").unlink()
    with pytest.warns(nc.NoiseWarning, match="is gone"):
        write_image(tmp_path / "out.tif", geo)


@pytest.fixture
def extensions(tmp_path, rng):
    units = [fits.PrimaryHDU(header=fits.Header({"OBSERVER": "Someone"}))]
    for chip in (1, 2):
        for name in ("SCI", "VAR"):
            data = rng.normal(100, 5, (2, 20, 24)).astype("f4")
            units.append(fits.ImageHDU(data, fits.Header({"CRVAL1": 9.5}), name, ver=chip))
    units.append(fits.ImageHDU(np.arange(6, dtype="u2").reshape(2, 3), name="DQ"))
    units.append(fits.BinTableHDU.from_columns([fits.Column("x", "E", array=[1.5])], name="CAT"))
    fits.HDUList(units).writeto(tmp_path / "in.fits", checksum=True)
    return tmp_path / "in.fits"


def test_fits_keeps_every_extension(tmp_path, extensions):
    out = rewritten(extensions, tmp_path / "out.fits")
    with warnings.catch_warnings(action="error"), fits.open(extensions) as before:
        after = fits.HDUList.fromstring(out.read_bytes(), checksum=True)
        assert [(u.name, u.ver) for u in after] == [(u.name, u.ver) for u in before]
        assert after[0].header["OBSERVER"] == "Someone"
        for old, new in zip(before[1:], after[1:], strict=True):
            assert_array_equal(new.data, old.data + 1 if old.name == "SCI" else old.data)
            assert new.header.get("CRVAL1") == old.header.get("CRVAL1")
        noted = [unit.name for unit in after if "noisecurve" in str(unit.header.get("HISTORY"))]
    assert noted == ["PRIMARY", "SCI", "SCI"]


def test_one_plane_of_a_fits_file_keeps_both_headers(tmp_path, extensions):
    with pytest.warns(nc.NoiseWarning, match="extension VAR,1.*extension CAT"):
        write_image(tmp_path / "out.fits", nc.read(extensions))
    header = fits.getheader(tmp_path / "out.fits")
    assert (header["OBSERVER"], header["CRVAL1"], header["NAXIS"]) == ("Someone", 9.5, 2)


@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_compressed_fits_stays_compressed_and_exact(tmp_path, rng, dtype):
    unit = fits.CompImageHDU(rng.normal(4e4, 50, (40, 56)).astype(dtype), name="SCI")
    fits.HDUList([fits.PrimaryHDU(), unit]).writeto(tmp_path / "in.fits")
    with fits.open(rewritten(tmp_path / "in.fits", tmp_path / "out.fits")) as after:
        assert isinstance(after["SCI"], fits.CompImageHDU)
        assert_array_equal(after["SCI"].data, fits.getdata(tmp_path / "in.fits") + 1)


@pytest.mark.filterwarnings("ignore::noisecurve.NoiseWarning")
def test_the_command_copies_a_gzipped_fits_and_says_what_it_did(tmp_path, rng):
    science = fits.ImageHDU(rng.normal(900, 9, (64, 64)), name="SCI")
    variance = fits.ImageHDU(np.full((64, 64), 81.0), name="VAR")
    fits.HDUList([fits.PrimaryHDU(), science, variance]).writeto(tmp_path / "a.fits.gz")
    assert run(["denoise", str(tmp_path / "a.fits.gz"), "-o", str(tmp_path / "out")]) == 0
    with fits.open(tmp_path / "out/a.fits") as units:
        assert "denoised" in str(units["SCI"].header["HISTORY"])
        assert units["SCI"].data.std() < 3
        assert_array_equal(units["VAR"].data, 81)
