from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from noisecurve._native.block_pairs import BlockPairs, Transform
from noisecurve._native.plane import Plane

# Banding and sampling
_Ramps: TypeAlias = tuple[Sequence[float], Sequence[float]]

def line_noise(
    planes: Sequence[Plane], highest: Sequence[float], threads: int
) -> NDArray[np.float64]: ...
def normal_values(key: int, count: int, threads: int) -> NDArray[np.float32]: ...
def read_out(
    frames: NDArray[np.float32] | NDArray[np.float64],
    row_offsets: NDArray[np.float32],
    column_offsets: NDArray[np.float32],
    gain: float,
    black: float,
    prnu: float,
    read_scale: float,
    read_shape: float,
    step: float,
    lowest: float,
    highest: float,
    unit: float,
    origin: float,
    key: int,
    threads: int,
) -> None: ...
def correlated_noise(
    intensity: NDArray[np.float32],
    shapes: Sequence[tuple[NDArray[np.float32], _Ramps, _Ramps]],
    mixing: NDArray[np.float32] | None,
    side: int,
    overlap: int,
    key: int,
    threads: int,
) -> NDArray[np.float32]: ...

# Planes and threads
_Knots: TypeAlias = Sequence[tuple[Sequence[float], Sequence[float]]]

def default_threads() -> int: ...
def read_tile(plane: Plane, row: int, col: int, height: int, width: int) -> NDArray[np.float32]: ...

# Screening and the default estimator
def screen(
    plane: Plane, square: int, run: int, step: float, defect: float, threads: int
) -> tuple[NDArray[np.bool_], int, int, int]: ...
def lattice_step(ordered: NDArray[np.float32]) -> float: ...
def pile_levels(ordered: NDArray[np.float32]) -> tuple[float, float]: ...
def recurrence(rows: NDArray[np.generic], lag: int) -> float: ...
def sparse_bands(plane: Plane, row_step: int, col_step: int) -> NDArray[np.float32]: ...
def block_bands(plane: Plane, stride: int, threads: int) -> NDArray[np.float32]: ...
def surround_mean(map: NDArray[np.float32], distance: int, threads: int) -> NDArray[np.float32]: ...
def quiet_score(
    bands: NDArray[np.float32], distance: int, own_weight: float, threads: int
) -> NDArray[np.float32]: ...
def halve(plane: Plane, threads: int) -> NDArray[np.float32]: ...
def shell_means(
    bands: NDArray[np.float32],
    score: NDArray[np.float32],
    edges: Sequence[float],
    reference: Sequence[float],
    ends: Sequence[float],
) -> NDArray[np.float64]: ...
def shell_spectra(
    planes: Sequence[Plane],
    bands: Sequence[NDArray[np.float32]],
    scores: Sequence[NDArray[np.float32]],
    noise: _Knots,
    stride: int,
    scales: int,
    by_score: tuple[Sequence[float], int],
    by_surround: tuple[Sequence[float], int],
    own_weight: float,
    least_energy: float,
    views: NDArray[np.floating],
    weights: NDArray[np.floating],
    threads: int,
) -> tuple[NDArray[np.float64], ...]: ...

# Block DCT, PMSE and MAD
def block_dct(plane: Plane, size: int, stride: int, threads: int) -> NDArray[np.float32]: ...
def block_dct_at(
    plane: Plane, size: int, positions: NDArray[np.integer], threads: int
) -> NDArray[np.float32]: ...
def binned_mad(
    values: NDArray[np.floating], bins: NDArray[np.integer], bin_count: int, threads: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
def nearest_pmse(
    plane: Plane, size: int, inner: int, outer: int, threads: int
) -> NDArray[np.float32]: ...
def pmse_mismatch(
    plane: Plane,
    size: int,
    inner: int,
    outer: int,
    positions: NDArray[np.integer],
    distances: NDArray[np.float32],
    threads: int,
) -> tuple[NDArray[np.float32], NDArray[np.int64]]: ...
def block_means(plane: Plane, size: int, stride: int, threads: int) -> NDArray[np.float32]: ...
def best_matched_blocks(
    plane: Plane,
    size: int,
    inner: int,
    outer: int,
    edges: list[float],
    share: float,
    least: int,
    threads: int,
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float32], NDArray[np.int64]]: ...
def smoothest_blocks(
    plane: Plane, size: int, edges: list[float], share: float, least: int, threads: int
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float32], NDArray[np.int64]]: ...

# Calibration
def take_residual(
    frame: Plane, scene: NDArray[np.float32], offset: float, gain: float, count: int, threads: int
) -> NDArray[np.float32]: ...
def label_bins(values: NDArray[np.float32], edges: NDArray[np.float32]) -> NDArray[np.int32]: ...
def survey_residual(
    residual: Plane, scene: Plane, size: int, stride: int, threads: int
) -> NDArray[np.float32]: ...
def binned_power(
    plane: Plane, size: int, stride: int, bins: NDArray[np.int32], bin_count: int, threads: int
) -> NDArray[np.float64]: ...

