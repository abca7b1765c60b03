import numpy as np
import PIL.Image
import PIL.ImageCms
import pytest
import rawpy
from astropy.io import fits
from numpy.testing import assert_array_equal

import noisecurve as nc
from noisecurve.io import encoders
from noisecurve.io.raw.develop import develop
from noisecurve.io.raw.libraw import opened, unpacked
from noisecurve.io.write import check_writable, write_image
from reference.files import COLOUR_TAGS, X_TRANS, letters, png, tiled, write_dng


@pytest.mark.parametrize("bands", [(), (3,)])
@pytest.mark.parametrize(
    ("suffix", "dtype"),
    [
        *[(suffix, "uint16") for suffix in (".PNG", ".tif", ".pnm", ".npy", ".fits", ".dng")],
        *[(suffix, "float32") for suffix in (".tif", ".npy", ".fits")],
        (".png", "uint8"),
        (".tif", "int16"),
    ],
)
def test_values_survive(tmp_path, rng, suffix, dtype, bands):
    pixels = rng.uniform(0, 255 if dtype == "uint8" else 30000, (40, 56, *bands)).astype(dtype)
    write_image(tmp_path / f"out{suffix}", pixels)
    again = nc.read(tmp_path / f"out{suffix}").pixels
    assert again.dtype == dtype
    assert_array_equal(again, pixels)


@pytest.mark.parametrize(
    ("suffix", "dtype", "bands"),
    [(".png", "uint16", 4), (".png", "uint8", 2), (".tif", "uint16", 2), (".webp", "uint8", 4)],
)
def test_floats_take_the_type_and_alpha_of_the_original(tmp_path, rng, suffix, dtype, bands):
    (tmp_path / "in.png").write_bytes(png(rng.integers(0, 256, (40, 56, bands), dtype)))
    original = nc.read(tmp_path / "in.png")
    write_image(tmp_path / f"out{suffix}", original.pixels - 1.4, like=original)
    again = nc.read(tmp_path / f"out{suffix}")
    assert again.pixels.dtype == dtype
    assert_array_equal(again.pixels, np.maximum(original.pixels, 1) - 1)
    assert_array_equal(again.alpha, original.alpha)


@pytest.mark.parametrize("second", [".jpg", ".png", ".tif", ".webp"])
@pytest.mark.parametrize("first", [".jpg", ".png", ".tif", ".webp"])
def test_orientation_and_profile_survive(tmp_path, rng, first, second):
    profile = PIL.ImageCms.ImageCmsProfile(PIL.ImageCms.createProfile("sRGB")).tobytes()
    exif = PIL.Image.Exif()
    exif.update({271: "Maker", 274: 6})
    picture = PIL.Image.fromarray(rng.integers(0, 256, (40, 56, 3), np.uint8))
    picture.save(tmp_path / f"in{first}", exif=exif, icc_profile=profile)
    write_image(tmp_path / f"out{second}", nc.read(tmp_path / f"in{first}"))
    with PIL.Image.open(tmp_path / f"out{second}") as written:
        assert written.info["icc_profile"] == profile
        assert (written.getexif()[271], written.getexif()[274]) == ("Maker", 6)


def test_inks_survive_jpeg(tmp_path):
    PIL.Image.new("CMYK", (16, 16), (10, 80, 160, 240)).save(tmp_path / "in.jpg", quality=100)
    write_image(tmp_path / "out.jpg", nc.read(tmp_path / "in.jpg"), quality=100)
    assert (nc.read(tmp_path / "out.jpg").pixels == (10, 80, 160, 240)).all()


def test_sixteen_bits_are_scaled_for_jpeg_with_a_warning(tmp_path):
    with pytest.warns(nc.NoiseWarning, match="8 bits"):
        write_image(tmp_path / "out.jpg", np.full((16, 16), 257 * 100, np.uint16))
    assert (nc.read(tmp_path / "out.jpg").pixels == 100).all()


