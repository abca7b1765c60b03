"""The fuzzer's targets accept their seeds, and what it once found stays mended."""

import pytest

from fuzz_targets import TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_the_seeds_are_sound(tmp_path, name):
    seeds = TARGETS[name].seeds(tmp_path)
    assert seeds
    for seed in seeds:
        TARGETS[name].run(seed, tmp_path)
