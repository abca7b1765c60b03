import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import noisecurve as nc
from noisecurve.simulate import Camera, Sensor, dead_leaves, grey_chart, mosaic, mosaics, scenes

XTRANS = "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG"
BARE = {"gamma": 1, "sharpen": 0, "quantise": False, "jpeg_quality": None}


@pytest.mark.parametrize("colour", [False, True])
def test_dead_leaves_are_seeded_and_cover_a_wide_range(colour):
    scene = dead_leaves((300, 400), 1, colour=colour)
    assert scene.shape == (300, 400, 3)[: 2 + colour]
    assert scene.dtype == np.float32
    assert 0 < scene.min() < 0.01 < 0.7 < scene.max() < 1
    assert np.array_equal(scene, dead_leaves((300, 400), np.random.default_rng(1), colour=colour))
    assert not np.array_equal(scene, dead_leaves((300, 400), 2, colour=colour))


def test_blur_is_gaussian(rng):
    image = rng.random((70, 9, 3), np.float32)
    expected = gaussian_filter(image, (2, 2, 0), truncate=3)
    np.testing.assert_allclose(scenes.blurred(image, 2), expected, atol=1e-6)


def test_chart_has_one_grey_per_patch():
    assert np.unique(grey_chart((50, 70), patches=(3, 5), blur=0)).size == 15


@pytest.mark.parametrize("level", [0, 0.001, 0.5])
@pytest.mark.parametrize("prnu", [0, 0.02])
def test_sensor_follows_its_model(level, prnu):
    sensor, scene = Sensor(gain=1.3, read_noise=0.8, prnu=prnu), np.full((400, 400), level)
    frame, mean = sensor.capture(scene, 0), sensor.clean(scene)[0, 0]
    assert frame.dtype == np.uint16
    assert frame.mean() == pytest.approx(mean, abs=0.01 * frame.std())
    assert frame.var() == pytest.approx(sensor.model.variance(mean), rel=0.015)


def test_clipping_is_optional():
    scene = np.tile([0.0, 1.0], (500, 1))
    clipped = Sensor(black_level=0).capture(scene, 0)
    free = Sensor(black_level=0, clip=False).capture(scene, 0)
    assert free.min() < 0 < 16383 < free.max()
    assert np.array_equal(clipped, free.clip(0, 16383))


def test_fixed_patterns_stay_between_frames():
    sensor, scene = Sensor(hot_pixels=0.01, prnu=0.05), np.full((300, 300), 0.1)
    first, second = (sensor.capture(scene, seed).astype(float) for seed in (0, 1))
    hot = first > 4000
    assert hot.mean() == pytest.approx(0.01, rel=0.15)
    assert np.array_equal(hot, second > 4000)
    assert (first - second)[~hot].var() / 2 == pytest.approx(2 * 1587.1 + 16, rel=0.03)


def test_mosaic_follows_the_pattern():
    scene = np.broadcast_to([1, 2, 3], (3, 3, 3))
    assert mosaic(scene, "GRBG").tolist() == [[2, 1, 2], [3, 2, 3], [2, 1, 2]]


@pytest.mark.parametrize("cfa", ["RGGB", "GRBG", "GBRG", "BGGR"])
@pytest.mark.parametrize("method", mosaics.DEMOSAICS)
def test_demosaicing_is_exact_on_slopes(cfa, method, rng):
    scene = np.moveaxis(np.indices((12, 13)), 0, -1) @ rng.random((2, 3))
    result = mosaics.demosaic(mosaic(scene, cfa), mosaics.site_colours(cfa), method)
    np.testing.assert_allclose(result[2:-2, 2:-2], scene[2:-2, 2:-2], rtol=1e-5)


@pytest.mark.parametrize("stages", [{}, {"cfa": None}, {"cfa": XTRANS, "demosaic": "bilinear"}])
def test_linear_camera_gives_the_scene_back(stages):
    scene = np.broadcast_to([0.6, 0.3, 0.1], (13, 14, 3))
    np.testing.assert_allclose(Camera(**BARE, **stages).clean(scene), 255 * scene, rtol=1e-4)


