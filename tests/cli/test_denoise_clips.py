import errno
import io
from fractions import Fraction

import av
import numpy as np
import pytest
import tifffile

import noisecurve as nc
from noisecurve._common import atomic
from noisecurve.io.video.encoding import VideoWriter
from video_clips import as_bytes, encode, noisy, panned, picture

SHAPE, TIMES = (96, 128), [0, 40, 80, 160, 200, 320]
FAST = "denoise -m pyramid"


def yuv(luma, variance):
    planes = luma, *[np.full((len(luma), 48, 64), 128.0)] * 2
    frames = (as_bytes(noisy(p, variance, seed=n)) for n, p in enumerate(planes))
    return [list(frame) for frame in zip(*frames, strict=True)]


@pytest.fixture
def clip(tmp_path):
    """clip.mov: sigma 10, uneven times, colour tags, a quarter turn and sound."""
    with av.open(str(tmp_path / "clip.mov"), "w") as file:
        video = file.add_stream("libx264", 25, {"qp": "0"}, width=128, height=96)
        context = video.codec_context
        video.time_base = context.time_base = Fraction(1, 1000)
        context.color_range, context.colorspace, context.color_primaries = 2, 9, 9
        if hasattr(video, "set_display_rotation"):
            video.set_display_rotation(90)
        sound = file.add_stream("pcm_s16le", 8000, layout="mono")
        for time, planes in zip(TIMES, yuv(panned(6, shape=SHAPE), 100), strict=True):
            frame = picture("yuv420p", planes)
            frame.pts, frame.time_base = time, Fraction(1, 1000)
            file.mux(video.encode(frame))
        tone = (8000 * np.sin(np.arange(3200) / 3)).astype("i2")[None]
        samples = av.AudioFrame.from_ndarray(tone, "s16", "mono")
        samples.sample_rate, samples.pts = 8000, 0
        file.mux([*sound.encode(samples), *video.encode(), *sound.encode()])
    return tmp_path / "clip.mov"


def decoded(path, kind="video"):
    with av.open(str(path)) as file:
        return list(file.decode(**{kind: 0}))


def sound(path):
    return np.hstack([frame.to_ndarray() for frame in decoded(path, "audio")])


@pytest.mark.parametrize("words", ["-o a.mkv", "-o a.mov --quality 100", "-o a.mkv --codec ffv1"])
def test_a_clip_keeps_its_times_tags_rotation_and_sound(cli, clip, words):
    assert cli(f"{FAST} clip.mov {words}").code == 0
    before, after = decoded(clip), decoded(words.split()[1])
    for name in ("time", "colorspace", "color_range", "rotation"):
        assert [getattr(it, name, 0) for it in after] == [getattr(it, name, 0) for it in before]
    np.testing.assert_array_equal(sound(words.split()[1]), sound(clip))
    luma = np.stack([frame.to_ndarray()[:96] for frame in after])
    assert (luma - panned(6, shape=SHAPE)).std() < 5.5


def test_sound_is_encoded_again_if_the_container_needs_it(cli, clip):
    assert cli(f"{FAST} clip.mov -o a.webm -E cpu-used=5").code == 0
    assert sound("a.webm").std() == pytest.approx(8000 / 2**15.5, rel=0.1)
    assert "its sound" in cli(f"{FAST} clip.mov -o a.y4m").err


def test_quality_sets_the_size(cli, clip, tmp_path):
    for quality in (40, 80):
        assert cli(f"{FAST} clip.mov -o {quality}.mp4 --quality {quality}").code == 0
    assert (tmp_path / "80.mp4").stat().st_size > 1.5 * (tmp_path / "40.mp4").stat().st_size


@pytest.mark.parametrize(
    ("kind", "words"), [("gbrp", "a.mp4"), ("yuvj422p", "a.mov --codec prores")]
)
def test_a_converted_picture_keeps_its_colours(cli, tmp_path, kind, words):
    planes = [as_bytes(noisy(np.full((3, *SHAPE), level), 4)) for level in (215.0, 110.0, 140.0)]
    planes[1:] = [p if kind == "gbrp" else p[..., ::2] for p in planes[1:]]
    frames = map(list, zip(*planes, strict=True))
    source = encode(tmp_path / "in.avi", frames, "utvideo" if kind == "gbrp" else "mjpeg", kind)
    assert cli(f"{FAST} in.avi -o {words}").code == 0
    colours = (decoded(p)[0].to_ndarray(format="rgb24") for p in (source, words.split()[0]))
    np.testing.assert_allclose(*(it.mean(axis=(0, 1)) for it in colours), atol=2.5)


