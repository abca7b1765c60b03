"""The same pixels come back, however they were saved."""

import gzip
import os

import imagecodecs
import numpy as np
import PIL.Image
import pytest
import tifffile
from astropy.io import fits
from numpy.testing import assert_array_equal

import noisecurve as nc
from noisecurve.image import kernel_planes
from noisecurve.io import read_pages
from noisecurve.io.formats import is_video, sniff
from noisecurve.io.listing import image_paths
from reference.files import letters, packed_tiff, png, tiled


@pytest.fixture
def path(tmp_path):
    """No suffix: the format must be found from the content."""
    return tmp_path / "image"


def noise(dtype, *bands, top=None):
    top = top or (255 if np.dtype(dtype).itemsize == 1 else 65535)
    return np.random.default_rng(1).integers(0, top, (40, 56, *bands), endpoint=True).astype(dtype)


def assert_holds(path, pixels, **options):
    image = nc.read(path, **options)
    assert image.pixels.dtype == pixels.dtype
    assert_array_equal(image.pixels, pixels)
    return image


@pytest.mark.parametrize("interlaced", [False, True])
@pytest.mark.parametrize("bands", [1, 2, 3, 4])
@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_png(path, dtype, bands, interlaced):
    samples = noise(dtype, bands)
    path.write_bytes(png(samples, interlaced=interlaced))
    image = assert_holds(path, samples[..., 0] if bands < 3 else samples[..., :3])
    assert_array_equal(image.alpha, None if bands % 2 else samples[..., -1])


def test_png_palette_gives_colours_and_transparency(path, rng):
    indices, palette = noise("uint8"), rng.integers(0, 256, (256, 3), np.uint8)
    path.write_bytes(png(indices, palette=palette, transparent=b"\xff\0"))
    assert_array_equal(assert_holds(path, palette[indices]).alpha == 0, indices == 1)
    path.write_bytes(png(indices, palette=palette[:, [0, 0, 0]]))
    assert assert_holds(path, palette[indices, 0]).channels == ("gray",)


@pytest.mark.parametrize("bands", [(), (3,)])
@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        ("uint16", {"byteorder": ">"}),
        ("uint16", {"tile": (16, 32)}),
        ("uint16", {"compression": "lzw", "predictor": True, "byteorder": ">"}),
        ("uint16", {"compression": "zlib", "rowsperstrip": 7}),
        ("uint16", {"bigtiff": True}),
        ("int32", {}),
        ("float32", {"compression": "zstd", "predictor": True}),
        ("float64", {"byteorder": ">"}),
    ],
)
def test_tiff(path, dtype, options, bands):
    pixels = noise(dtype, *bands)
    tifffile.imwrite(path, pixels, photometric="rgb" if bands else None, **options)
    assert_holds(path, pixels)


def test_tiff_planar_with_alpha(path):
    samples = noise("uint16", 4)
    tifffile.imwrite(path, np.moveaxis(samples, 2, 0), photometric="rgb", planarconfig="separate")
    assert_array_equal(assert_holds(path, samples[..., :3]).alpha, samples[..., 3])


def test_tiff_min_is_white(path):
    pixels = noise("uint16")
    tifffile.imwrite(path, 65535 - pixels, photometric="miniswhite")
    assert_holds(path, pixels)


def test_tiff_of_12_packed_bits_has_that_white_level(path):
    pixels = noise("uint16", top=4095)
    packed_tiff(path, pixels, 12)
    assert assert_holds(path, pixels).white_level == (4095,)


def test_tiff_palette(path, rng):
    indices, palette = noise("uint8"), rng.integers(0, 256, (256, 3), np.uint8)
    tifffile.imwrite(path, indices, colormap=palette.T.astype(np.uint16) * 257)
    assert_holds(path, palette[indices])


def test_a_display_table_does_not_replace_a_microscopes_counts(path):
    counts, green = noise("uint8"), np.zeros((3, 256), np.uint16)
    green[1] = np.arange(256) * 256
    tifffile.imwrite(path, counts, imagej=True, colormap=green)
    assert_holds(path, counts)


@pytest.mark.parametrize("options", [{"planarconfig": "contig"}, {}])
def test_tiff_with_many_bands(path, options):
    pixels = noise("uint16", 7)
    tifffile.imwrite(path, pixels, photometric="minisblack", **options)
    assert len(assert_holds(path, pixels).channels) == 7


