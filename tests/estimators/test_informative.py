import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import noisecurve as nc
from noisecurve.estimators.informative.intervals import choose_intervals
from reference import fbm


def half_textured(rng, hurst=0.5):
    """Flat windows on the left, fBm on the right, in noise of sigma 2."""
    strips = [fbm.draw(rng, 30, 0 if column < 15 else 12, hurst, 2) for column in range(30)]
    return 500 + np.hstack(strips)


@pytest.mark.parametrize("method", ["ni-dct", "ni-fbm"])
def test_the_maps_part_noise_from_texture(rng, method):
    image = half_textured(rng)
    image[4, 4] = np.nan
    where = nc.informative_map(image, method=method)
    maps = where.channel()
    assert maps.noise.shape == (30, 30)
    assert maps.noise[:, :15].mean() > 0.97
    assert maps.texture[:, 15:].mean() > 0.99
    assert not (maps.noise & maps.texture).any()
    assert not (maps.used & ~maps.noise).any()
    assert np.isnan(maps.bound[0, 0])
    assert maps.hurst[:, 15:].mean() == pytest.approx(0.5, abs=0.02)
    assert maps.amplitude[:, 15:].mean() == pytest.approx(12, rel=0.03)
    total = maps.information @ np.diff(maps.edges)
    assert total == pytest.approx((maps.bound[maps.noise] ** -2).sum())
    assert where.model.sigma(500) == pytest.approx(2, rel=0.03)
    assert where.model.sigma() == nc.estimate(image, method=method).sigma()


@pytest.mark.parametrize("hurst", [0.4, 0.7])
def test_flat_windows_borrow_the_exponent_of_their_neighbours(rng, hurst):
    maps = nc.informative_map(half_textured(rng, hurst)).channel()
    assert np.median(maps.hurst[:, :15]) == pytest.approx(hurst, abs=0.03)


def test_the_likelihood_takes_texture_off_where_the_dct_cannot(rng):
    image = np.hstack([fbm.draw(rng, 60, 1.5, 0.6, 2) for _ in range(60)])
    options = {"noise_bound": 0.2, "interval_bound": 0.002}
    with_dct, with_fbm = (nc.estimate(image, method=m, **options) for m in ("ni-dct", "ni-fbm"))
    assert with_dct.sigma() > 2.06
    assert with_fbm.sigma() == pytest.approx(2, rel=0.025)


def test_intervals_grow_from_the_richest_cell_until_the_bound_is_met():
    information = np.array([30.0, 60, 150, 70, 40, 0, 0, 20])
    intervals = choose_intervals(information, np.arange(9.0), bound=0.1)
    assert list(intervals) == [-1, -1, 0, 1, 1, -1, -1, -1]


def test_a_tighter_bound_gives_fewer_and_better_intervals(rng):
    image = rng.normal(np.linspace(0, 1000, 512), 5, (512, 512))
    loose, tight = (
        nc.estimate(image, method="ni-fbm", interval_bound=bound).curve() for bound in (0.02, 0.005)
    )
    assert tight.usable.sum() < loose.usable.sum() / 3
    assert (tight.stderr / tight.variance)[tight.usable].max() <= 2 * 0.005


@pytest.mark.parametrize(("method", "tolerance"), [("ni-dct", 0.03), ("ni-fbm", 0.08)])
def test_the_slope_on_photographs(data, rng, method, tolerance):
    tiles = [nc.read(path).pixels for path in sorted((data / "clean/bsd68").iterdir())[::2]]
    clean = np.vstack([tile if tile.shape[1] == 481 else tile.T for tile in tiles])
    clean = gaussian_filter(clean * np.float32(4095 / 255), 1)
    noisy = np.rint(rng.normal(clean, np.sqrt(5.08 + 0.135 * clean))).clip(0, 4095)
    model = nc.estimate(noisy.astype(np.uint16), method=method, white_level=4095)
    assert model.fit().gain == pytest.approx(0.135, rel=tolerance)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "nss"},
        {"noise_bound": 0.05},
        {"hurst_bound": 0},
        {"interval_bound": "1"},
        {"w": 1},
    ],
)
def test_refuses_bad_options(rng, options):
    with pytest.raises(nc.InputError, match=next(iter(options))):
        nc.informative_map(rng.normal(size=(64, 64)), **options)


def test_the_plot_lays_the_maps_over_each_channel(rng, tmp_path):
    image = half_textured(rng)
    where = nc.informative_map(np.stack([image, image[:, ::-1], image], axis=-1))
    assert len(where.plot().axes) == 9
    picture = where.plot(tmp_path / "map.png", channel="G").axes[0]
    overlay = picture.images[1].get_array()
    np.testing.assert_array_equal(overlay[..., 2] == 1, where.channel("G").used)
    assert overlay[:, 15:, 2].mean() > 0.9
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


def test_the_plot_says_when_no_window_informs(rng):
    with pytest.warns(nc.NoiseWarning):
        where = nc.informative_map(gaussian_filter(rng.normal(size=(200, 200)), 1))
    assert "no window" in where.plot().axes[1].texts[0].get_text()


@pytest.mark.parametrize("method", ["ni-dct", "ni-fbm"])
@pytest.mark.parametrize("size", [7, 11, 13])
def test_other_sizes_of_window(rng, method, size):
    strips = [fbm.draw(rng, 30, 0 if column < 15 else 12, 0.5, 2, size) for column in range(30)]
    where = nc.informative_map(500 + np.hstack(strips), method=method, size=size)
    assert where.window == size
    assert where.channel().noise[:, :15].mean() > 0.8
    assert where.channel().noise[:, 15:].mean() < 0.02
    assert where.model.sigma() == pytest.approx(2, rel=0.04)
    assert where.model.spectrum(500).shape == (size, size)


@pytest.mark.parametrize("size", [5, 8, 15, "9"])
def test_sizes_that_the_paper_does_not_try_are_refused(rng, size):
    with pytest.raises(nc.InputError, match="size"):
        nc.estimate(rng.normal(0, 1, (64, 64)), method="ni-dct", size=size)
