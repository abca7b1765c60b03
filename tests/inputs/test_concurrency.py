import os
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import noisecurve as nc
from noisecurve.io.write import write_image
from noisecurve.model.storage import dumps
from reference.files import write_dng

pytestmark = pytest.mark.filterwarnings("ignore::noisecurve.NoiseWarning")


def test_estimates_from_several_threads(method, flat):
    def measured(top):
        return dumps(nc.estimate(flat[top : top + 128, :128], method=method, threads=2))

    tops = [0, 40, 80, 120]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(measured, tops)) == [measured(top) for top in tops]


def test_reading_from_several_threads(tmp_path, flat):
    image = nc.Image(flat.astype(np.uint16), ("gray",), metadata={"make": "Maker"})
    paths = [tmp_path / f"a.{suffix}" for suffix in ("png", "tif", "dng", "fits", "npy")]
    for path in paths:
        write_image(path, image)
    nc.read(paths[-2])
    filters = list(warnings.filters)
    with ThreadPoolExecutor(8) as pool:
        assert all((read.pixels == image.pixels).all() for read in pool.map(nc.read, paths * 6))
    assert warnings.filters == filters


@pytest.mark.parametrize(
    ("chosen", "spins"),
    [({}, 3000), ({"OMP_WAIT_POLICY": "passive"}, 0), ({"GOMP_SPINCOUNT": "7"}, 7)],
)
def test_idle_threads_spin_briefly_unless_the_user_chose(chosen, spins):
    environment = {k: v for k, v in os.environ.items() if "OMP_" not in k}
    environment |= {"OMP_DISPLAY_ENV": "verbose", **chosen}
    code = "import os, noisecurve; print(os.environ.get('GOMP_SPINCOUNT'))"
    run = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True, check=True
    )
    assert run.stdout.strip() == str(chosen.get("GOMP_SPINCOUNT"))
    if "GOMP_SPINCOUNT" not in run.stderr:
        pytest.skip("not built with GCC's OpenMP")
    assert f"GOMP_SPINCOUNT = '{spins}'" in run.stderr


AFTER_A_FORK = """
import os, signal, sys
import noisecurve as nc
from noisecurve.io.raw.develop import develop

def work():
    image = nc.read(sys.argv[1])
    return nc.estimate(image, threads=2).sigma(channel="R"), develop(image).pixels.sum()

expected = work()
if os.fork() == 0:
    signal.alarm(60)
    os._exit(0 if work() == expected else 1)
assert os.wait()[1] == 0, "the child hung or disagreed"
assert work() == expected
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_forked_after_the_parent_used_threads(tmp_path, flat):
    """LibRaw has an OpenMP runtime of its own, which developing starts."""
    path = write_dng(tmp_path / "a.dng", flat.astype(np.uint16), "RGGB")
    environment = {**os.environ, "OMP_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", AFTER_A_FORK, path], check=True, env=environment)