@pytest.mark.parametrize(
    "options", [{}, {"compression": "zlib"}, {"imagej": True, "truncate": True}, {"metadata": None}]
)
def test_tiff_stack(path, options):
    stack = np.moveaxis(noise("uint16", 5), 2, 0)
    named = {"metadata": {"axes": "ZYX"}} if "imagej" in options else {}
    tifffile.imwrite(path, stack, **options, **named)
    assert_array_equal([page.pixels for page in read_pages(path)], stack)
    assert assert_holds(path, stack[3], page=3).metadata["pages"] == 5
    with pytest.raises(nc.InputError, match="page must be"):
        nc.read(path, page=5)


@pytest.mark.parametrize(("kind", "axes"), [("ome", "CTYX"), ("ome", "TCYX"), ("imagej", "TCYX")])
def test_hyperstack_channels_are_not_pooled_as_pages(path, kind, axes):
    frames = noise("uint16", 5, 2).transpose(2, 0, 1, 3)
    stored = frames.transpose(["TYXC".index(axis) for axis in axes])
    tifffile.imwrite(path, stored, metadata={"axes": axes}, **{kind: True})
    assert_array_equal([page.pixels for page in read_pages(path)], frames)


def test_tiff_thumbnail_is_no_page_and_a_cameras_name_makes_no_raw(path):
    pixels = np.tile(noise("uint16"), (8, 8))
    with tifffile.TiffWriter(path) as file:
        file.write(pixels, extratags=[(271, "s", 0, "NIKON"), (272, "s", 0, "NIKON D700")])
        file.write(pixels[::4, ::4], subfiletype=1)
    image = assert_holds(path, pixels)
    assert image.cfa is None
    assert "pages" not in image.metadata
    assert image.metadata["model"] == "NIKON D700"


@pytest.mark.parametrize("progressive", [False, True])
@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
def test_jpeg(path, mode, progressive):
    original = PIL.Image.frombytes(mode, (56, 40), noise("uint8", len(mode)).tobytes())
    original.save(path, "JPEG", quality=100, subsampling=0, progressive=progressive)
    image = nc.read(path)
    assert image.channels == (("gray",) if mode == "L" else tuple(mode))
    assert np.abs(image.pixels - np.asarray(original, float)).max() <= 4


def test_jpeg_orientation_is_reported_and_not_applied(path):
    exif = PIL.Image.Exif()
    exif.update({271: "Maker", 274: 6, 34665: {34855: 800, 33434: 0.25}})
    PIL.Image.fromarray(noise("uint8", 3)).save(path, "JPEG", exif=exif)
    image = nc.read(path)
    assert image.pixels.shape == (40, 56, 3)
    expected = {"make": "Maker", "orientation": 6, "iso": 800, "exposure_time": 0.25}
    assert expected.items() <= image.metadata.items()


def test_jpeg_of_12_bits(path):
    pixels = noise("uint16", top=4095)
    path.write_bytes(imagecodecs.jpeg8_encode(pixels, lossless=True, bitspersample=12))
    assert assert_holds(path, pixels).white_level == (4095,)


@pytest.mark.parametrize(("kind", "bands"), [("WEBP", 3), ("WEBP", 4), ("BMP", 3), ("GIF", 1)])
def test_formats_of_8_bits(path, kind, bands):
    samples = noise("uint8", bands).squeeze()
    PIL.Image.fromarray(samples).save(path, kind, lossless=True, exact=True)
    image = assert_holds(path, samples[..., :3] if bands == 4 else samples)
    assert (image.alpha is not None) == (bands == 4)


def test_jpeg_2000_keeps_16_bit_colour(path):
    pixels = noise("uint16", 3)
    path.write_bytes(imagecodecs.jpeg2k_encode(pixels, level=0))
    assert_holds(path, pixels)


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize(("kind", "bands"), [(2, ()), (3, (3,)), (5, ()), (6, (3,))])
def test_pnm_is_not_stretched(path, kind, bands, line_end):
    pixels = noise("uint16", *bands, top=4095)
    body = " ".join(map(str, pixels.flat)).encode() if kind < 4 else pixels.astype(">u2").tobytes()
    path.write_bytes(line_end.join([f"P{kind}", "# 1 2", "56 40", "4095", ""]).encode() + body)
    assert assert_holds(path, pixels).white_level[0] == 4095


def test_pfm_is_stored_upside_down(path):
    pixels = noise("float32")
    path.write_bytes(b"Pf\n56 40\n-1.0\n" + pixels[::-1].astype("<f4").tobytes())
    assert_holds(path, pixels)


