import json
import sys

import numpy as np
import pytest
from PIL import Image

import noisecurve as nc
from video_clips import as_bytes, encode, noisy, panned


@pytest.fixture
def frames(cli, tmp_path):
    """Also written as clip.mkv."""
    frames = as_bytes(noisy(panned(6, shape=(96, 128))))
    encode(tmp_path / "clip.mkv", frames)
    return frames


def test_a_video_file_is_measured_as_a_clip(cli, frames):
    ending = cli("estimate clip.mkv --start 1 --pairs 3 -O bins=2 -o model.json --fixed-pattern")
    model = nc.NoiseModel.load("model.json")
    assert (ending.code, model.method, len(model.curve())) == (0, "video", 2)
    assert [part.details["frames"] for part in model.parts] == [[1, 2], [2, 3], [3, 4]]
    assert model.sigma() == pytest.approx(4, rel=0.03)
    assert "fixed pattern" in ending.out


def test_images_and_dumps_are_frames_on_request(cli, frames, tmp_path):
    (tmp_path / "frames").mkdir()
    for index, frame in enumerate(frames):
        Image.fromarray(frame).save(f"frames/{index}.png")
    frames.tofile("dump.raw")
    documents = [
        json.loads(cli(f"estimate {source} --end 4 --json").out)
        for source in ("clip.mkv", "frames --video", "dump.raw --dump-size 128x96 --dump-dtype u1")
    ]
    variances = [document["channels"][0]["curve"]["variance"] for document in documents]
    assert variances[0] == variances[1] == variances[2]
    assert len(documents[0]["parts"]) == 3


def test_a_terminal_gets_a_progress_bar(cli, frames, monkeypatch):
    assert "6/6" not in cli("estimate clip.mkv").err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    assert "6/6" in cli("estimate clip.mkv").err


def test_traps_are_warnings_and_failures_are_errors(cli, frames, tmp_path):
    encode(tmp_path / "twice.mkv", np.repeat(frames[:2], 2, axis=0))
    assert cli("estimate twice.mkv").err.count("warning [duplicate-frames]") == 1
    encode(tmp_path / "still.mkv", frames[:1])
    ending = cli("estimate still.mkv")
    assert (ending.code, "only one frame" in ending.err) == (1, True)


@pytest.mark.parametrize(
    "flags",
    ["-m pmse", "--pool", "--start 3 --end 4", "-O bins=0", "-O radii=4", "clip.mkv --video"],
)
def test_wrong_usage(cli, frames, flags):
    assert cli(f"estimate clip.mkv {flags}").code == 2
