import numpy as np
import PIL.Image
import pytest

import noisecurve as nc
from noisecurve import simulate


def psnr(image, clean):
    return 10 * np.log10(255**2 / np.mean((image.astype(float) - clean) ** 2))


@pytest.mark.parametrize(("method", "gain"), [("nlbayes", 4), ("pyramid", 3)])
def test_a_simulated_jpeg(method, gain):
    camera = simulate.Camera(sensor=simulate.Sensor(gain=32, read_noise=48))
    scene = simulate.grey_chart((256, 384), patches=(2, 3), colour=True)
    noisy, clean = camera.capture(scene, 0), camera.clean(scene)
    assert psnr(nc.denoise(noisy, method=method), clean) > psnr(noisy, clean) + gain


@pytest.mark.parametrize(("method", "gain"), [("nlbayes", 5), ("pyramid", 3)])
def test_a_real_jpeg_from_its_file(data, method, gain):
    noisy, clean = (data / f"real-jpeg/d800_iso3200_3_{kind}.png" for kind in ("real", "mean"))
    before, truth = nc.read(noisy).pixels, nc.read(clean).pixels
    assert psnr(nc.denoise(noisy, method=method).pixels, truth) > psnr(before, truth) + gain


def test_white_noise_on_a_photograph(data, rng):
    clean = np.asarray(PIL.Image.open(data / "clean/set12/02.png"))
    assert psnr(nc.denoise(clean + rng.normal(0, 25, clean.shape)), clean) > 32.3


@pytest.mark.parametrize("method", ["nlbayes", "pyramid"])
def test_a_clean_photograph_is_nearly_unchanged(data, method):
    clean = np.asarray(PIL.Image.open(data / "clean/colour/101085.png"))
    assert np.mean((nc.denoise(clean, method=method) - clean.astype(float)) ** 2) < 255**2 / 10**4.2


@pytest.mark.parametrize("method", ["nlbayes", "pyramid"])
@pytest.mark.parametrize("slope", [0, 1])
def test_a_channel_without_noise_is_kept_and_does_not_stop_the_others(rng, method, slope):
    noisy = rng.normal(100, 10, (96, 96, 3)).astype(np.uint8)
    noisy[..., 2] = slope * np.indices((96, 96)).sum(axis=0)
    with pytest.warns(nc.NoiseWarning, match="channel B"):
        result = nc.denoise(noisy, method=method)
    assert result[..., :2].std() < 3.5
    np.testing.assert_array_equal(result[..., 2], noisy[..., 2])


@pytest.mark.parametrize("image", [np.full((64, 64), 7.0), np.arange(16).reshape(4, 4)])
def test_an_image_without_measurable_noise_is_unchanged(image):
    with pytest.warns(nc.NoiseWarning) as caught:
        np.testing.assert_array_equal(nc.denoise(image), image)
    assert [warning.message.code for warning in caught] == ["not-denoised"]


def test_grey_stored_as_colour_stays_grey(rng):
    grey = rng.normal(100, 10, (128, 128, 1)).astype(np.uint8)
    result = nc.denoise(np.repeat(grey, 3, axis=2))
    assert np.ptp(result, axis=2).max() <= 1
    assert result.std() < 2
