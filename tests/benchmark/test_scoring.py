import numpy as np
import pytest

import noisecurve as nc
from noisecurve.benchmark.families import FAMILIES
from noisecurve.benchmark.noises import additive, normal
from noisecurve.benchmark.scenes import SCENES
from noisecurve.benchmark.scoring import Score, score


@pytest.mark.parametrize("family", FAMILIES)
def test_a_familys_stated_truth_is_its_noise(family, rng):
    case = FAMILIES[family](255 * SCENES["leaves"]((256, 256), rng), rng)
    assert np.sqrt(case.variance.mean()) == pytest.approx(case.noise.std(), rel=0.06)


@pytest.mark.parametrize("scene", SCENES)
def test_scenes_lie_between_zero_and_one(scene, rng):
    light = SCENES[scene]((70, 90), rng)
    assert light.shape == (70, 90)
    assert 0 <= light.min() < light.max() <= 1


def test_numbers_models_and_refusals_are_scored(rng):
    def refuse(image):
        raise nc.InsufficientDataError("no")

    cases = [additive(np.zeros((64, 64, 3), "f4"), 10, normal((64, 64, 3), rng))]
    assert score(lambda image: [10, 12, 5], cases).error == pytest.approx([0, 0.2, -0.5])
    assert score(lambda image: nc.NoiseModel.white(11), cases).low == pytest.approx([0.1] * 3)
    assert score(refuse, cases).warned.all()


def test_a_miss_is_silent_only_outside_the_interval_and_without_a_warning():
    error = np.array([0.3, 0.3, 0.3, 0.05, 0.05])
    low = np.array([0.2, 0.2, -0.1, -0.1, -0.1])
    warned = np.array([False, True, False, True, False])
    summary = Score(error, low, error + 0.1, warned, np.zeros(1)).summary()
    assert (summary["silent_misses"], summary["false_warnings"]) == (0.2, 0.5)
    assert summary["coverage"] == 0.6