@pytest.mark.parametrize("colour", [False, True])
def test_photograph_scatters_about_the_clean_rendering(colour):
    camera, scene = Camera(), grey_chart((128, 192), colour=colour)
    photo = camera.capture(scene, 0)
    noise = photo - camera.clean(scene)
    assert photo.dtype == np.uint8
    assert abs(noise.mean()) < 0.5 < 2 < noise.std() < 10
    developer = camera if colour else Camera(cfa=None)
    assert np.array_equal(photo, developer.develop(camera.raw(scene, 0)))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: dead_leaves(5), "shape"),
        (lambda: dead_leaves((8, 8), "seed"), "rng"),
        (lambda: grey_chart((2, 2)), "do not fit"),
        (lambda: Sensor(white_level=100), "white_level"),
        (lambda: Sensor().capture(np.full((4, 4), 200, np.uint8)), "0 to 1"),
        (lambda: Sensor().capture([[np.nan]]), "finite"),
        (lambda: Camera(cfa=XTRANS), "bilinear"),
        (lambda: Camera(quantise=False), "jpeg_quality"),
        (lambda: Camera().capture(np.zeros((8, 8, 2))), "shape"),
        (lambda: mosaic(np.zeros((8, 8))), "shape"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(nc.InputError, match=cause):
        call()


def test_faint_light_is_counted_in_whole_electrons():
    sensor = Sensor(gain=10, read_noise=0, black_level=0, white_level=1000)
    frame = sensor.capture(np.full(50000, 0.005), 0)
    assert not (frame % 10).any()
    assert np.mean(frame == 0) == pytest.approx(np.exp(-0.5), abs=0.01)


def test_a_sensor_can_work_from_zero_to_one():
    levels = {"black_level": 0, "white_level": 1, "quantise": False, "clip": False}
    frame = Sensor(gain=0, read_noise=0.01, **levels).capture(np.full(50000, 0.3), 0)
    assert frame.dtype == np.float32
    assert (frame.mean(), frame.std()) == pytest.approx((0.3, 0.01), rel=0.02)


def test_white_balance_darkens_the_raw_and_amplifies_its_noise():
    camera = Camera(**BARE, cfa=None, colour_matrix=False, white_balance=(4, 1, 2))
    scene = np.full((200, 200, 3), 0.4)
    raw = camera.raw(scene, 0).mean(axis=(0, 1)) - 512
    variance = camera.capture(scene, 0).var(axis=(0, 1))
    np.testing.assert_allclose(raw / raw[1], [1 / 4, 1, 1 / 2], rtol=0.01)
    np.testing.assert_allclose(variance / variance[1], [4, 1, 2], rtol=0.05)


def test_tone_curve_keeps_black_and_white_and_lifts_the_middle():
    ramp = np.linspace(0, 1, 1001)[None]
    tones = Camera(sharpen=0).clean(ramp)[0]
    assert (np.diff(tones) > 0).all()
    assert tones[[0, -1]] == pytest.approx([0, 255], abs=1e-3)
    assert tones[180] == pytest.approx(255 * 0.18 ** (1 / 2.2), rel=0.06)


def test_each_stage_shapes_the_noise_as_a_cameras_does():
    def noise(**stages):
        camera, scene = Camera(**(BARE | stages)), np.full((128, 128, 3), 0.3)
        return camera.capture(scene, 0) - camera.clean(scene)

    def beside(field):
        return np.mean(field[:, 1:] * field[:, :-1]) / np.mean(field**2)

    assert abs(beside(noise(cfa=None))) < 0.02
    assert beside(noise(demosaic="bilinear")) > 0.4
    assert noise(sharpen=1).std() > 1.4 * noise().std()
    colour = [beside(np.diff(noise(quantise=True, jpeg_quality=q))) for q in (None, 90)]
    assert colour[1] > colour[0] + 0.15


def test_a_sensor_makes_banding_dark_offsets_and_tails():
    sensor = Sensor(read_noise=4, row_noise=3, column_noise=2, dsnu=5, read_shape=0.0)
    first, second = (sensor.capture(np.zeros((900, 800)), seed) - 512.0 for seed in range(2))
    assert first.std() == pytest.approx(sensor.model.sigma(512), rel=0.02)
    assert (first.mean(axis=1).std(), first.mean(axis=0).std()) == pytest.approx((3, 2), rel=0.08)
    assert np.mean(first * second) == pytest.approx(25, rel=0.05)
    logistic = Sensor(read_shape=0.0, quantise=False).capture(np.zeros(10**6), 0) - 512
    assert np.mean(logistic**4) / 4**4 == pytest.approx(4.2, rel=0.03)


def test_a_sensor_compands():
    sensor, light = Sensor(gain=0.5, codes=500), np.linspace(0, 1, 200_000)
    counts = sensor.capture(light, 0)
    assert np.unique(counts[counts > 512]).size == 500
    unit = (counts - sensor.clean(light)) / sensor.model.sigma(sensor.clean(light))
    assert unit[:190_000].std() == pytest.approx(1, rel=0.01)
