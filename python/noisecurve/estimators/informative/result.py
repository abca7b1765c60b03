"""What both estimators hand back, from the solution of each plane."""

from collections.abc import Sequence

import numpy as np

from noisecurve.estimators.informative import fbm, whiteness
from noisecurve.estimators.informative.iteration import Solution
from noisecurve.estimators.informative.windows import HIGHEST
from noisecurve.estimators.measurement import Measurement
from noisecurve.estimators.screening import ScreenedPlane
from noisecurve.model.channel import ChannelNoise, Spectrum

_MOST_SPECTRUM_WINDOWS = 4096


def measurement(
    planes: Sequence[ScreenedPlane], solutions: Sequence[Solution], threads: int
) -> Measurement:
    pairs = list(zip(planes, solutions, strict=True))
    correlated = [p.name for p, found in pairs if not whiteness.is_white(found.windows, threads)]
    textured = [plane.name for plane, found in pairs if found.in_doubt]
    return Measurement(
        [ChannelNoise(plane.name, found.curve, (_spectrum(found),)) for plane, found in pairs],
        warnings=whiteness.doubts(correlated, textured),
        details={plane.name: _details(found) for plane, found in pairs},
    )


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
