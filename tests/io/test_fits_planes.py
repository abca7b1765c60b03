"""Only a FITS file's science images are measured."""

import multiprocessing
import threading

import numpy as np
import pytest
from astropy.io import fits
from astropy.nddata import CCDData, StdDevUncertainty

import noisecurve as nc
from noisecurve.cli.group import run
from noisecurve.io.scientific.fits import quietly


def write(path, sigmas):
    rng = np.random.default_rng(0)
    units = [fits.ImageHDU(rng.normal(900, s, (96, 96)), name=name) for name, s in sigmas.items()]
    fits.HDUList([fits.PrimaryHDU(), *units]).writeto(path)
    return path


@pytest.mark.parametrize(
    "names",
    [
        ("SCI", "VAR", "SKYFIT"),
        ("DATA", "STAT"),
        ("CCD1", "ERRS"),
        ("HAWK.INT1", "HAWK.RMS"),
        ("CHIP1", "CHIP1_WEIGHT", "VAR_POISSON"),
    ],
)
def test_other_planes_are_skipped_unless_chosen(tmp_path, capsys, names):
    path = write(tmp_path / "a.fits", dict(zip(names, (5, 50, 50), strict=False)))
    assert nc.estimate(path).sigma() == pytest.approx(5, rel=0.1)
    for extension in (names[1].lower(), (names[1], 1), 2):
        assert nc.estimate(path, extension=extension).sigma() == pytest.approx(50, rel=0.1)
    assert run(["estimate", str(path)]) == 0
    assert f"extension {names[0]} (not measured: {'; '.join(names[1:])})" in capsys.readouterr().out
    assert run(["estimate", str(path), "--extension", "none"]) == 1
    assert f"Its images are: {'; '.join(names)}" in capsys.readouterr().err


@pytest.mark.parametrize(("name", "planes"), [("gmos", ["SCI"]), ("muse-cube", ["DATA"] * 10)])
def test_sample_files(data, name, planes):
    pages = nc.io.read_pages(data / f"astronomy/{name}.fits")
    assert [page.metadata["extension"] for page in pages] == planes


def test_chips_are_measured_apart(tmp_path, capsys):
    path = write(tmp_path / "a.fits", {"CCD1": 5, "CCD2": 20})
    with pytest.warns(nc.NoiseWarning) as caught:
        parts = nc.estimate(path).parts
    assert "several-chips" in [warning.message.code for warning in caught]
    sigmas = {part.metadata["extension"]: part.sigma() for part in parts}
    assert sigmas == pytest.approx({"CCD1": 5, "CCD2": 20}, rel=0.1)
    run(["estimate", str(path)])
    assert capsys.readouterr().out.count("\nextension CCD") == 2


def test_the_mask_of_ccddata_is_honoured(tmp_path, rng):
    pixels, bad = rng.normal(900, 20, (128, 128)), np.zeros((128, 128), bool)
    pixels[:90], bad[:90] = rng.normal(900, 5, (90, 128)), True
    ccd = CCDData(pixels, unit="adu", mask=bad, uncertainty=StdDevUncertainty(np.sqrt(pixels)))
    ccd.write(tmp_path / "a.fits")
    for source in (ccd, tmp_path / "a.fits"):
        assert nc.estimate(source).sigma() == pytest.approx(20, rel=0.1)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_while_another_thread_reads(tmp_path):
    path, inside = write(tmp_path / "a.fits", {"SCI": 5}), threading.Event()

    def slow_read():
        with quietly():
            inside.set()
            threading.Event().wait(0.2)

    threading.Thread(target=slow_read).start()
    inside.wait()
    child = multiprocessing.get_context("fork").Process(target=nc.read, args=[path], daemon=True)
    child.start()
    child.join(30)
    assert child.exitcode == 0
