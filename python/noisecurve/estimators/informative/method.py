"""What both estimators do with the planes, and what they hand back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from noisecurve.estimators.informative import fbm
from noisecurve.estimators.informative.iteration import Estimator, Solution, solve
from noisecurve.estimators.informative.whiteness import has_white_noise
from noisecurve.estimators.informative.windows import HIGHEST, Thresholds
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
        noise_bound: float = 0.1,
        hurst_bound: float = 0.2,
        interval_bound: float = 0.02,
    ) -> Measurement:
        limits = Thresholds(noise_bound, hurst_bound, interval_bound)
        solved = [solve(plane, estimator, limits, threads) for plane in planes]
        correlated = [s.plane.name for s in solved if not has_white_noise(s.windows, threads)]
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
    used = np.flatnonzero(solution.used)
    used = used[:: used.size // _MOST_SPECTRUM_WINDOWS + 1]
    coefficients = solution.windows.samples[solution.windows.place[used]][:, HIGHEST]
    energy = (coefficients**2 / solution.classes.noise[used, None]).mean(axis=0)
    relative = np.full((1, fbm.WINDOW, fbm.WINDOW), np.nan)
    relative[0, *fbm.FREQUENCIES[HIGHEST].T] = energy / energy.mean()
    return Spectrum(np.array([np.mean(solution.curve.range)]), relative)


def _details(solution: Solution) -> dict[str, int]:
    return {
        "windows": solution.used.size,
        "noise_informative": int(solution.classes.on_noise.sum()),
        "texture_informative": int(solution.classes.on_texture.sum()),
        "used": int(solution.used.sum()),
        "rounds": solution.rounds,
    }
