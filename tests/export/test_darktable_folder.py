import json
from dataclasses import replace

import numpy as np
import pytest

import noisecurve as nc
from noisecurve.export import darktable_profile
from noisecurve.image import from_array, override
from noisecurve.io.write import write_image
from noisecurve.simulate import Sensor, grey_chart

CHART = grey_chart((480, 720), patches=(3, 4))


def write_raw(path, gain, **metadata):
    counts = Sensor(gain=gain, read_noise=12).capture(CHART, len(list(path.parent.iterdir())))
    image = override(from_array(counts), cfa="GRBG", black_level=512, white_level=16383)
    write_image(path, replace(image, metadata={"make": "SONY", "model": "A1"} | metadata))


def test_a_folder_gives_a_profile_per_camera_and_iso(tmp_path):
    write_raw(tmp_path / "a.dng", 8, iso=1600)
    write_raw(tmp_path / "b.dng", 1, iso=200)
    write_raw(tmp_path / "c.dng", 1, iso=200)
    write_raw(tmp_path / "d.dng", 4, iso=200, model="A2")
    write_raw(tmp_path / "no-iso.dng", 4)
    write_image(tmp_path / "picture.png", Sensor().capture(CHART, 0))
    (tmp_path / "torn.dng").write_bytes((tmp_path / "a.dng").read_bytes()[:5000])
    with pytest.warns(nc.NoiseWarning) as caught:
        models = darktable_profile(tmp_path, tmp_path / "profiles.json", threads=1)
    (left_out,) = (str(w.message) for w in caught if w.message.code == "export-partial")
    for words in ("no-iso.dng: it does not state its ISO", "picture.png: it is not a raw", "torn"):
        assert words in left_out
    assert len(models["Sony", "A1", 200].parts) == 2
    (maker,) = json.loads((tmp_path / "profiles.json").read_text())["noiseprofiles"]
    found = [(c["model"], p["iso"], p["a"][1]) for c in maker["models"] for p in c["profiles"]]
    assert [row[:2] for row in found] == [("A1", 200), ("A1", 1600), ("A2", 200)]
    gains = np.array([row[2] for row in found]) / 0.047 * (16383 - 512)
    np.testing.assert_allclose(gains, [1, 8, 4], rtol=0.05)


def test_nothing_usable_is_an_error_and_writes_nothing(tmp_path):
    (tmp_path / "torn.dng").write_bytes(b"II*\0")
    with pytest.raises(nc.InsufficientDataError, match=r"no profile could be made.*torn"):
        darktable_profile(tmp_path, tmp_path / "profiles.json", threads=1)
    assert not (tmp_path / "profiles.json").exists()
