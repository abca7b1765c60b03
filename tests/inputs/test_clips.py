"""`estimate_video` and `calibrate` take the same sources, with the same meaning."""

from collections import deque

import numpy as np
import pytest
import tifffile
from PIL import Image

import noisecurve as nc
from video_clips import codes, encode, measure

pytestmark = pytest.mark.filterwarnings("ignore::noisecurve.NoiseWarning")
SIGMAS = np.array([3, 5, 8])
STACK = np.rint(np.random.default_rng(0).normal(120, SIGMAS, (4, 64, 80, 3))).astype(np.uint8)


class OnDisk:
    """Like an HDF5 data set: it has a shape, and gives one frame at a time."""

    shape = STACK.shape

    def __getitem__(self, index):
        return STACK[int(index)]


def folder(path, frames=STACK):
    path.mkdir(exist_ok=True)
    for index, frame in enumerate(frames):
        Image.fromarray(frame).save(path / f"{index + 8}.png")
    return path


def pages(path):
    tifffile.imwrite(path / "stack.tif", STACK, photometric="rgb")
    return path / "stack.tif"


def video(path):
    planes = [[frame[..., index].copy() for index in (1, 2, 0)] for frame in STACK]
    return encode(path / "clip.nut", planes, "rawvideo", pixel_format="gbrp")


SOURCES = {
    "stack": (lambda _: STACK, None),
    "axis counted in a frame": (lambda _: STACK, 2),
    "axis counted in the stack": (lambda _: STACK, 3),
    "axis from the end": (lambda _: STACK, -1),
    "channels first, in a frame": (lambda _: np.moveaxis(STACK, 3, 1), 0),
    "channels first, in the stack": (lambda _: np.moveaxis(STACK, 3, 1), 1),
    "channels between rows and columns": (lambda _: np.moveaxis(STACK, 3, 2), 2),
    "array on disk": (lambda _: OnDisk(), 2),
    "list": (lambda _: list(STACK), 2),
    "nested lists": (lambda _: [list(STACK[:2]), iter(STACK[2:])], None),
    "deque": (lambda _: deque(STACK), None),
    "PIL images": (lambda _: map(Image.fromarray, STACK), None),
    "folder": (folder, None),
    "pattern": (lambda path: str(folder(path) / "*.png"), None),
    "folder in a list": (lambda path: [folder(path)], None),
    "folders in an iterator": (
        lambda path: iter([folder(path / "b", STACK[:2]), folder(path / "a", STACK[2:])]),
        None,
    ),
    "pages": (pages, None),
    "video": (video, None),
}


@pytest.mark.parametrize("entry", [nc.estimate_video, nc.calibrate])
@pytest.mark.parametrize(("make", "axis"), SOURCES.values(), ids=SOURCES)
def test_every_source_gives_the_model_of_its_frames(tmp_path, entry, make, axis):
    model, expected = entry(make(tmp_path), channel_axis=axis), entry(list(STACK))
    for name, sigma in zip("RGB", SIGMAS, strict=True):
        np.testing.assert_array_equal(model.curve(name).variance, expected.curve(name).variance)
        assert model.sigma(channel=name) == pytest.approx(sigma, rel=0.1)


@pytest.mark.parametrize("entry", [nc.estimate_video, nc.calibrate])
@pytest.mark.parametrize("source", [None, 3, [], [None], STACK[None], STACK[0, 0, 0]])
def test_what_is_no_clip_is_refused(entry, source):
    with pytest.raises(nc.InputError):
        entry(source)


def test_start_counts_frames_inside_folders_and_lists(tmp_path):
    expected = measure(STACK[1:]).curve("R").variance
    for source in [folder(tmp_path)], [list(STACK)]:
        np.testing.assert_array_equal(measure(source, start=1).curve("R").variance, expected)


def test_calibration_says_what_a_video_hides(tmp_path):
    clip = [[f[..., 0].copy(), f[::2, ::2, 1].copy(), f[::2, ::2, 2].copy()] for f in STACK]
    model = nc.calibrate(encode(tmp_path / "a.mkv", clip, pixel_format="yuv420p"))
    assert (model.channels, codes(model)) == (("Y",), {"missing-channel"})
    assert model.sigma() == pytest.approx(3, rel=0.05)
    lossy = encode(tmp_path / "b.mkv", clip, "mpeg4", pixel_format="yuv420p")
    assert "inter-coded" in codes(nc.calibrate(lossy))
