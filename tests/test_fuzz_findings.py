"""The fuzzer's targets accept their seeds, and what it once found stays mended."""

import struct

import numpy as np
import pytest
import tifffile

import noisecurve as nc
from fuzz_targets import TARGETS
from noisecurve.batch.journal import Journal, Stamp


@pytest.mark.parametrize("name", TARGETS)
def test_the_seeds_are_sound(tmp_path, name):
    seeds = TARGETS[name].seeds(tmp_path)
    assert seeds
    for seed in seeds:
        TARGETS[name].run(seed, tmp_path)


def test_a_dng_whose_link_leads_to_its_last_bytes(tmp_path):
    data = bytearray(TARGETS["dng"].seeds(tmp_path)[0])
    link = 10 + 12 * struct.unpack_from("<H", data, 8)[0]
    struct.pack_into("<I", data, link, len(data) - 3)
    TARGETS["dng"].run(bytes(data), tmp_path)
    assert nc.read(tmp_path / "copy.dng").pixels.shape == (31, 32)


def test_a_journal_whose_result_is_followed_by_a_failure(tmp_path):
    done, failure, _ = TARGETS["journal"].seeds(tmp_path)[0].splitlines(keepends=True)
    (tmp_path / "a.jsonl").write_bytes(done + failure.replace(b"/gone/c", b"/gone/a"))
    assert Journal(tmp_path / "a.jsonl", "settings").find("a", Stamp("/gone/a", 1, 2)) is None


def test_a_dng_that_claims_huge_tiles(tmp_path):
    (tmp_path / "a.dng").write_bytes(TARGETS["dng"].seeds(tmp_path)[2])
    with tifffile.TiffFile(tmp_path / "a.dng", mode="r+") as file:
        for name in ("TileLength", "TileWidth"):
            file.pages.first.tags[name].overwrite(1 << 17)
    with pytest.raises(nc.InputError, match="claims 131072 x 131072"):
        nc.read(tmp_path / "a.dng")


@pytest.mark.parametrize("value", [1e9, np.inf, np.nan])
def test_a_colour_matrix_that_no_fraction_holds(tmp_path, value):
    pixels, embedded = np.ones((32, 32, 3), np.uint16), {"xyz_to_camera": np.full((4, 3), value)}
    nc.io.write_image(tmp_path / "a.dng", nc.Image(pixels, tuple("RGB"), embedded=embedded))
    assert (tifffile.imread(tmp_path / "a.dng") == 1).all()
