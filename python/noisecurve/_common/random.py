"""The `rng` argument."""

from typing import TypeAlias

import numpy as np

from noisecurve.errors import InputError

Rng: TypeAlias = "np.random.Generator | np.random.SeedSequence | int | None"


def generator(rng: Rng) -> "np.random.Generator":
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"rng must be a numpy.random.Generator, a seed of 0 or more, or None, not {rng!r:.40}"
        ) from error
