import tracemalloc

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import noisecurve as nc
from noisecurve import simulate
from noisecurve.calibration.movement import light_change
from reference import blocks as reference

pytestmark = pytest.mark.filterwarnings("error::noisecurve.NoiseWarning")

SENSOR = simulate.Sensor(gain=2, read_noise=4, prnu=0.02)
CHART = simulate.grey_chart((160, 240), patches=(2, 3))


def burst(scenes):
    return np.array([SENSOR.capture(scene, seed) for seed, scene in enumerate(scenes)])


def temporal_variance(intensity):
    return 2 * (intensity - SENSOR.black_level) + 16 + 1 / 12


@pytest.fixture(scope="module")
def still():
    return burst([CHART] * 8)


def doubted(code, frames, **options):
    with pytest.warns(nc.NoiseWarning) as caught:
        model = nc.calibrate(frames, **options)
    assert code in [warning.message.code for warning in caught]
    assert code in [warning.code for warning in model.warnings]
    return model


def test_measures_temporal_noise_without_the_fixed_pattern(still):
    model = nc.calibrate(still, black_level=512)
    assert (model.method, model.details["frames"]) == ("burst", 8)
    assert model.fit().gain == pytest.approx(2, rel=0.015)
    np.testing.assert_allclose(model.spectrum(5000), temporal_variance(5000) ** 0.5, rtol=0.15)
    assert model.spectrum(5000, scale=1).mean() == pytest.approx(model.sigma(5000) / 2, rel=0.03)


def test_standard_errors_match_the_scatter():
    scene = simulate.dead_leaves((200, 300), 0)
    curves = [
        nc.calibrate([SENSOR.capture(scene, [n, k]) for k in range(3)]).curve() for n in range(5)
    ]
    scores = np.concatenate(
        [(c.variance - temporal_variance(c.intensity)) / c.stderr for c in curves]
    )
    assert abs(scores.mean()) < 0.25
    assert 0.8 < scores.std() < 1.2


@pytest.mark.parametrize("size", [4, 8])
def test_spectrum_is_the_variance_of_each_frequency_over_time(rng, size):
    frames = 100 + ndimage.gaussian_filter(rng.normal(0, 10, (10, 120, 120)), (0, 0.5, 1))
    expected = np.var([reference.block_dct(f, size) for f in frames], axis=0, ddof=1).mean((0, 1))
    model = nc.calibrate(frames, size=size)
    np.testing.assert_allclose(model.spectrum(100), expected**0.5, rtol=0.06)
    assert model.variance(100) == pytest.approx(frames.var(axis=0, ddof=1).mean(), rel=0.02)


def test_measures_the_correlation_of_channels(rng):
    mixing = np.array([[1, 0, 0], [0.6, 0.8, 0], [0, 0, 1]])
    model = nc.calibrate(rng.normal(size=(4, 96, 96, 3)) @ mixing.T)
    assert model.channels == ("R", "G", "B")
    np.testing.assert_allclose(model.correlation(), mixing @ mixing.T, atol=0.03)
    np.testing.assert_allclose(model.correlation(1), mixing @ mixing.T, atol=0.05)


@pytest.mark.parametrize("axis", [0, 1, -3])
def test_a_stack_may_have_its_channels_first(rng, axis):
    frames = rng.normal(size=(3, 3, 48, 48)) * np.array([1, 2, 3])[:, None, None]
    assert nc.calibrate(frames, channel_axis=axis).sigma(channel="B") == pytest.approx(3, rel=0.05)


def test_every_kind_of_source_gives_one_answer(still, tmp_path):
    for index, frame in enumerate(still):
        Image.fromarray(frame).save(tmp_path / f"frame-{index + 5}.png")
    paths = [tmp_path / f"frame-{index + 5}.png" for index in range(len(still))]
    expected = nc.calibrate(still, threads=1).curve().variance
    for source in tmp_path, str(tmp_path / "*.png"), paths, list(still), iter(still):
        np.testing.assert_array_equal(nc.calibrate(source, threads=3).curve().variance, expected)


def test_units_are_those_stored(still):
    counts, scaled = nc.calibrate(still), nc.calibrate(1e3 + still / 1e7)
    assert scaled.sigma(1e3 + 5000 / 1e7) == pytest.approx(counts.sigma(5000) / 1e7, rel=0.005)


