import _thread
import signal
from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import noisecurve as nc
from noisecurve import simulate
from noisecurve.model.channel import Spectrum
from reference.noise_models import curve_model, field_model

WHITE = nc.NoiseModel.white(10)
X_TRANS = "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG"

both = pytest.mark.parametrize("method", ["nlbayes", "pyramid"])


def scene(*shape):
    """A disc and a bar on a slope, from 60 to 190."""
    y, x = np.indices(shape[:2]) / max(shape[:2])
    grey = 60 + 30 * x + 60 * (np.hypot(y - 0.4, x - 0.4) < 0.25) + 40 * (x + y / 3 > 0.8)
    return grey if len(shape) == 2 else grey[..., None] * np.linspace(1, 0.8, shape[2])


def rms(values):
    return np.sqrt(np.mean(np.square(values, dtype=float)))


def left(result, noisy, clean):
    """The share of the noise's amplitude that remains."""
    return rms(result - clean) / rms(noisy - clean)


@both
@pytest.mark.parametrize("bands", [(), (1,), (2,), (3,), (4,), (7,), (11,)])
def test_any_number_of_channels(rng, method, bands):
    clean = scene(70, 81, *bands)
    noisy = clean + rng.normal(0, 10, clean.shape)
    before = noisy.copy()
    result = nc.denoise(noisy, WHITE, method=method, channel_axis=2 if bands else None)
    assert result.shape == noisy.shape
    assert left(result, noisy, clean) < (0.3 if method == "nlbayes" else 0.45)
    np.testing.assert_array_equal(noisy, before)


@both
@pytest.mark.parametrize("dtype", ["u1", "u2", ">u2", "i2", "i4", "u8", "f2", "f4", ">f8"])
def test_the_type_is_kept(rng, method, dtype):
    noisy = np.rint(scene(40, 40) + rng.normal(0, 10, (40, 40)))
    result = nc.denoise(noisy.astype(dtype), WHITE, method=method)
    assert result.dtype == dtype
    np.testing.assert_allclose(result, nc.denoise(noisy, WHITE, method=method), atol=0.51)


@both
@pytest.mark.parametrize(("factor", "offset"), [(1 / 255, 0), (1e-20, 0), (1e20, 0), (1, -1e11)])
def test_units_do_not_matter(rng, method, factor, offset):
    noisy = scene(48, 48, 3) + rng.normal(0, 10, (48, 48, 3))
    result = nc.denoise(noisy * factor + offset, nc.NoiseModel.white(10 * factor), method=method)
    assert rms((result - offset) / factor - nc.denoise(noisy, WHITE, method=method)) < 0.3


@both
@pytest.mark.parametrize("shape", [(1, 1), (1, 30), (30, 1), (2, 3, 3), (5, 70), (13, 13, 4)])
def test_tiny_images(rng, method, shape):
    noisy = rng.normal(100, 10, shape)
    assert rms(nc.denoise(noisy, WHITE, method=method) - 100) <= rms(noisy - 100) + 1e-4


@both
def test_layout_and_threads_do_not_matter(rng, method):
    noisy = rng.normal(100, 10, (140, 150, 3)).astype(np.float32)
    result = nc.denoise(noisy, WHITE, method=method, threads=1)
    first = np.asfortranarray(noisy.transpose(2, 0, 1))
    other = nc.denoise(first, WHITE, method=method, channel_axis=0, threads=3)
    np.testing.assert_array_equal(other.transpose(1, 2, 0), result)


@both
def test_tiles_leave_no_seams(rng, method):
    result = nc.denoise(rng.normal(0, 10, (520, 520)), WHITE, method=method, strength=0.7)
    for steps in (np.diff(result, axis=0), np.diff(result, axis=1).T):
        roughness = np.sqrt(np.mean(steps[:512].reshape(8, 64, -1) ** 2, axis=(0, 2)))
        assert roughness[[31, 63]].max() < 1.25 * np.median(roughness)


@both
def test_strength_multiplies_sigma(rng, method):
    noisy = rng.normal(100, 10, (40, 40))
    np.testing.assert_array_equal(nc.denoise(noisy, WHITE, method=method, strength=0), noisy)
    weak = nc.denoise(noisy, WHITE, method=method, strength=0.5)
    assert rms(weak - nc.denoise(noisy, nc.NoiseModel.white(5), method=method)) < 0.1
    assert weak.std() > 1.5 * nc.denoise(noisy, WHITE, method=method).std()


@both
def test_noise_follows_intensity_from_sky_to_star(rng, method):
    clean = np.where(np.arange(128) < 64, 20, 50_000) + 20 * (np.arange(96)[:, None] % 24 < 12)
    noisy = rng.poisson(clean).astype(np.uint16)
    result = nc.denoise(noisy, nc.NoiseModel.poisson_gaussian(1, 0), method=method)
    for half in np.s_[:, :56], np.s_[:, 72:]:
        assert left(result[half], noisy[half], clean[half]) < 0.55


