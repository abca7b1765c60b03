"""The fuzzer's targets accept their seeds, and what it once found stays mended."""

import struct

import pytest

import noisecurve as nc
from fuzz_targets import TARGETS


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
