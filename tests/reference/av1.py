"""Grain as AV1's reference decoder makes it from a table."""

import subprocess
from pathlib import Path

import numpy as np

_FORMATS = {(1, 1): "444", (1, 2): "422", (2, 2): "420"}


def decoded_grain(table, planes, *, frames=6, depth=8):
    """Encodes a still clip of Y, U and V with the table, and returns for each plane the decoded
    frames less the same frames without grain."""
    folder, (height, width) = Path(table).parent, planes[0].shape
    layout = _FORMATS[height // planes[1].shape[0], width // planes[1].shape[1]]
    kind = "u1" if depth == 8 else "<u2"
    (folder / "in.yuv").write_bytes(b"".join(p.astype(kind).tobytes() for p in planes) * frames)
    encode = (
        f"aomenc --quiet --i{layout} -w {width} -h {height} --bit-depth={depth} "
        f"--input-bit-depth={depth} --profile={['420', '444', '422'].index(layout)} --passes=1 "
        "--rt --cpu-used=8 --end-usage=q --cq-level=0 --lag-in-frames=0 -o clip.ivf in.yuv"
    )
    subprocess.run([*encode.split(), f"--film-grain-table={table}"], cwd=folder, check=True)

    def decode(*flags):
        command = ["aomdec", "--rawvideo", *flags, "-o", "out.yuv", "clip.ivf"]
        subprocess.run(command, cwd=folder, check=True)
        return np.fromfile(folder / "out.yuv", kind).reshape(frames, -1).astype(float)

    grain = np.split(decode() - decode("--skip-film-grain"), np.cumsum([p.size for p in planes]), 1)
    return [values.reshape(frames, *p.shape) for values, p in zip(grain, planes, strict=False)]


def steps_clip(levels, *, side=64, height=128, steps=(2, 2), depth=8):
    """Grey bands of `side` columns, one for each level of luma."""
    luma = np.tile(np.repeat(levels, side), (height, 1))
    chroma = np.full((height // steps[0], luma.shape[1] // steps[1]), 2 ** (depth - 1))
    return [luma, chroma, chroma]


def by_band(grain, bands):
    """(frames, H, W) as one row of values per band."""
    return np.array([band.ravel() for band in np.split(grain, bands, axis=2)])


def neighbour_correlation(noise, axis, lag=1):
    moved = np.moveaxis(noise, axis, 0)
    return np.mean(moved[lag:] * moved[:-lag]) / np.mean(noise**2)