def test_the_grain_table_has_an_entry_where_the_grain_changes(cli, tmp_path):
    scenes = [yuv(panned(4, shape=SHAPE, seed=n), v) for n, v in enumerate([16, 16, 100])]
    encode(tmp_path / "a.mkv", [frame for it in scenes for frame in it], pixel_format="yuv420p")
    assert cli(f"{FAST} a.mkv -o b.y4m --grain b.tbl").code == 0
    lines = [line.split() for line in (tmp_path / "b.tbl").read_text().splitlines()]
    assert [line[1:3] for line in lines if line[0] == "E"] == [
        ["0", "3000000"],
        ["3000000", str(2**63 - 1)],
    ]
    shifts = [int(line[3]) + int(line[4]) for line in lines if line[0] == "p"]
    levels = [np.median(np.array(line[3::2], float)) for line in lines if line[0] == "sY"]
    assert 32 * np.ldexp(levels, np.negative(shifts)) == pytest.approx([4, 10], rel=0.1)


@pytest.mark.parametrize("failure", ["interrupt", "full disk"])
def test_a_failure_leaves_the_old_output_and_nothing_else(
    cli, clip, tmp_path, monkeypatch, failure
):
    (tmp_path / "a.mkv").write_bytes(b"old")
    before, write = set(tmp_path.iterdir()), VideoWriter.write

    def interrupted(self, frame):
        if write(self, frame) > 0.1:
            raise KeyboardInterrupt

    class Full(io.FileIO):
        def write(self, data):
            if self.tell() + len(data) > 3000:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data)

    if failure == "interrupt":
        monkeypatch.setattr(VideoWriter, "write", interrupted)
    else:
        monkeypatch.setattr(atomic.io, "FileIO", Full)
    ending = cli(f"{FAST} clip.mov -o a.mkv --overwrite")
    assert ending.code == (130 if failure == "interrupt" else 1)
    assert failure == "interrupt" or "a.mkv: No space left" in ending.err
    assert (set(tmp_path.iterdir()), (tmp_path / "a.mkv").read_bytes()) == (before, b"old")


def test_images_as_frames_and_stacks_with_a_type(cli, tmp_path):
    frames = as_bytes(noisy(panned(4, shape=SHAPE), 100))
    nc.NoiseModel.white(10).save(tmp_path / "m.json")
    (tmp_path / "in").mkdir()
    for index, frame in enumerate(frames):
        nc.io.write_image(tmp_path / f"in/{index}.png", frame)
    tifffile.imwrite(tmp_path / "a.tif", frames, imagej=True, metadata={"axes": "ZYX"})
    np.save(tmp_path / "a.npy", frames)
    for words in (
        "in -o out --video",
        "a.tif -o b.tif --dtype float32",
        "a.npy -o b.npy --axes ZYX",
    ):
        assert cli(f"{FAST} {words} --model m.json").code == 0
    results = [nc.read(f"out/{index}.png").pixels for index in range(4)], tifffile.imread("b.tif")
    assert results[1].dtype == np.float32
    for result in (*results, np.load("b.npy")):
        assert (result - panned(4, shape=SHAPE)).std() < 5.5


def test_options_reach_the_estimate_and_its_warnings_are_shown(cli, tmp_path, rng):
    from scipy.ndimage import gaussian_filter

    np.save(tmp_path / "a.npy", 100 + gaussian_filter(rng.normal(0, 20, (128, 128)), 1))
    assert "correlated-noise" not in cli(f"{FAST} a.npy -o b.npy").err
    assert "[correlated-noise]" in cli(f"{FAST} a.npy -o c.npy -O method=ponomarenko").err
    assert np.load("b.npy").std() < 0.8 * np.load("c.npy").std()


@pytest.mark.parametrize(
    ("words", "code", "cause"),
    [
        ("clip.mov -o a.png", 2, "a video is one of"),
        ("clip.mov -o a.mkv --codec nothing", 2, "no video encoder"),
        ("clip.mov -o a.webm --codec h264", 1, "cannot hold"),
        ("clip.mov -o a.mkv -E preset=nothing", 1, "cannot write a.mkv"),
        ("clip.mov -o a.mkv -O radius=3", 2, "no video option"),
        ("clip.mov -o a.mkv -O scales=1 --model m.json", 2, "none is made"),
        ("clip.mov -o a.mkv --dtype float32", 1, "own depth"),
        ("clip.mov -o a.mkv --grain clip.mov", 2, "is an input"),
        ("clip.mov -o a.mkv --compare a.png", 2, "not clips"),
    ],
)
def test_mistakes_write_nothing(cli, clip, tmp_path, words, code, cause):
    ending = cli(f"{FAST} {words}")
    assert (ending.code, list(tmp_path.iterdir())) == (code, [clip])
    assert cause in ending.err
