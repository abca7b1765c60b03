"""Sources that are partly empty, or not what they say."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import noisecurve as nc
from noisecurve import simulate
from noisecurve.image import from_array
from noisecurve.measuring.screening import screen_image
from noisecurve.report.findings import findings
from noisecurve.sources import SourceOptions
from noisecurve.sources.parsing import one_image
from reference.curves import model_of, scattered

pytestmark = pytest.mark.filterwarnings("ignore::noisecurve.NoiseWarning")
X_TRANS = np.array(
    [list(row) for row in ("GGRGGB", "GGBGGR", "BRGRBG", "GGBGGR", "GGRGGB", "RBGBRG")]
)
QUAD = np.array([list(row) for row in ("RRGG", "RRGG", "GGBB", "GGBB")])
BAYER = np.array([list("RG"), list("GB")])


def messages(holder, code):
    return " ".join(warning.message for warning in holder.warnings if warning.code == code)


def ramp(low, high, shape=(256, 384)):
    return np.broadcast_to(np.linspace(low, high, shape[1]), shape)


@pytest.mark.parametrize("method", ["auto", "pmse", "nss"])
@pytest.mark.parametrize("blank", [7.0, np.nan, ramp(0, 383, (128, 384))])
def test_a_band_without_noise_keeps_its_place(method, blank, tmp_path):
    if method != "auto" and np.ndim(blank):
        blank = 0
    cube = np.random.default_rng(0).normal(500, [2, 4, 6, 8, 10], (128, 384, 5))
    cube[..., 1] = blank
    nc.estimate(cube, channel_axis=-1, method=method).save(tmp_path / "model.json")
    model = nc.NoiseModel.load(tmp_path / "model.json")
    sigmas = [model.sigma(channel=index) for index in range(5)]
    assert sigmas == pytest.approx([2, 0, 6, 8, 10], rel=0.1)
    assert "C1" in messages(model, "missing-channel")
    assert findings(model).figures()["C1"]["sigma"] is None


def test_a_model_with_an_unmeasured_channel_serves_everything(tmp_path):
    image = np.random.default_rng(0).normal(ramp(50, 200)[..., None], [5, 0, 5])
    image[..., 1] = 9
    model = nc.estimate(image)
    assert "G: not measured" in repr(model)
    assert model.plot().axes
    assert (model.sample(image, 0) - image).std(axis=(0, 1)) == pytest.approx([5, 0, 5], abs=0.3)
    assert nc.denoise(image, model)[..., 1] == pytest.approx(9)
    whole = np.random.default_rng(1).normal(ramp(50, 200)[..., None], [5, 3, 5])
    assert nc.estimate([image, whole]).sigma(channel="G") == pytest.approx(3, rel=0.05)
    assert nc.estimate([image, image]).sigma(channel="G") == 0


def test_blank_frames_of_a_list_are_left_out():
    frames = list(np.random.default_rng(0).normal(500, 10, (3, 128, 128)))
    model = nc.estimate([np.zeros((128, 128)), *frames])
    assert model.sigma() == pytest.approx(10, rel=0.03)
    assert "frame 0" in messages(model, "blank-frames")
    with pytest.raises(nc.InsufficientDataError, match="constant"):
        nc.estimate([np.zeros((128, 128))] * 2)


@pytest.mark.parametrize("white_level", [16383, 65535, None])
@pytest.mark.parametrize("spread", [2, 20, 40])
def test_pixels_that_saturate_at_different_levels(white_level, spread):
    rng = np.random.default_rng(0)
    electrons = rng.poisson(ramp(20, 9000, (512, 768)))
    stored = 512 + 2 * np.minimum(electrons, rng.normal(7200, spread, electrons.shape))
    raw = np.rint(rng.normal(stored, 3)).astype(np.uint16)
    model = nc.estimate(raw, black_level=512, white_level=white_level)
    assert model.sigma(14000) == pytest.approx(164, rel=0.04)
    assert model.fit().gain == pytest.approx(2, rel=0.04)


@pytest.mark.parametrize("white_level", [(16383,), None])
def test_a_smooth_sky_over_texture_is_no_plateau(white_level):
    rng = np.random.default_rng(0)
    scene = 9000 + 4500 * simulate.dead_leaves((256, 384), 0, min_radius=1)
    scene[:80] = 14000
    image = from_array(rng.normal(scene, np.sqrt(0.2 * scene)))
    image = SourceOptions(white_level=white_level).apply(image)
    plane = screen_image(image, 1)[0]
    assert plane.valid is None or plane.valid[:80].mean() > 0.99


def test_the_slope_of_blurred_counts_is_not_their_gain():
    counts = 4.0 * np.random.default_rng(0).poisson(ramp(20, 400, (384, 512)))
    assert not messages(nc.estimate(counts).fit(), "correlated-gain")
    model = nc.estimate(gaussian_filter(counts, 0.6))
    message = messages(model.fit(), "correlated-gain")
    assert float(message.split("about ")[1].split(". ")[0]) == pytest.approx(4, rel=0.2)
    assert messages(findings(model), "correlated-gain") == message


def mosaic(pattern, shift=(0, 0), light=(0.5, 1.0, 0.7)):
    scene = 200 + 4000 * simulate.dead_leaves((240, 360), 0, min_radius=4)
    colours = np.roll(np.tile(pattern, np.array(scene.shape) // len(pattern)), shift, (0, 1))
    scene = scene * np.select([colours == colour for colour in "RGB"], light)
    return np.random.default_rng(0).poisson(scene).astype(np.uint16)


@pytest.mark.parametrize(
    ("true", "shift", "stated", "named"),
    [
        (X_TRANS, (0, 0), "GRBG", "X-Trans"),
        (X_TRANS, (1, 0), X_TRANS, "X-Trans"),
        (QUAD, (0, 0), "RGGB", "quad Bayer"),
        (BAYER, (0, 0), "GRBG", "RGGB or BGGR"),
        (BAYER, (0, 1), X_TRANS, "GRBG or GBRG"),
        (BAYER, (0, 0), QUAD, "RGGB or BGGR"),
    ],
)
def test_a_wrong_pattern_is_named(true, shift, stated, named):
    assert named in messages(nc.estimate(mosaic(true, shift), cfa=stated), "possible-mosaic")


@pytest.mark.parametrize("pattern", [BAYER, QUAD, X_TRANS])
@pytest.mark.parametrize("light", [(0.5, 1.0, 0.7), (1, 1, 1), (1, 0.05, 0.01)])
def test_a_right_pattern_is_not(pattern, light):
    assert not one_image(mosaic(pattern, light=light), SourceOptions(cfa=pattern)).warnings


def movie(gains, lights):
    rng, scene = np.random.default_rng(0), ramp(20, 200, (128, 160))
    return [g * rng.poisson(light * scene) for g, light in zip(gains, lights, strict=True)]


@pytest.mark.parametrize("measure", [nc.estimate_video, nc.estimate])
@pytest.mark.parametrize(
    ("gains", "lights", "cycle"),
    [
        ([10, 30] * 3, [1] * 6, 2),
        ([10, 30] * 2, [3, 1] * 2, 2),
        ([10, 10, 20] * 3, [1] * 9, 3),
        ([10] * 6, [1, 1.6] * 3, None),
        ([10] * 3 + [30] * 3, [1] * 6, None),
    ],
)
def test_interleaved_detectors_are_told_from_flicker(measure, gains, lights, cycle):
    message = messages(measure(movie(gains, lights)), "interleaved-frames")
    assert f"interleaved from {cycle}" in message if cycle else not message


@pytest.mark.parametrize("black_level", [0.0, None])
@pytest.mark.parametrize(("slope", "span"), [(-0.002, 900), (0, 900), (2, 3)])
def test_no_gain_is_printed_where_none_is_known(slope, span, black_level):
    at = np.linspace(1000, 1000 + span, 8)
    curve = scattered(lambda x: 100 + slope * (x - 1000), at, np.random.default_rng(0))
    model = model_of(curve, black_level=black_level)
    found = findings(model)
    assert found.figures()["gray"]["gain"] is None
    assert "gain" not in repr(model)
    assert found.note or [warning.code for warning in found.warnings] == ["narrow-range"]