@pytest.mark.parametrize("packing", ["none", "tiles", "gzip"])
def test_fits_with_bzero(path, packing):
    pixels = noise("uint16")
    unit = (fits.CompImageHDU if packing == "tiles" else fits.ImageHDU)(pixels)
    fits.HDUList([fits.PrimaryHDU(), unit, fits.ImageHDU(pixels, name="ERR")]).writeto(path)
    if packing == "gzip":
        path.write_bytes(gzip.compress(path.read_bytes()))
    assert "pages" not in assert_holds(path, pixels).metadata


@pytest.mark.parametrize(
    ("cards", "stored"),
    [({}, "RGGB"), ({"XBAYROFF": 1}, "GRBG"), ({"ROWORDER": "BOTTOM-UP"}, "GBRG")],
)
def test_fits_bayer_pattern(path, cards, stored):
    codes = tiled(letters(stored), (40, 56)).view(np.uint32).astype(np.uint16)
    fits.writeto(path, codes, fits.Header({"BAYERPAT": "RGGB", **cards}))
    image = nc.read(path)
    assert image.channels == ("R", "G1", "G2", "B")
    assert all((image.plane(name) == ord(name[0])).all() for name in image.channels)


def test_fits_cubes_and_blanks(path):
    cube = np.moveaxis(noise("uint16", 5), 2, 0)
    fits.writeto(path, cube)
    assert_array_equal([page.pixels for page in read_pages(path)], cube)
    fits.writeto(path, cube[:3], overwrite=True)
    assert_holds(path, np.moveaxis(cube[:3], 0, 2))
    cube[0, 2, 3] = 0
    unit = fits.PrimaryHDU(cube[0])
    unit.header["BLANK"] = -32768
    unit.writeto(path, overwrite=True)
    assert_array_equal(np.isnan(kernel_planes(nc.read(path))[0].read()), cube[0] == 0)


def test_npy(tmp_path):
    path, pixels = tmp_path / "image.npy", noise("float32", 3)
    np.save(path, np.asfortranarray(pixels.astype(">f4")))
    assert_holds(path, pixels)
    np.save(path, np.moveaxis(pixels, 2, 0))
    assert_holds(path, pixels)
    stack = np.moveaxis(noise("int16", 5, top=99), 2, 0)
    np.save(path, stack)
    assert_array_equal([page.pixels for page in read_pages(path)], stack)
    assert_holds(path, np.moveaxis(stack, 0, 2), channel_axis=0)
    np.save(path, noise("uint8", 31))
    with pytest.raises(nc.InputError, match="channel_axis"):
        nc.read(path)


@pytest.mark.parametrize("name", ["A.PNG", "a.jpg", "a.dng", "é ü 写真 [1].png"])
def test_the_name_changes_nothing(tmp_path, name):
    (tmp_path / name).write_bytes(png(noise("uint16", 3)))
    assert_holds(str(tmp_path / name), noise("uint16", 3))
    assert image_paths(tmp_path) == image_paths(tmp_path / name) == [tmp_path / name]


def test_listing(tmp_path):
    (tmp_path / "inner").mkdir()
    for name in ("f10.png", "f2", "F1.png", ".hidden.png", "inner/deep.png"):
        (tmp_path / name).write_bytes(png(noise("uint8")))
    (tmp_path / "notes.txt").write_text("not an image")
    (tmp_path / "lost.nef").touch()
    (tmp_path / "clip").write_bytes(b"\0\0\0\x18ftypisom")

    def names(source, **options):
        return [path.name for path in image_paths(source, **options)]

    assert names(tmp_path) == ["F1.png", "f2", "f10.png", "lost.nef"]
    assert "deep.png" in names(tmp_path, recursive=True)
    assert "clip" in names(tmp_path, videos=True)
    assert names([tmp_path / "f1*", "absent.png"]) == ["f10.png", "absent.png"]
    with pytest.raises(nc.InputError, match="no images"):
        image_paths(tmp_path / "*.txt")


@pytest.mark.parametrize(
    ("head", "kind"),
    [
        (b"\0\0\0\x18ftypmp42", "video"),
        (b"RIFF\0\0\0\0AVI ", "video"),
        (b"YUV4MPEG2 W8", "video"),
        (b"\0\0\0\x18ftypcrx ", "raw"),
        (b"\0\0\0\x18ftypheic", "heif"),
        (b"P5 is a name", None),
    ],
)
def test_sniffing(path, head, kind):
    path.write_bytes(head)
    assert sniff(path) == kind
    assert is_video(path) == (kind == "video")


def test_every_sample_file_is_read(data):
    paths = image_paths(data / "formats", recursive=True)
    assert len(paths) == sum(len(names) for _, _, names in os.walk(data / "formats")) - 4
    assert all(page.pixels.size for path in paths for page in read_pages(path))
