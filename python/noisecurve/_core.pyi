
import numpy as np
from numpy.typing import NDArray

from noisecurve._plane import Plane

# Planes and threads
def default_threads() -> int: ...
def read_tile(plane: Plane, row: int, col: int, height: int, width: int) -> NDArray[np.float32]: ...

# Screening and the default estimator
def screen(
    plane: Plane, square: int, run: int, step: float, defect: float, threads: int
) -> tuple[NDArray[np.bool_], int, int, int]: ...

# Block DCT, PMSE and MAD

# Calibration

# Video

# Informative maps and scene statistics

# Denoising
