from dataclasses import replace

import numpy as np
import pytest

from noisecurve.model.channel import Spectrum
from noisecurve.model.power import channel_power, coherences, cross_power, midpoints
from reference.noise_models import blurred_noise, curve_model, field_model

GRID = midpoints(128)


def power_of(noise):
    power = channel_power(noise)
    return power.on_grid(power.shares(np.array(128.0)), GRID, GRID)


def gaussian_power(down, across):
    def along(width):
        taps = np.arange(-48, 49)
        kernel = np.exp(-0.5 * (taps / width) ** 2) if width else (taps == 0) * 1.0
        return (np.cos(2 * np.pi * np.outer(GRID, taps)) @ kernel) ** 2 / (kernel**2).sum()

    return np.outer(along(down), along(across))


def misplaced(found, true):
    """The share of the power that is at the wrong frequencies."""
    return np.abs(found - true).mean() / 2


@pytest.mark.parametrize("size", [4, 8])
@pytest.mark.parametrize("scales", [0, 1, 4])
def test_white_noise_is_flat(size, scales):
    spectra = tuple(Spectrum(np.zeros(1), np.full((1, size, size), 4.0**-s)) for s in range(scales))
    noise = curve_model(lambda x: 4.0, spectra=spectra)._noise[0]
    np.testing.assert_allclose(power_of(noise), 1, rtol=1e-6)


@pytest.mark.parametrize("widths", [(0.7, 0.7), (1.5, 1.5), (0, 2)])
def test_a_known_spectrum_is_recovered(widths, rng):
    found = power_of(field_model(blurred_noise(rng, (768, 768), widths))._noise[0])
    assert found.mean() == pytest.approx(1, rel=2e-3)
    assert misplaced(found, gaussian_power(*widths)) < 0.04


def test_coarse_scales_resolve_what_one_block_cannot(rng):
    field = blurred_noise(rng, (768, 768), 12) + rng.normal(size=(768, 768))
    true = (gaussian_power(12, 12) + 1) / 2
    one, four = (power_of(field_model(field, scales=scales)._noise[0]) for scales in (1, 4))
    assert misplaced(four, true) < 0.05 < 0.2 < misplaced(one, true)


def test_unmeasured_frequencies_follow_their_neighbours():
    relative = np.where(np.add.outer(range(8), range(8)) < 9, np.nan, 1.0)[None]
    noise = curve_model(lambda x: 4.0)._noise[0]
    for spectrum in (relative, relative * np.nan):
        found = power_of(replace(noise, spectra=(Spectrum(np.zeros(1), spectrum),)))
        np.testing.assert_allclose(found, 1, rtol=1e-6)


def test_channels_can_agree_at_high_frequencies_and_not_at_low(rng):
    shared = rng.normal(size=(512, 512, 1))
    field = shared + 0.5 * blurred_noise(rng, (512, 512, 3), (3, 3, 0))
    model = field_model(field)
    assert coherences(model)[0, 0, 1] > 0.95
    assert coherences(model)[-1, 0, 1] < 0.25
    difference = np.array([1.0, -1, 0])
    variance = cross_power(model, difference, difference, GRID, GRID).mean()
    assert variance == pytest.approx(np.var(field @ difference), rel=0.03)