def test_a_mosaic_has_a_curve_for_each_site(rng):
    sigmas = np.tile([[1, 2], [3, 4]], (48, 48))
    model = nc.calibrate(rng.normal(50, sigmas, (4, 96, 96)), cfa="GRBG")
    found = [model.sigma(channel=name) for name in ("G1", "R", "B", "G2")]
    np.testing.assert_allclose(found, [1, 2, 3, 4], rtol=0.03)


def test_masked_and_missing_pixels_are_left_out(rng):
    frames = rng.normal(50, 2, (5, 96, 96))
    frames[:, :40] *= 3
    frames[2, 70, 70] = np.nan
    model = nc.calibrate(frames, mask=np.arange(96)[:, None] >= np.full(96, 40))
    assert model.sigma() == pytest.approx(2, rel=0.02)


def test_clipped_patches_are_flagged():
    curve = nc.calibrate(burst([CHART / CHART.max()] * 4), white_level=16383).curve()
    assert curve.reason[-1] == "clipped"
    expected = temporal_variance(curve.intensity[curve.usable])
    assert np.all(np.abs(curve.variance[curve.usable] - expected) < 4 * curve.stderr[curve.usable])


def test_memory_does_not_grow_with_the_frames(rng):
    def frames():
        return (rng.integers(900, 1100, (512, 512), np.uint16) for _ in range(30))

    nc.calibrate(rng.normal(size=(2, 32, 32)))
    tracemalloc.start()
    nc.calibrate(frames())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12 * 512 * 512 * 2


@pytest.mark.parametrize("kind", ["auto", "burst"])
@pytest.mark.parametrize("light", [np.linspace(1, 1.05, 6), [1, 1, 1, 0.9, 1, 1]])
def test_changing_light_warns_and_is_taken_out(kind, light):
    model = doubted("light-changed", burst([CHART * level for level in light]), kind=kind)
    assert [warning.code for warning in model.warnings] == ["light-changed"]
    assert model.variance(5000) == pytest.approx(temporal_variance(5000), rel=0.05)


def test_the_noise_of_a_tiny_frame_is_not_taken_for_a_change_of_gain(rng):
    assert not any(light_change(*rng.normal(100, 1, (2, 2, 2))).gain for _ in range(100))


@pytest.mark.parametrize("shift", [0.1, 1, 12])
def test_a_moving_camera_warns(shift):
    scene = simulate.dead_leaves((160, 240), 0)
    moved = ndimage.shift(scene, (0, shift), order=1, mode="nearest")
    doubted("scene-moved", burst([scene, scene, moved]))


def test_a_passing_object_warns_and_is_left_out(still):
    frames = still.copy()
    frames[5, 20:50, 90:130] += 3000
    model = doubted("scene-moved", frames)
    assert model.variance(3000) == pytest.approx(temporal_variance(3000), rel=0.05)


def test_a_still_jpeg_burst_does_not_warn():
    scene, camera = simulate.dead_leaves((128, 192), 0, colour=True), simulate.Camera()
    assert not nc.calibrate(camera.capture(scene, seed) for seed in range(5)).warnings


def test_repeated_frames_are_left_out(still):
    model = doubted("duplicate-frames", np.repeat(still, 2, axis=0))
    np.testing.assert_array_equal(model.curve().variance, nc.calibrate(still).curve().variance)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda still: still[:1], "at least two"),
        (lambda still: [still[0], still[0]], "at least two different"),
        (lambda still: [still[0], still[1, :-1]], "frame 2 is 240 x 159"),
        (lambda still: [still[0], still[1] / 65535], "float64"),
        (lambda still: still[:, :10], "too small"),
        (lambda still: still * 0, "constant"),
        (lambda still: still * np.nan, "masked"),
        (lambda still: [], "no images"),
    ],
)
def test_bad_frames_are_named(still, make, message):
    with pytest.raises(nc.InputError, match=message):
        nc.calibrate(make(still), kind="burst")


def test_the_real_burst(data):
    model = nc.calibrate(data / "flats/burst")
    assert model.method == "burst"
    assert model.sigma() ** 2 == pytest.approx(553, rel=0.02)
