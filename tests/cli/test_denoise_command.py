import numpy as np
import PIL.Image
import pytest
import rawpy
from PIL import ImageCms

import noisecurve as nc
from noisecurve.io.write import write_image


@pytest.fixture
def noisy(tmp_path, rng):
    """noisy.png, grey 100 with noise of sigma 10."""
    write_image(tmp_path / "noisy.png", rng.normal(100, 10, (96, 128, 3)).astype(np.uint8))
    return tmp_path / "noisy.png"


@pytest.mark.parametrize("method", ["nlbayes", "pyramid"])
def test_a_photograph_keeps_its_orientation_profile_and_alpha(cli, rng, method):
    pixels = rng.normal(100, 10, (96, 128, 4)).astype(np.uint8)
    exif = PIL.Image.Exif()
    exif[0x0112] = 6
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    PIL.Image.fromarray(pixels).save("in.png", exif=exif, icc_profile=profile)
    ending = cli(f"denoise in.png -o out.png --method {method} --compare compare.png")
    assert (ending.code, ending.out) == (0, "")
    with PIL.Image.open("out.png") as written:
        assert (written.getexif()[0x0112], written.info["icc_profile"]) == (6, profile)
        result = np.asarray(written)
    np.testing.assert_array_equal(result[..., 3], pixels[..., 3])
    assert result[..., :3].std() < 3
    assert nc.read("compare.png").pixels.shape[0] > 128


def test_sixteen_bits_with_a_saved_model_and_a_strength(cli, rng):
    pixels = rng.normal(30_000, 100, (64, 64)).astype(np.uint16)
    write_image("in.tif", pixels)
    nc.NoiseModel.white(100).save("model.json")
    assert cli("denoise in.tif -o out.png --model model.json --strength 0.5").code == 0
    expected = nc.denoise(pixels, nc.NoiseModel.white(100), strength=0.5)
    np.testing.assert_array_equal(nc.read("out.png").pixels, expected, strict=True)


def test_a_raw_is_written_as_a_mosaic_or_developed(cli, raw):
    assert cli("denoise raw.dng -o out.dng --compare compare.png").code == 0
    assert cli("denoise raw.dng -o out.tif -m pyramid").code == 0
    linear = {"no_auto_bright": True, "gamma": (1, 1), "output_bps": 16, "adjust_maximum_thr": 0}
    pictures = []
    for name in ("raw.dng", "out.dng"):
        with rawpy.imread(name) as file:
            pictures.append(file.postprocess(use_camera_wb=True, **linear))
    before, after = (picture[250:320, 30:100].reshape(-1, 3) for picture in pictures)
    np.testing.assert_allclose(after.mean(axis=0), before.mean(axis=0), rtol=0.01)
    assert (after.std(axis=0) < 0.4 * before.std(axis=0)).all()
    developed = nc.read("out.tif").pixels
    assert (developed.shape, developed.dtype) == (pictures[0].shape, np.uint16)


def test_the_input_is_replaced_only_when_asked(cli, noisy):
    original = noisy.read_bytes()
    noisy.with_name("link.png").symlink_to(noisy)
    for output in ("noisy.png", "link.png", ".", "out.png --compare noisy.png --overwrite"):
        assert cli(f"denoise noisy.png -o {output}").code == 2
    assert "--overwrite" in cli("denoise noisy.png -o noisy.png").err
    assert noisy.read_bytes() == original
    assert cli("denoise noisy.png -o noisy.png --overwrite").code == 0
    assert nc.read(noisy).pixels.std() < 3


def test_a_folder_goes_on_past_a_broken_file(cli, noisy, tmp_path):
    (tmp_path / "broken.png").write_bytes(noisy.read_bytes()[:200])
    PIL.Image.open(noisy).save("other.bmp")
    ending = cli("denoise . -o clean -m pyramid")
    assert ending.code == 1
    assert "broken.png" in ending.err
    assert {path.name for path in (tmp_path / "clean").iterdir()} == {"noisy.png", "other.tif"}


def test_one_file_goes_into_a_new_folder_and_only_a_raw_becomes_a_dng(cli, noisy, tmp_path):
    PIL.Image.open(noisy).save("scan.btf", "TIFF")
    assert cli("denoise scan.btf -o clean/ -m pyramid").code == 0
    assert [path.name for path in (tmp_path / "clean").iterdir()] == ["scan.tif"]


@pytest.mark.parametrize(
    ("words", "code", "cause"),
    [
        ("absent.png -o out.png", 1, "absent.png"),
        ("noisy.png -o out.xyz", 2, "must end in"),
        ("noisy.png -o absent/out.png", 1, "folder does not exist"),
        ("noisy.png -o out.png --strength nan", 2, "strength"),
        ("noisy.png noisy.png -o out.png", 2, "folder"),
        ("stack.tif -o out.png", 1, "stack of"),
        ("floats.npy -o out.png", 1, "use .tif"),
    ],
)
def test_mistakes_write_nothing(cli, noisy, tmp_path, words, code, cause):
    page = PIL.Image.open(noisy)
    page.save("stack.tif", save_all=True, append_images=[page])
    np.save("floats.npy", np.ones((9, 9)))
    ending = cli(f"denoise {words}")
    assert (ending.code, cause in ending.err) == (code, True)
    assert not list(tmp_path.glob("out*"))
