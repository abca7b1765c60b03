from pathlib import Path

import numpy as np
import pytest

from shots import write_raw


@pytest.mark.parametrize(("method", "ending"), [("ni-fbm", "map.png"), ("nss", "method ni-dct")])
def test_draws_the_map_and_leaves_the_estimate_alone(cli, rng, method, ending):
    np.save("ramp.npy", rng.normal(np.linspace(0, 500, 200), 5, (200, 200)))
    plain = cli(f"estimate ramp.npy --json --method {method}")
    mapped = cli(f"estimate ramp.npy --json --method {method} --map map.png")
    assert (mapped.code, mapped.out) == (0, plain.out)
    assert mapped.err.strip().endswith(ending)
    assert Path("map.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("raw.dng other.dng --map map.png", "one image"),
        ("raw.dng other.dng --pool --map map.png", "one image"),
        ("raw.dng other.dng --video --map map.png", "one image"),
        ("raw.dng --map map.txt", ".png"),
        ("raw.dng --map raw.dng", "overwritten"),
        ("raw.dng --map map.png --plot map.png", "two outputs"),
    ],
)
def test_refuses_what_it_cannot_draw(cli, raw, words, cause):
    write_raw(Path("other.dng"))
    ending = cli(f"estimate {words}")
    assert ending.code == 2
    assert cause in ending.err
    assert not Path("map.png").exists()
