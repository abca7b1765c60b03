"""What both estimators do with the planes, and what they hand back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from noisecurve._common import checks
from noisecurve.errors import InputError
from noisecurve.estimators.informative import fbm
from noisecurve.estimators.informative.iteration import Estimator, Solution, solve
from noisecurve.estimators.informative.whiteness import has_white_noise
from noisecurve.estimators.informative.windows import Thresholds, cut_windows, highest_of
from noisecurve.measuring.measurement import Measurement
from noisecurve.measuring.screening import ScreenedPlane
from noisecurve.model.channel import ChannelNoise, Spectrum
from noisecurve.warning_codes import channel_warnings

_MOST_SPECTRUM_WINDOWS = 4096


@dataclass(frozen=True)
class SolvedMeasurement(Measurement):
    """Keeps each plane's solution, for `informative_map`."""

    solutions: Sequence[Solution] = ()


def measuring_by(estimator: Estimator) -> Callable[..., Measurement]:
    """A method's `measure`."""

    def measure(
        planes: Sequence[ScreenedPlane],
        threads: int,
        *,
        size: int = fbm.WINDOW,
        noise_bound: float = 0.1,
        hurst_bound: float = 0.2,
        interval_bound: float = 0.02,
    ) -> Measurement:
        size = checks.integer("size", size, fbm.WINDOWS[0], fbm.WINDOWS[-1])
        if size not in fbm.WINDOWS:
            raise InputError(f"size must be odd, so that a window has a centre, not {size}")
        limits = Thresholds(noise_bound, hurst_bound, interval_bound)
        solved = [solve(plane, estimator, size, limits, threads) for plane in planes]
        usual = (s.windows if size == fbm.WINDOW else cut_windows(s.plane, threads) for s in solved)
        correlated = [
            p.name
            for p, windows in zip(planes, usual, strict=True)
            if not has_white_noise(windows, threads)
        ]
        textured = [s.plane.name for s in solved if s.is_textured]
        return SolvedMeasurement(
            [ChannelNoise(s.plane.name, s.curve, (_spectrum(s),)) for s in solved],
            warnings=[
                *channel_warnings("correlated-noise", correlated),
                *channel_warnings("texture-everywhere", textured),
            ],
            details={s.plane.name: _details(s) for s in solved},
            solutions=solved,
        )

    return measure


def _spectrum(solution: Solution) -> Spectrum:
    """The highest frequencies of the windows that were used. The others hold texture too."""
    size = solution.windows.size
    used = np.flatnonzero(solution.used)
    used = used[:: used.size // _MOST_SPECTRUM_WINDOWS + 1]
    coefficients = solution.windows.samples[solution.windows.place[used]][:, highest_of(size)]
    energy = (coefficients**2 / solution.classes.noise[used, None]).mean(axis=0)
    relative = np.full((1, size, size), np.nan)
    relative[0, *fbm.frequencies(size)[highest_of(size)].T] = energy / energy.mean()
    return Spectrum(np.array([np.mean(solution.curve.range)]), relative)


def _details(solution: Solution) -> dict[str, int]:
    return {
        "windows": solution.used.size,
        "noise_informative": int(solution.classes.on_noise.sum()),
        "texture_informative": int(solution.classes.on_texture.sum()),
        "used": int(solution.used.sum()),
        "rounds": solution.rounds,
    }