@pytest.mark.parametrize("suffix", [".dng", ".tif", ".fits"])
@pytest.mark.parametrize("cfa", ["RGGB", "GBRG", X_TRANS])
def test_a_mosaic_keeps_its_pattern(tmp_path, rng, cfa, suffix):
    pixels = rng.integers(100, 4000, (48, 60), np.uint16)
    original = nc.read(write_dng(tmp_path / "in.dng", pixels, cfa, black=[[1, 2], [3, 4]]))
    write_image(tmp_path / f"out{suffix}", original)
    again = nc.read(tmp_path / f"out{suffix}")
    assert_array_equal(again.pixels, pixels)
    assert_array_equal(again.cfa, original.cfa)
    if suffix == ".dng":
        assert again.black_level == pytest.approx(original.black_level, abs=1e-4)
        assert again.white_level == original.white_level


@pytest.mark.parametrize("cfa", ["GRBG", ["RG", "GB", "BG", "GR"]])
@pytest.mark.parametrize(
    "cards", [{"BAYERPAT": "RGGB", "YBAYROFF": 1}, {"ROWORDER": "BOTTOM-UP"}], ids=str
)
def test_fits_states_the_given_pattern_and_stays_the_same_way_up(tmp_path, cards, cfa):
    fits.writeto(tmp_path / "in.fits", np.ones((8, 8), np.uint16), fits.Header(cards))
    original = nc.read(tmp_path / "in.fits", cfa=cfa)
    write_image(tmp_path / "out.fits", original)
    again = nc.read(tmp_path / "out.fits")
    assert_array_equal(tiled(again.cfa, (8, 8)), tiled(original.cfa, (8, 8)))
    assert fits.getheader(tmp_path / "out.fits").get("ROWORDER") == cards.get("ROWORDER")


def developed_by_libraw(path):
    with rawpy.imread(str(path)) as raw:
        return raw.postprocess(half_size=True, use_camera_wb=True).astype(float)


@pytest.mark.parametrize("from_tags", [True, False])
def test_a_written_dng_develops_to_the_same_colours(tmp_path, rng, from_tags):
    pixels = rng.integers(100, 2000, (48, 60), np.uint16)
    tags = [*COLOUR_TAGS, (51041, "d", 2, (1e-4, 1e-7))]
    source = write_dng(tmp_path / "in.dng", pixels, "GRBG", black=64, tags=tags, byteorder=">")
    image = nc.read(source)
    if not from_tags:  # as for a maker's own format, where LibRaw's matrices are all there is
        with opened(str(source)) as file:
            image = unpacked(file)
    write_image(tmp_path / "out.dng", image)
    difference = developed_by_libraw(tmp_path / "out.dng") - developed_by_libraw(source)
    assert np.abs(difference).max() <= 1
    assert "noise_profile" not in nc.read(tmp_path / "out.dng").metadata


@pytest.mark.parametrize("cfa", ["BGGR", X_TRANS])
def test_a_neutral_scene_develops_to_grey(tmp_path, cfa):
    seen = np.vectorize({"R": 600, "G": 1200, "B": 800}.get)(letters(cfa))
    pixels = (tiled(seen, (540, 540)) + 64).astype(np.uint16)
    image = nc.read(write_dng(tmp_path / "in.dng", pixels, cfa, black=64, tags=COLOUR_TAGS))
    picture = develop(image, brighten=False).pixels
    expected = 1.055 * (1200 / (4095 - 64)) ** (1 / 2.4) - 0.055
    assert picture.shape == (540, 540, 3)
    assert picture[270, 270] / 65535 == pytest.approx([expected] * 3, abs=0.005)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(file, *_):
        file.write(b"half")
        raise OSError("no space left")

    monkeypatch.setattr(encoders, "png", fail)
    (tmp_path / "out.png").write_bytes(b"old")
    with pytest.raises(OSError, match="no space"):
        write_image(tmp_path / "out.png", np.zeros((8, 8), np.uint8))
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize(
    ("name", "like", "cause"),
    [
        ("out.xyz", None, "must end in"),
        ("absent/out.png", None, "does not exist"),
        ("out.png", nc.Image(np.zeros((8, 8)), ("gray",)), "float64"),
        ("out.png", nc.Image(np.zeros((8, 8, 2), "u1"), ("C0", "C1")), "C0, C1"),
        ("out.jpg", nc.Image(np.eye(8, dtype="u1"), ("gray",), alpha=np.eye(8)), "transparency"),
    ],
)
def test_what_cannot_be_written_is_known_beforehand(tmp_path, name, like, cause):
    with pytest.raises((nc.InputError, OSError), match=cause):
        check_writable(tmp_path / name, like)
