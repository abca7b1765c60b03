import os
from pathlib import Path

# Parallel test workers share the cores, so idle threads must not spin. Read when a library loads.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from noisecurve._native import simd

settings.register_profile(
    "quick",
    max_examples=25,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("quick")

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(params=simd.available_levels())
def simd_level(request, monkeypatch):
    """Runs the test once on each instruction set."""
    monkeypatch.setattr(simd, "extension", simd.load(request.param))
    return request.param


@pytest.fixture(scope="session")
def data():
    """The folder of public sample files, which is not part of the project."""
    if not DATA.is_dir():
        pytest.skip("the sample data is absent")
    return DATA


@pytest.fixture
def rng():
    return np.random.default_rng(0)