# Video
def pre_blur(planes: list[Plane], threads: int) -> NDArray[np.float32]: ...
def ring_match(
    reference: Plane, moving: Plane, size: int, ring: int, search: int, stride: int, threads: int
) -> tuple[NDArray[np.int32], NDArray[np.float64]]: ...
def ring_search(
    pairs: BlockPairs, size: int, ring: int, reach: int, absolute: bool, threads: int
) -> tuple[NDArray[np.int32], NDArray[np.float32]]: ...
def difference_dct(
    pairs: BlockPairs, transform: Transform, threads: int
) -> NDArray[np.float32]: ...
def difference_bands(
    pairs: BlockPairs, transform: Transform, weights: NDArray[np.float32], threads: int
) -> NDArray[np.float32]: ...
def difference_spectra(
    pairs: BlockPairs, transform: Transform, bounds: NDArray[np.int64], threads: int
) -> NDArray[np.float64]: ...

# Informative maps and scene statistics
def window_samples(
    plane: Plane, weights: NDArray[np.float64], threads: int
) -> tuple[NDArray[np.float32], NDArray[np.float32], NDArray[np.float32]]: ...
def fit_fbm(
    samples: NDArray[np.float32],
    windows: NDArray[np.intp],
    noise: NDArray[np.float32] | NDArray[np.float64],
    rotations: NDArray[np.float32],
    eigenvalues: NDArray[np.float32],
    threads: int,
) -> NDArray[np.float32]: ...
def fbm_information(
    eigenvalues: NDArray[np.float64], derivative: NDArray[np.float64], ratios: NDArray[np.float64]
) -> NDArray[np.float64]: ...
def band_moments(
    plane: Plane, edges: NDArray[np.float64], padded: bool, threads: int
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]: ...

# Denoising
def read_mixed(
    planes: Sequence[Plane], mixing: NDArray[np.float64], threads: int
) -> NDArray[np.float32]: ...
def write_unmixed(
    planes: Sequence[Plane],
    mixing: NDArray[np.float64],
    result: NDArray[np.float32],
    targets: Sequence[NDArray[np.generic]],
    threads: int,
) -> None: ...
def reduce_level(level: NDArray[np.float32], threads: int) -> NDArray[np.float32]: ...
def add_expanded(
    correction: NDArray[np.float32], level: NDArray[np.float32], threads: int
) -> None: ...
def bilateral(
    level: NDArray[np.float32],
    precision: NDArray[np.float64],
    radius: int,
    width: float,
    guidance: float,
    progress: Callable[[float], object],
    threads: int,
    field: tuple[NDArray[np.float32], int] | None = None,
) -> None: ...
def nlbayes_step(
    level: NDArray[np.float32],
    pilot: NDArray[np.float32] | None,
    sigma: NDArray[np.float64],
    position: NDArray[np.float64],
    axes: Sequence[int],
    shapes: NDArray[np.float64],
    luminance: NDArray[np.float64],
    patch: int,
    group: int,
    radius: int,
    stride: int,
    progress: Callable[[float], object],
    threads: int,
    field: tuple[NDArray[np.float32], int] | None = None,
) -> NDArray[np.float32]: ...
def repair_defects(
    image: NDArray[np.float32], margin: NDArray[np.float64], threads: int
) -> NDArray[np.float32]: ...
def refine_flow(
    first: NDArray[np.float32],
    second: NDArray[np.float32],
    start: Sequence[tuple[NDArray[np.float32], int, float, float]],
    cell: int,
    reach: int,
    iterations: int,
    smoothness: float,
    threads: int,
) -> NDArray[np.float32]: ...
def merge_frames(
    reference: NDArray[np.float32],
    frames: Sequence[NDArray[np.float32]],
    flows: Sequence[tuple[NDArray[np.float32], int, float, float]],
    variance: NDArray[np.float64],
    spectra: NDArray[np.float64],
    tolerance: float,
    steepness: float,
    overlap: bool,
    threads: int,
    field: tuple[NDArray[np.float32], int] | None = None,
) -> tuple[NDArray[np.float32], NDArray[np.float32]]: ...
def pool_cells(
    bands: NDArray[np.float32],
    rows: int,
    cols: int,
    clip_low: float,
    clip_high: float,
    threads: int,
) -> NDArray[np.float32]: ...
def fit_surface(
    readings: NDArray[np.float32],
    basis: NDArray[np.float32],
    knots: int,
    shift: float,
    stiffness: float,
    iterations: int,
    start: tuple[NDArray[np.float32], NDArray[np.float32]] | None,
) -> tuple[Any, ...]: ...
def find_regions(
    readings: NDArray[np.float32],
    response: NDArray[np.float32],
    cols: int,
    offsets: NDArray[np.float32],
    edge_cost: float,
    sweeps: int,
) -> NDArray[np.int32]: ...
def local_sigma(jobs: Sequence[tuple[Any, ...]], threads: int) -> None: ...