@both
def test_bands_of_very_different_scales(rng, method):
    scales = np.array([1e-3, 1e3])
    clean = scene(64, 64, 2)
    noisy = clean + rng.normal(0, 10, clean.shape)
    model = curve_model({"C0": lambda _: 1e-4, "C1": lambda _: 1e8})
    result = nc.denoise(noisy * scales, model, method=method, channel_axis=2)
    assert left(result / scales, noisy, clean) < 0.45


def test_chroma_noise_may_depend_on_luminance(rng):
    clean = np.full((64, 128, 3), 128.0)
    clean[..., 0] = np.where(np.arange(128) < 64, 20, 220)
    clean[::2, :, 1] += 6
    variances = {"Y": lambda _: 1, "U": lambda y: (y / 20) ** 2, "V": lambda _: 1}
    model = curve_model(variances, np.linspace(5, 250, 50), axes={"U": "Y", "V": "Y"})
    noisy = model.sample(clean, rng)
    result = nc.denoise(noisy, model)
    for half in np.s_[:, :56, 1], np.s_[:, 72:, 1]:
        assert left(result[half], noisy[half], clean[half]) < 0.45


@pytest.fixture(scope="module")
def blotchy():
    """Grey grain with coloured blotches, as a camera leaves."""
    white = np.random.default_rng(2).normal(size=(256, 256, 4))
    noise = 12 * gaussian_filter(white[..., :1], 0.7) + 30 * gaussian_filter(
        white[..., 1:], (2, 2, 0)
    )
    clean = scene(128, 128, 3)
    return clean + noise[:128, :128], clean, field_model(noise, names="RGB")


@both
def test_the_spectrum_is_used(blotchy, method):
    noisy, clean, model = blotchy
    as_white = nc.denoise(noisy, nc.NoiseModel.white(rms(noisy - clean)), method=method)
    assert rms(nc.denoise(noisy, model, method=method) - clean) < 0.85 * rms(as_white - clean)


@both
@pytest.mark.parametrize("unmeasured", [0, 1, 4, 15])
def test_a_single_spectrum_with_unmeasured_frequencies(blotchy, method, unmeasured):
    noisy, clean, model = blotchy
    known = np.add.outer(range(8), range(8)) >= unmeasured
    first = model._noise[0].spectra[0]
    spectrum = Spectrum(first.intensity, np.where(known, first.relative, np.nan))
    partial = nc.NoiseModel([replace(model._noise[0], spectra=(spectrum,))], method="pmse")
    assert left(nc.denoise(noisy, partial, method=method), noisy, clean) < 0.8


@both
@pytest.mark.parametrize("cfa", ["RGGB", "GBRG", X_TRANS])
def test_mosaics_keep_their_colours(rng, method, cfa):
    clean = simulate.mosaic(scene(193, 197, 3) * [4, 10, 6], cfa)
    noisy = (2 * rng.poisson(clean / 2)).astype(np.uint16)
    result = nc.denoise(noisy, nc.NoiseModel.poisson_gaussian(2, 0), method=method, cfa=cfa)
    assert left(result, noisy, clean) < (0.5 if method == "nlbayes" else 0.7)
    for site in np.s_[::6, ::6], np.s_[::6, 1::6], np.s_[1::6, 2::6]:
        assert (result - clean)[site].mean() == pytest.approx(0, abs=5)


def test_a_model_of_a_mosaic_knows_its_pattern(rng):
    model = curve_model(
        dict.fromkeys(("R", "G1", "G2", "B"), lambda _: 100), metadata={"cfa": "GRBG"}
    )
    noisy = rng.normal(100, 10, (48, 48))
    np.testing.assert_array_equal(nc.denoise(noisy, model), nc.denoise(noisy, model, cfa="GRBG"))


@both
@pytest.mark.parametrize("hidden_by", ["nan", "infinity", "mask", "masked array", "alpha"])
def test_missing_pixels_are_unchanged_and_do_not_spread(rng, method, hidden_by):
    clean = scene(64, 64, 3)
    noisy = clean + rng.normal(0, 10, clean.shape)
    hidden = rng.random((64, 64)) < 0.01
    hidden[5:25, 40:] = True
    noisy[hidden] = {"nan": np.nan, "infinity": np.inf}.get(hidden_by, rng.normal(0, 1e6, 3))
    source, options = {
        "mask": (noisy, {"mask": ~hidden}),
        "masked array": (np.ma.masked_array(noisy, np.dstack([hidden] * 3)), {}),
        "alpha": (np.dstack([noisy, ~hidden * rng.uniform(0.1, 1, (64, 64))]), {"alpha": True}),
    }.get(hidden_by, (noisy, {}))
    result = nc.denoise(source, WHITE, method=method, **options)
    assert type(result) is type(source)
    result = np.asarray(result)
    np.testing.assert_array_equal(result[hidden, :3], noisy[hidden])
    np.testing.assert_array_equal(result[..., 3:], source[..., 3:])
    assert left(result[~hidden, :3], noisy[~hidden], clean[~hidden]) < 0.4


