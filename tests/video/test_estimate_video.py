import gc
import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import ndimage

import noisecurve as nc
from video_clips import as_bytes, codes, measure, noisy, panned


def relative_errors(model, constant, gain, channel=None):
    curve = model.curve(channel)
    return (curve.variance / (constant + gain * curve.intensity) - 1)[curve.usable]


def smoothed_noise(shape, sigma, width=1.0):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), width, axes=(1, 2))
    return noise * sigma / noise.std()


@pytest.mark.parametrize("level", [0.05, 0.8, 3.2])
def test_noise_on_moving_texture(level):
    model = measure(noisy(panned(6, shape=(300, 380)), level, level))
    assert np.abs(relative_errors(model, level, level)).mean() < 0.012
    assert max(np.abs(relative_errors(part, level, level)).mean() for part in model.parts) < 0.03
    assert model.fit().gain == pytest.approx(level, rel=0.04)
    assert (model.method, model.warnings) == ("video", [])
    assert [part.details["frames"] for part in model.parts] == [[t, t + 1] for t in range(5)]


def test_standard_errors_are_honest():
    model = measure(noisy(panned(12)))
    curves = [part.curve() for part in model.parts]
    scores = np.concatenate([(curve.variance - 16) / curve.stderr for curve in curves])
    assert 0.6 < scores.std() < 1.4


@pytest.mark.parametrize(
    "options",
    [
        {"preset": "paper", "bins": 4, "stride": 2},
        {"preset": "paper", "bins": 4, "stride": 4, "subpixel": 4, "quantile": 0.2},
        {"subpixel": 2},
        {"stride": 1, "block_size": 10},
        {"subpixel": False},
        {"block_size": 11, "threshold": 12, "ring": 1, "search": 3, "stride": 5, "bins": 3},
        {"quantile": 0.3, "block_size": 6},
    ],
)
def test_options(options):
    model = measure(noisy(panned(), 1, 1), **options)
    assert np.abs(relative_errors(model, 1, 1)).mean() < 0.06
    assert options.items() - {("subpixel", False)} <= model.options.items()


def test_the_paper_preset_follows_the_papers_equations():
    from reference.video import pair_curve

    frames = as_bytes(noisy(panned(2, shape=(40, 46))))
    frames[0, 20, 20] = frames[1, 12, 30] = 255
    options = {"block_size": 6, "bins": 3, "quantile": 0.1, "search": 2}
    curve = measure(frames, preset="paper", **options).curve()
    intensity, variance = pair_curve(*frames, **options)
    np.testing.assert_allclose(curve.intensity, intensity, rtol=1e-5)
    np.testing.assert_allclose(curve.variance, variance, rtol=1e-4)


def test_the_paper_preset_fuses_by_its_medians():
    model = measure(noisy(panned(6), 1, 1), preset="paper", bins=4, stride=4)
    curves = [part.curve() for part in model.parts]
    intensity = np.median([curve.intensity for curve in curves], axis=0)
    values = [np.interp(intensity, c.intensity, c.variance, np.nan, np.nan) for c in curves]
    np.testing.assert_allclose(model.curve().intensity, intensity, rtol=1e-6)
    np.testing.assert_allclose(model.curve().variance, np.nanmedian(values, axis=0), rtol=1e-6)


def test_fourier_subpixel_matching_cancels_what_whole_pixels_leave():
    frames, options = noisy(panned(2, step=(0.5, 0.25)), 0.1), {"bins": 2, "quantile": 0.3}
    whole, quarter = (
        measure(frames, subpixel=factor, block_size=8, threshold=5, **options) for factor in (1, 4)
    )
    assert whole.sigma() ** 2 > 0.11
    assert quarter.sigma() ** 2 == pytest.approx(0.1, rel=0.05)


def test_the_search_follows_fast_motion():
    model = measure(noisy(panned(2, step=(-14.3, 19.6), shape=(300, 380)), 4))
    np.testing.assert_allclose(model.parts[0].details["motion"], (14.3, -19.6), atol=1.5)
    assert model.sigma() == pytest.approx(2, rel=0.02)


