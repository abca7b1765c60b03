"""The fuzzer's targets accept their seeds, and what it once found stays mended."""

import struct

import pytest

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
