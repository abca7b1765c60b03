import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import noisecurve as nc


def smooth(shape):
    return sum(50 * np.sin(axis / 40) for axis in np.indices(shape))


@pytest.mark.parametrize(
    "shape",
    [(20_000,), (5, 4000), (3000, 7), (200, 300), (12, 90, 80), (60, 5, 70), (3, 5, 40, 50)],
)
def test_any_number_of_dimensions(rng, shape):
    sigma = nc.estimate_sigma(smooth(shape) + rng.normal(0, 3, shape))
    assert type(sigma) is np.float64
    assert sigma == pytest.approx(3, rel=0.04)


def test_steps_in_a_signal_do_not_count(rng):
    signal = np.repeat(rng.uniform(0, 200, 200), 100)
    assert nc.estimate_sigma(signal + rng.normal(0, 2, signal.size)) == pytest.approx(2, rel=0.04)


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_channels_give_a_list_or_their_mean(rng, axis):
    image = np.moveaxis(rng.normal(100, [2, 4, 9], (150, 160, 3)), -1, axis)
    sigmas = nc.estimate_sigma(image, channel_axis=axis)
    assert type(sigmas) is list
    assert sigmas == pytest.approx([2, 4, 9], rel=0.04)
    mean = nc.estimate_sigma(image, True, channel_axis=axis)
    assert type(mean) is np.float64
    assert mean == pytest.approx(np.mean(sigmas))


def test_colours_without_their_axis_are_warned_of_and_still_right(rng):
    image = np.dstack([rng.normal(100, 10, (256, 256))] * 3)
    with pytest.warns(UserWarning, match="channel_axis"):
        assert nc.estimate_sigma(image) == pytest.approx(10, rel=0.03)


def test_units_are_those_stored(rng):
    image = np.rint(smooth((200, 200)) + rng.normal(128, 5, (200, 200))).astype(np.uint8)
    assert nc.estimate_sigma(image) == pytest.approx(5, rel=0.03)
    assert nc.estimate_sigma(image / 255) == pytest.approx(nc.estimate_sigma(image) / 255, rel=0.01)


def test_padding_nan_and_masks_are_left_out(rng):
    image = rng.normal(100, 10, (256, 256))
    image[:160], image[200, 200] = 16, np.nan
    assert nc.estimate_sigma(image) == pytest.approx(10, rel=0.04)
    image[:160] = rng.normal(100, 1, (160, 256))
    masked = np.ma.masked_where(np.indices(image.shape)[0] < 160, image)
    assert nc.estimate_sigma(masked) == pytest.approx(10, rel=0.04)


def test_an_even_field_that_may_be_texture_is_warned_of(rng):
    with pytest.warns(nc.NoiseWarning, match="texture"):
        nc.estimate_sigma(gaussian_filter(rng.normal(0, 100, (200, 200)), 1.5))


def test_a_small_disc_on_zeros(rng):
    inside = np.hypot(*(np.indices((64, 64)) - 32)) < 20
    assert nc.estimate_sigma(inside * rng.normal(10, 1, (64, 64))) == pytest.approx(1, rel=0.15)


@pytest.mark.parametrize("shape", [(100,), (64, 64)])
def test_a_constant_array_has_no_noise(shape):
    with pytest.warns(nc.NoiseWarning, match="constant"):
        assert nc.estimate_sigma(np.full(shape, 7)) == 0


@pytest.mark.parametrize(
    ("array", "options", "cause"),
    [
        (np.full((64, 64), np.nan), {}, "NaN"),
        (np.ones((64, 64), complex), {}, "real"),
        (np.empty((0, 5)), {}, "too small"),
        (np.ones((64, 64)), {"channel_axis": 2}, "channel_axis"),
    ],
)
def test_what_cannot_be_measured_is_refused(array, options, cause):
    with pytest.raises(nc.InputError, match=cause):
        nc.estimate_sigma(array, **options)


@pytest.mark.parametrize(
    "drawing",
    [
        np.pad(np.ones((32, 32)), 16),
        np.eye(64),
        np.add.outer(np.arange(100.0), np.arange(100.0)),
        np.tile(np.linspace(0, 1, 100), (100, 1)),
    ],
)
def test_a_drawing_without_noise_gives_zero(drawing):
    with pytest.warns(nc.NoiseWarning, match="no noise"):
        assert nc.estimate_sigma(drawing) == 0


def test_noise_between_scattered_gaps_is_refused_and_not_zero(rng):
    image = np.where(rng.random((64, 64)) < 0.5, np.nan, rng.normal(0, 1, (64, 64)))
    with pytest.raises(nc.InsufficientDataError):
        nc.estimate_sigma(image)
