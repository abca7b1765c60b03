"""What a caller asks of a denoiser, checked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from noisecurve._common import checks
from noisecurve._common.types import Floats
from noisecurve.denoisers import pyramid
from noisecurve.denoisers.levels import Progress, Stack
from noisecurve.denoisers.noise import WorkingNoise
from noisecurve.errors import InputError
from noisecurve.image import Image
from noisecurve.model.noise_model import NoiseModel

# Takes the image in the given colour basis, which it may overwrite, and returns it denoised.
Filter: TypeAlias = Callable[[Stack, WorkingNoise, Floats, Progress, int], Stack]
METHODS = "nlbayes", "pyramid"
GREATEST_STRENGTH = 100


@dataclass(frozen=True)
class Recipe:
    """`pyramid` is that method's filter, or None for NL-Bayes."""

    pyramid: Filter | None = None
    strength: float = 1.0
    dtype: np.dtype[Any] | None = None
    repair_defects: bool = False
    threads: int = 1


@dataclass(frozen=True)
class Job:
    """`estimating` are the options of the estimate that is made if there is no `model`.

    `of_image` makes the model from an image in place of that estimate.
    """

    model: NoiseModel | None
    recipe: Recipe
    estimating: Mapping[str, Any]
    of_image: Callable[[Image], NoiseModel] | None = None


def checked_recipe(
    method: str,
    strength: float,
    denoiser: pyramid.PlaneDenoiser | None,
    dtype: DTypeLike | None,
    repair_defects: bool,
    threads: int | None,
) -> Recipe:
    run: Filter | None = None
    if checks.choice("method", method, METHODS) == "pyramid":
        run = pyramid.denoise if denoiser is None else partial(pyramid.denoise_with, denoiser)
    check_function("denoiser", denoiser)
    if denoiser is not None and run is None:
        raise InputError('denoiser= is the filter of each level of method="pyramid"')
    return Recipe(
        run,
        checks.number("strength", strength, 0, GREATEST_STRENGTH),
        None if dtype is None else number_type(dtype),
        bool(repair_defects),
        checks.thread_count(threads),
    )


def check_function(name: str, function: object) -> None:
    if function is not None and not callable(function):
        raise InputError(f"{name} must be a function, not a {type(function).__name__}")


def number_type(dtype: DTypeLike) -> np.dtype[Any]:
    try:
        if (found := np.dtype(dtype)).kind in "iuf":
            return found
    except (TypeError, ValueError, SyntaxError):
        pass
    raise InputError(f"dtype must be an integer or floating type, such as float32, not {dtype!r}")
