import numpy as np
import pytest
from matplotlib.text import Text

import noisecurve as nc
from noisecurve.image import from_array, override
from noisecurve.model.channel import ChannelNoise, Spectrum
from noisecurve.model.curve import Curve
from noisecurve.report import preview, trends
from noisecurve.report.findings import findings
from noisecurve.report.text import number

INTENSITY = np.linspace(100, 300, 6)


def model_of(variance, reasons=(), spectra=(), black_level=0.0):
    curve = Curve(INTENSITY, variance, 0.01 * variance, np.full(6, 99), np.array(reasons, object))
    noise = ChannelNoise("gray", curve, spectra, black_level, quantiles=np.linspace(100, 900, 9))
    return nc.NoiseModel([noise], method="test")


def drawn(axes, label):
    (line,) = (line for line in axes.lines if line.get_label() == label)
    x, y = line.get_xydata().T
    return x[np.isfinite(y)], y[np.isfinite(y)]


def test_curves_show_bins_errors_fit_and_extrapolation():
    variance = 2 * INTENSITY + 9
    model = model_of(variance * [1, 1, 1, 1, 1, 0.5], [""] * 5 + ["clipped"])
    (axes,) = model.plot(kind="curves").axes
    points, _, (bars,) = axes.containers[0]
    np.testing.assert_allclose(points.get_xydata(), np.c_[INTENSITY, variance][:5])
    np.testing.assert_allclose(np.ptp(bars.get_segments(), axis=1)[:, 1], 0.02 * variance[:5])
    x, y = drawn(axes, "linear fit")
    np.testing.assert_allclose(y, 2 * x + 9, atol=1e-6)
    assert drawn(axes, "clipped (unused)")[0] == [300]
    assert drawn(axes, "model")[0][[0, -1]].tolist() == [100, 260]
    beyond = drawn(axes, "extrapolated")[0]
    assert beyond.max() >= 900
    assert not ((beyond > 100) & (beyond < 260)).any()


def test_the_spectrum_and_its_two_bands():
    relative = np.where(np.add.outer(np.arange(8), np.arange(8)) < 8, 4.0, 0.25)
    relative[0, 0], relative[0, 1] = np.nan, np.nan
    model = model_of(np.full(6, 100.0), spectra=(Spectrum(np.array([200.0]), relative[None]),))
    bands, heat = model.plot(kind="spectrum").axes[:2]
    np.testing.assert_allclose(drawn(bands, "low")[1], 20)
    np.testing.assert_allclose(drawn(bands, "high")[1], 5)
    np.testing.assert_allclose(heat.images[0].get_array().filled(np.nan), relative**0.5)


def test_a_title_is_never_read_as_mathematics(tmp_path):
    nc.NoiseModel.white(3).plot(tmp_path / "a.svg", kind="curves", title=r"$\nonsense{$ \udcff")
    assert "<svg" in (tmp_path / "a.svg").read_text()


def test_a_channels_name_stays_clear_of_the_multiplier(tmp_path):
    figure = model_of(1e-9 * INTENSITY).plot(tmp_path / "a.png", kind="curves")
    (axes,) = figure.axes
    name = next(text for text in axes.findobj(Text) if text.get_text() == "gray")
    multiplier = axes.yaxis.get_offset_text()
    figure.draw_without_rendering()
    assert multiplier.get_text()
    assert not name.get_window_extent().overlaps(multiplier.get_window_extent())


def test_jupyter_shows_a_plot():
    assert nc.NoiseModel.poisson_gaussian(2, 3)._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("options", [{"kind": "pie"}, {"path": "a.xyz"}, {"quantity": "snr"}])
def test_bad_options(options):
    with pytest.raises(nc.InputError):
        nc.NoiseModel.white(1).plot(**options)


def test_no_gain_is_shown_for_a_curve_that_is_not_a_line():
    found = findings(model_of(np.array([20.0, 90, 150, 140, 70, 15]), black_level=None))
    assert found.figures()["gray"]["gain"] is None
    assert "gain" not in found.table()
    assert "not grow linearly" in found.note


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(2.0712, 0.0134, "2.071 ± 0.013"), (16383.0, None, "16383"), (np.nan, 1, "-")],
)
def test_numbers_have_the_digits_of_their_error(value, error, text):
    assert number(value, error) == text


def test_gain_against_iso_joins_each_cameras_medians():
    shots = [("A", 100, 1), ("A", 100, 2), ("A", 100, 9), ("A", 800, 16), ("B", 200, 3)]
    files = [dict(camera=c, iso=i, gain=g, read_noise=None, sigma=1) for c, i, g in shots]  # noqa: C408
    gain = trends.batch_figure(files).axes[0]
    assert gain.get_xlabel() == "ISO"
    assert gain.lines[1].get_xydata().tolist() == [[100, 2], [800, 16]]
    assert gain.lines[3].get_xydata().tolist() == [[200, 3]]


def test_a_thumbnail_has_the_mosaics_colours_and_stands_upright():
    pixels = np.full((40, 80), 1000, np.uint16)
    pixels[1::2, 1:40:2] = 4000  # The red sites of the left half.
    image = override(from_array(pixels), cfa="BGGR", black_level=0)
    image.metadata["orientation"] = 6
    picture = preview.thumbnail(image)
    assert picture.shape == (40, 20, 3)
    assert picture[0, 0, 0] > picture[-1, 0, 0]
    assert picture[0, 0, 2] == picture[-1, 0, 2]


@pytest.mark.parametrize("pixels", [np.full((9, 3000), np.nan), np.ones((20, 20, 4), np.int64)])
def test_previews_of_odd_images(pixels):
    for make in (preview.thumbnail, preview.noise_patch):
        picture = make(from_array(pixels))
        assert (picture.dtype, picture.shape[2]) == (np.uint8, 3)