def test_correlated_noise_is_measured_at_every_frequency():
    clean = panned(4, shape=(300, 380))
    noise = smoothed_noise(clean.shape, 5)
    model = measure(clean + noise)
    assert model.sigma() == pytest.approx(5, rel=0.05)
    assert not model.warnings
    for scale in range(3):
        side = 2**scale
        coarse = noise.reshape(4, 300 // side, side, 380 // side, side).mean(axis=(2, 4))
        spectrum = model.spectrum(120, scale=scale)
        assert np.sqrt(np.mean(spectrum**2)) == pytest.approx(coarse.std(), rel=0.08)
    assert model.spectrum(120)[0, 1] > 20 * model.spectrum(120)[7, 7]
    assert "correlated-noise" in codes(measure(clean + noise, scales=1))


def test_the_papers_scales_show_whether_noise_is_white():
    options = {"preset": "paper", "block_size": 8, "bins": 2, "stride": 4, "scales": 3}
    clean = panned(3, step=(1, 2), shape=(300, 380))
    white = measure(noisy(clean), **options)
    by_scale = [np.mean(curve["variance"]) for curve in white.details["scales"]["gray"]]
    np.testing.assert_allclose(by_scale, [16, 4, 1], rtol=0.15)
    assert white.sigma() == pytest.approx(4, rel=0.04)
    assert np.isnan(white.spectrum(120)[0, 1])
    coloured = measure(clean + smoothed_noise(clean.shape, 4), **options)
    by_scale = [np.mean(curve["variance"]) for curve in coloured.details["scales"]["gray"]]
    assert by_scale[1] > by_scale[0]


def test_channels_and_their_correlation():
    noise = np.random.default_rng(0).normal(size=(3, 192, 256, 3)) * (2, 3, 4)
    noise[..., 1] += 2 * noise[..., 0]
    model = measure(panned()[..., None] + noise)
    sigmas = [model.sigma(channel=name) for name in "RGB"]
    np.testing.assert_allclose(sigmas, [2, 5, 4], rtol=0.02)
    np.testing.assert_allclose(model.correlation()[0], [1, 0.8, 0], atol=0.03)


def test_a_mosaic_is_measured_site_by_site():
    sigmas = np.tile([[2, 3], [4, 5]], (96, 128))
    frames = panned(step=(0.6, 1.4)) + sigmas * np.random.default_rng(0).normal(size=(3, 192, 256))
    model = measure(frames, cfa="GRBG", black_level=10)
    found = [model.sigma(channel=name) for name in ("G1", "R", "B", "G2")]
    np.testing.assert_allclose(found, [2, 3, 4, 5], rtol=0.06)


@pytest.mark.parametrize(("factor", "offset"), [(1 / 255, 0), (1e-9, 0), (1, 1e7), (200, -3e4)])
def test_units_do_not_matter(factor, offset):
    frames = noisy(panned(), 1, 0.2)
    plain, other = measure(frames), measure(frames * factor + offset)
    np.testing.assert_allclose(other.sigma(100 * factor + offset) / factor, plain.sigma(100), 5e-3)
    assert not other.warnings


def test_threads_do_not_matter():
    frames = noisy(panned())
    one, three = (measure(frames, threads=count).curve() for count in (1, 3))
    np.testing.assert_array_equal(one.variance, three.variance)


def test_masked_and_missing_pixels_are_left_out():
    frames, mask = noisy(panned()), np.ones((192, 256), bool)
    frames[:, :, 100:] = noisy(frames[:, :, 100:], 100, seed=1)
    frames[1, 50, 50], mask[:, 100:] = np.nan, False
    assert measure(frames, mask=mask).sigma() == pytest.approx(4, rel=0.03)


def test_wild_pixels_are_left_out(rng):
    frames = noisy(panned())
    frames[rng.random(frames.shape) < 1e-4] = 1e30
    assert measure(frames).sigma() == pytest.approx(4, rel=0.03)


def test_saturated_blocks_do_not_lower_the_curve():
    model = measure(as_bytes(noisy(panned(4, shape=(300, 380)) + 110, 36)))
    assert np.abs(relative_errors(model, 36, 0)).max() < 0.06


def test_photon_counts_keep_their_zeros():
    counts = np.random.default_rng(0).poisson(2, (4, 128, 128)).astype(np.uint16)
    assert measure(counts).variance(2) == pytest.approx(2, rel=0.04)


@pytest.mark.parametrize("pattern_sigma", [0, 3])
def test_fixed_pattern(pattern_sigma):
    scene = np.linspace(30, 200, 256) + pattern_sigma * np.random.default_rng(1).normal(
        size=(192, 256)
    )
    model = measure(noisy(np.stack([scene] * 6)), fixed_pattern=True)
    pattern = model.details["fixed_pattern"]["gray"]
    assert model.sigma() == pytest.approx(4, rel=0.02)
    assert np.mean(pattern["variance"]) == pytest.approx(pattern_sigma**2, abs=0.8)
    assert np.mean(pattern["temporal_variance"]) == pytest.approx(16, rel=0.05)


def test_flat_fields_at_several_levels_make_a_curve():
    levels = np.repeat([200.0, 400, 600, 800], 3)
    model = measure(noisy(np.ones((12, 96, 96)) * levels[:, None, None], 4, 0.5))
    assert model.fit().gain == pytest.approx(0.5, rel=0.06)


@pytest.mark.parametrize("shape", [(24, 24), (25, 200), (64, 40)])
def test_small_frames(shape):
    assert measure(noisy(panned(8, (0.3, 0.4), shape))).sigma() == pytest.approx(4, rel=0.12)


def test_start_end_pairs_and_progress():
    frames, calls = noisy(panned(8, shape=(64, 64))), []
    model = measure(frames, start=2, end=6, progress=lambda *call: calls.append(call))
    assert [part.details["frames"] for part in model.parts] == [[2, 3], [3, 4], [4, 5]]
    assert calls == [(1, 4), (2, 4), (3, 4), (4, 4)]
    stream = iter(frames)
    assert len(measure(stream, start=1, pairs=2).parts) == 2
    assert len(list(stream)) == 4


def test_the_model_survives_saving_and_pickling(tmp_path):
    model = measure(noisy(panned()), fixed_pattern=True)
    model.save(tmp_path / "model.json")
    for copy in (nc.NoiseModel.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert (copy.sigma(), copy.details) == (model.sigma(), model.details)
        assert copy.parts[-1].sigma(100) == model.parts[1:][0].sigma(100)


def test_memory_does_not_grow_with_the_clip():
    frames, held = noisy(panned(2, shape=(64, 64))), []

    def note(done, _total):
        if done in (16, 40):
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0])

    tracemalloc.start()
    try:
        measure((frames[t % 2].copy() for t in range(40)), progress=note)
    finally:
        tracemalloc.stop()
    assert (held[1] - held[0]) / 24 < frames[0].nbytes / 16


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (np.ones((64, 64)), {}, "one frame"),
        (np.ones((64, 64, 3)), {}, "one frame"),
        (noisy(np.ones((1, 64, 64))), {}, "only one frame"),
        ([], {}, "no frames"),
        (noisy(np.ones((3, 64, 64))), {"start": 9}, "no frames from frame 9"),
        ([np.ones((64, 64)), np.ones((64, 65))], {}, "frame 1 is 65 x 64"),
        ([np.ones((64, 64), "u1"), np.ones((64, 64), "u2")], {}, "uint16"),
        (np.ones((3, 64, 64)), {}, "blank"),
        (noisy(np.ones((3, 16, 64))), {}, "too small"),
        (noisy(np.ones((3, 30, 30))), {"preset": "paper"}, "too few blocks"),
        (7, {}, "not a int"),
        ([], {"blocksize": 8}, "no video option"),
        ([], {"subpixel": 3}, "subpixel must be"),
        ([], {"quantile": 0}, "quantile must be"),
        ([], {"block_size": 8, "threshold": 14}, "threshold must be"),
        ([], {"start": 3, "end": 4}, "end must be"),
    ],
)
def test_bad_input_is_named(source, options, cause):
    with pytest.raises(nc.InputError, match=cause):
        nc.estimate_video(source, **options)
