import codecs
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import noisecurve as nc
from noisecurve.model.channel import ChannelNoise, Spectrum
from noisecurve.model.curve import Curve
from noisecurve.model.storage import FORMAT, dumps

SAMPLES = Path(__file__).parent / "samples"
AT = np.array([-50.0, 150, 333, 5000])


def full_model():
    """Every field filled, with bins that measured nothing and frequencies that are unknown."""
    reasons = np.array(["", "", "", "outlier", "clipped"], object)
    variance, stderr = [225, 425, 625, -1, np.nan], [4, 8, 12, 1, np.nan]
    curve = Curve(np.arange(1, 6) * 100.0, variance, stderr, np.full(5, 900), reasons, "", 0.01)
    relative = np.linspace(0.5, 1.5, 32).reshape(2, 4, 4)
    relative[:, 0, 0] = np.nan
    spectra = (Spectrum(np.array([100.0, 300.0]), relative),)
    quantiles = np.linspace(100, 300, 64)
    noise = [ChannelNoise(name, curve, spectra, 64.0, 4095.0, quantiles, 1e-4) for name in "RG"]
    return nc.NoiseModel(
        noise,
        method="pmse",
        options={"size": 4},
        correlations=[np.array([[1, 0.25], [0.25, 1]])],
        metadata={"make": "Caméra 写真", "iso": 800},
        details={"blocks": [1, 2]},
        warnings=[nc.NoiseWarning("narrow-range", "few intensities")],
        parts=[nc.NoiseModel.poisson_gaussian(2, 5, 64)],
    )


TEXT = dumps(full_model())
PRETTY = json.dumps(json.loads(TEXT), indent="\t", sort_keys=True, ensure_ascii=False)


def load(tmp_path, content):
    (tmp_path / "model.json").write_bytes(content.encode() if isinstance(content, str) else content)
    return nc.NoiseModel.load(tmp_path / "model.json")


def test_everything_survives(tmp_path):
    model = full_model()
    model.save(tmp_path / "model.json")
    again = nc.NoiseModel.load(tmp_path / "model.json")
    assert dumps(again) == TEXT
    assert (again.metadata, again.warnings) == (model.metadata, model.warnings)
    assert_array_equal(again.spectrum(AT, channel="G"), model.spectrum(AT, channel="G"))
    assert_array_equal(again.fit("R").covariance, model.fit("R").covariance)
    assert again.parts[0].variance(164) == 225


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
    ],
)
def test_saved_again_by_an_editor(tmp_path, mark, encoding, line_end):
    content = mark + f"\n{PRETTY}\n".replace("\n", line_end).encode(encoding)
    assert json.loads(dumps(load(tmp_path, content))) == json.loads(TEXT)


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ("", "empty"),
        (TEXT[:-40], "damaged"),
        ("[1, 2]", "not a noise model"),
        ('{"name": "other"}', "not a noise model"),
        (b"\x89PNG\r\n", "not a noise model"),
        ('{"a":' * 100_000, "damaged"),
        (PRETTY.encode("cp1252", "ignore"), "UTF-8"),
        (TEXT.replace('"format_version": 1', '"format_version": 99'), "version 99.*upgrade"),
        (TEXT.replace('"method"', '"method": "auto", "method"', 1), "'method' is given twice"),
        (TEXT.replace('"stderr"', '"error"', 1), "lacks 'stderr'"),
        (TEXT.replace("[225.0, ", "[", 1), "a value for each bin"),
        (TEXT.replace("225.0", "-225.0", 1), '"variance" holds'),
        (TEXT.replace("225.0", "NaN", 1), '"variance" holds'),
        (TEXT.replace("225.0", '"225,0"', 1), '"variance" holds'),
        (TEXT.replace('"name": "G"', '"name": "R"'), "a name of its own"),
    ],
    ids=lambda value: value[:20],
)
def test_refused_with_the_reason(tmp_path, content, reason):
    with pytest.raises(nc.InputError, match=reason):
        load(tmp_path, content)


def places(node):
    """Every (container, key) of a document; of a list, the first and last."""
    if isinstance(node, dict | list) and node:
        for key in node if isinstance(node, dict) else {0, len(node) - 1}:
            yield node, key
            yield from places(node[key])


SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3)
VALUES = SCALARS | st.lists(SCALARS, max_size=3) | st.dictionaries(st.text(max_size=1), SCALARS)


@settings(max_examples=120)
@given(place=st.integers(0, len(list(places(json.loads(TEXT)))) - 1), value=VALUES)
def test_any_edit_is_refused_or_gives_a_model_that_works(tmp_path, place, value):
    document = json.loads(TEXT)
    container, key = list(places(document))[place]
    container[key] = value
    try:
        model = load(tmp_path, json.dumps(document))
    except nc.InputError:
        return
    for channel in model.channels:
        variance = model.variance(AT, channel=channel)
        assert (np.isfinite(variance) & (variance >= 0)).all()
        assert model.spectrum(AT, channel=channel).shape[0] == AT.size
    assert repr(model).startswith("<NoiseModel")


@pytest.mark.parametrize("version", range(1, FORMAT.version + 1))
def test_a_sample_of_each_format_keeps_opening(version):
    """The sample was measured on a simulated raw of gain 2, read noise 5 and black level 64."""
    path = SAMPLES / f"format-{version}.json"
    model, stored = nc.NoiseModel.load(path), json.loads(path.read_text())
    assert model.channels == ("R", "G1", "G2", "B")
    for name, fields in zip(model.channels, stored["channels"], strict=True):
        assert_array_equal(model.curve(name).variance, fields["curve"]["variance"])
        assert model.variance(1064, channel=name) == pytest.approx(2025, rel=0.05)
        assert model.fit(name).gain == pytest.approx(2, rel=0.05)