@both
def test_an_image_that_is_all_missing(method):
    assert np.isnan(nc.denoise(np.full((30, 30, 3), np.nan), WHITE, method=method)).all()


@both
@pytest.mark.parametrize("level", [0, 2, 50])
def test_a_noisy_disc_leaves_the_zeros_around_it(rng, method, level):
    disc = np.hypot(*(np.indices((64, 64)) - 31.5)) < 22
    noisy = np.where(disc, rng.normal(level, 1, disc.shape), 0)
    result = nc.denoise(noisy, nc.NoiseModel.white(1), method=method)
    assert not result[~disc].any()
    assert rms(result[disc] - level) < 0.5


@both
@pytest.mark.parametrize("marker", [-9999, np.finfo("f4").min, np.finfo("f4").max])
def test_a_marker_for_no_data_costs_no_precision(rng, method, marker):
    noisy = rng.normal(0.5, 1e-4, (96, 128)).astype("f4")
    noisy[:, :70] = noisy[0, -1] = marker
    result = nc.denoise(noisy, nc.NoiseModel.white(1e-4), method=method)
    np.testing.assert_array_equal(result == marker, noisy == marker)
    assert rms(result[noisy != marker] - 0.5) < 0.6e-4


@both
def test_padding_is_kept_into_its_corners_under_correlated_noise(blotchy, method):
    noisy, _, model = blotchy
    y, x = np.indices(noisy.shape[:2])
    wedge = 3 * y + x < 120
    result = nc.denoise(np.where(wedge[..., None], 50, noisy), model, method=method)
    assert (result[wedge & (x < 100) & (y < 36)] == 50).all()


def test_a_model_in_other_units_is_warned_of(blotchy, recwarn):
    noisy, _, model = blotchy
    nc.denoise(noisy / 8, model, method="pyramid")
    assert not recwarn
    for factor in (1 / 255, 257):
        with pytest.warns(nc.NoiseWarning, match="units"):
            nc.denoise(noisy * factor, model, method="pyramid")


def test_the_pyramid_takes_any_filter(blotchy):
    noisy, clean, model = blotchy
    seen = []

    def unchanged(plane, sigma):
        seen.append((plane.copy(), sigma))
        return plane

    noise = noisy - clean
    result = nc.denoise(noise + 100, model, method="pyramid", denoiser=unchanged)
    np.testing.assert_allclose(result, noise + 100, atol=1e-3)
    assert [len(plane) for plane, _ in seen[::3]] == [16, 32, 64, 128]
    for plane, sigma in seen:
        assert sigma.shape == plane.shape
        assert sigma.mean() == pytest.approx(plane.std(), rel=0.2)
    with pytest.raises(nc.InputError, match="shape it was given"):
        nc.denoise(noisy, model, method="pyramid", denoiser=lambda plane, _: plane[1:])


@both
def test_progress_rises_to_one(rng, method):
    shares = []
    nc.denoise(rng.normal(size=(150, 150)), WHITE, method=method, progress=shares.append)
    assert shares == sorted(shares)
    assert shares[0] < 0.1
    assert shares[-1] == 1


@both
def test_ctrl_c_stops_a_kernel_midway(rng, method):
    shares = []

    def interrupt(share):
        shares.append(share)
        if share > 0.3:
            _thread.interrupt_main()

    # A shell starts background jobs with the signal ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            nc.denoise(rng.normal(size=(150, 150, 3)), WHITE, method=method, progress=interrupt)
    finally:
        signal.signal(signal.SIGINT, before)
    assert shares[-1] < 0.7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "bm3d"}, "nlbayes, pyramid"),
        ({"strength": -1}, "strength"),
        ({"strength": [1, 2]}, "single number"),
        ({"model": 10}, r"NoiseModel.white\(sigma\)"),
        ({"model": curve_model(dict.fromkeys("RGB", lambda _: 1))}, "channels R, G, B"),
        ({"denoiser": print}, 'method="pyramid"'),
        ({"progress": True}, "function"),
        ({"source": np.ones((20, 20), bool)}, "boolean"),
        ({"source": [np.ones((20, 20))] * 2}, "several images"),
    ],
)
def test_bad_input_names_its_cause(options, message):
    with pytest.raises(nc.InputError, match=message):
        nc.denoise(**{"source": np.ones((20, 20)), "model": WHITE, **options})
