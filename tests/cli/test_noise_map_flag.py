from pathlib import Path

import numpy as np
import pytest

import noisecurve as nc

SIGMA = np.broadcast_to(np.repeat([4.0, 12.0], [160, 96]), (256, 256))


@pytest.fixture
def sky(cli, rng):
    fits = pytest.importorskip("astropy.io.fits")
    header = fits.Header({"CTYPE1": "RA---TAN", "CRVAL1": 132.8})
    science = fits.ImageHDU(rng.normal(500, SIGMA).astype("f4"), header, "SCI")
    fits.HDUList([fits.PrimaryHDU(), science, fits.ImageHDU(SIGMA**2, name="VAR")]).writeto(
        "s.fits"
    )
    return fits


def test_draws_the_map_and_reports_it(cli, sky):
    ending = cli("estimate s.fits --noise-map map.png --report page.html")
    assert ending.code == 0
    assert "1 region stands out" in ending.err
    assert Path("map.png").read_bytes().startswith(b"\x89PNG")
    assert "Noise across the frame" in Path("page.html").read_text()


@pytest.mark.parametrize("name", ["map.fits", "map.tif", "map.npy"])
def test_writes_the_local_sigma(cli, sky, name):
    assert cli(f"estimate s.fits --noise-map {name}").code == 0
    assert np.median(np.abs(nc.read(name).pixels / SIGMA - 1)) < 0.03
    if name == "map.fits":
        assert sky.getheader(name)["CRVAL1"] == 132.8


@pytest.mark.parametrize("flag", ["", "--variance-plane VAR", "--sigma-map sigma.npy"])
def test_denoises_by_place(cli, sky, flag):
    np.save("sigma.npy", SIGMA)
    assert cli(f"denoise s.fits -o clean.fits {flag}").code == 0
    assert sky.getdata("clean.fits", "SCI")[:, 180:].std() < 2


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("estimate raw.dng raw.dng --pool --noise-map map.png", "one image"),
        ("estimate raw.dng --noise-map map.jpg", ".fits"),
        ("estimate raw.dng --noise-map map.png --plot map.png", "two outputs"),
        ("denoise raw.dng -o map.png --sigma-map a.npy --model m.json", "in place of"),
    ],
)
def test_refuses_what_it_cannot_do(cli, raw, words, cause):
    ending = cli(words)
    assert (ending.code, Path("map.png").exists()) == (2, False)
    assert cause in ending.err
