import tracemalloc
from collections import deque
from itertools import islice

import av
import numpy as np
import pytest

import noisecurve as nc
from reference.noise_models import curve_model
from video_clips import as_bytes, encode, noisy, panned, picture

pytestmark = pytest.mark.filterwarnings("ignore::noisecurve.NoiseWarning")
both = pytest.mark.parametrize("method", ["nlbayes", "pyramid"])
WHITE, SMALL = nc.NoiseModel.white(10), (96, 128)


def run(source, model=WHITE, **options):
    return np.stack(list(nc.denoise_video(source, model, **options)))


def one_by_one(frames, model=WHITE, **options):
    return np.stack([nc.denoise(frame, model, **options) for frame in frames])


def gain(result, other, clean):
    """In dB."""
    return 10 * np.log10(np.mean((other - clean) ** 2) / np.mean((result - clean) ** 2))


@both
@pytest.mark.parametrize("step", [(0, 0), (1.25, 1.75), (-4.5, 7.3)])
def test_neighbours_help_blind_through_motion(method, step):
    clean = panned(6, step, SMALL)
    frames = noisy(clean, 100)
    result = run(frames, None, method=method)
    assert gain(result, one_by_one(frames, method=method), clean) > 2.5


@both
def test_a_still_scene_flickers_less_than_half(method):
    frames = noisy(panned(12, (0, 0), SMALL), 100)
    flicker = [np.diff(each(frames, method=method), axis=0).std() for each in (run, one_by_one)]
    assert flicker[0] < 0.5 * flicker[1]


@both
def test_nothing_crosses_a_cut(method):
    frames = noisy(np.vstack([panned(3, shape=SMALL), panned(3, shape=SMALL, seed=1)]), 100)
    apart = np.vstack([run(part, method=method) for part in np.split(frames, 2)])
    np.testing.assert_array_equal(run(frames, method=method), apart)


@both
def test_an_object_that_jumps_leaves_no_ghost(method):
    clean = panned(5, (0, 0), SMALL)
    covered = np.zeros(clean.shape, bool)
    for t in range(5):
        covered[t, 20 + 9 * (t % 2) :][:24, 4 + 24 * t :][:, :20] = True
    hidden = clean[covered] - clean[covered].mean()
    clean[covered] = 250
    frames = noisy(clean, 100)
    result, single = run(frames, method=method), one_by_one(frames, method=method)
    path = covered.any(axis=0) & ~covered
    assert gain(result[path], single[path], clean[path]) > 1
    assert abs((result - clean)[covered] @ hidden / (hidden @ hidden)) < 0.02
    for part in (covered, path):
        assert abs((result - clean)[part].mean()) < 1.5


@both
@pytest.mark.parametrize("copied", [0.5, 1])
def test_noise_copied_between_frames_is_still_removed(method, copied):
    clean = panned(5, (0, 0), SMALL)
    frames = noisy(clean, 100 * (1 - copied)) + noisy(0 * clean[0], 100 * copied, seed=1)
    result = run(frames, method=method)
    assert gain(result, one_by_one(frames, method=method), clean) > 2 * (1 - copied) - 0.35


def test_a_lossy_video_does_better_than_frame_by_frame(tmp_path):
    clean = panned(6, shape=SMALL)
    path = encode(tmp_path / "a.mkv", list(as_bytes(noisy(clean, 100))), "libx264", crf="24")
    with av.open(str(path)) as file:
        decoded = [frame.to_ndarray(format="gray") for frame in file.decode(video=0)]
    result = [it.to_ndarray(format="gray") for it in nc.denoise_video(path, method="pyramid")]
    assert gain(np.stack(result), one_by_one(decoded, None, method="pyramid"), clean) > 0.3


def test_each_scene_has_its_own_noise():
    clean = np.vstack([panned(4, shape=SMALL), panned(4, shape=SMALL, seed=1)])
    frames = np.vstack([noisy(clean[:4], 9), noisy(clean[4:], 400)])
    result = run(frames, None, method="pyramid")
    for part, sigma in ((slice(4), 3), (slice(4, 8), 20)):
        told = run(frames[part], nc.NoiseModel.white(sigma), method="pyramid")
        assert abs(gain(result[part], told, clean[part])) < 0.3


@pytest.mark.parametrize("count", [1, 2, 5, 6, 11])
def test_every_frame_comes_out_once_and_in_order(count):
    levels = 50 + 15.0 * np.arange(count)
    frames = noisy(levels[:, None, None] + np.zeros((32, 40)), 4)
    seen = []
    result = run(
        list(frames),
        nc.NoiseModel.white(2),
        method="pyramid",
        progress=lambda *it: seen.append(it[0]),
    )
    np.testing.assert_allclose(result.mean(axis=(1, 2)), levels, atol=0.5)
    assert seen == list(range(1, count + 1))


def test_memory_does_not_grow_with_the_clip():
    scene = panned(1, shape=(64, 64))[0]

    def peak(count):
        frames = (noisy(scene, 100, seed=t) for t in range(count))
        tracemalloc.start()
        deque(nc.denoise_video(frames, WHITE, method="pyramid"), maxlen=0)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    peak(2)
    assert peak(100) < 1.2 * peak(10)


def test_frames_are_read_only_as_they_are_needed():
    frames = iter(noisy(panned(20, (0, 0), (40, 40)), 100))
    assert len(list(islice(nc.denoise_video(frames, WHITE, method="pyramid"), 3))) == 3
    assert len(list(frames)) == 15


@both
def test_threads_layout_and_type(method):
    frames = as_bytes(noisy(panned(3, shape=(100, 270))[..., None] * [1, 0.9, 0.7], 100))
    result = run(frames, method=method, threads=1)
    assert (result.shape, result.dtype) == (frames.shape, np.uint8)
    planar = run(np.moveaxis(frames, -1, 1), method=method, threads=3, channel_axis=1, dtype="f4")
    assert planar.dtype == np.float32
    assert np.abs(np.moveaxis(planar, 1, -1).clip(0, 255) - result).max() < 0.501


def test_raw_frames_stay_mosaics():
    clean = 20 * panned(5, (2, 3), SMALL) * np.tile([[0.5, 1], [1, 0.7]], (48, 64))
    frames, model = noisy(clean, 100, 16), nc.NoiseModel.poisson_gaussian(16, 10)
    assert gain(run(frames, model, cfa="RGGB"), one_by_one(frames, model, cfa="RGGB"), clean) > 1.5


def test_missing_pixels_stay_and_do_not_spread():
    clean = panned(4, shape=SMALL)
    frames = noisy(clean, 100)
    frames[1, 30:50, 40:70] = np.nan
    result = run(frames, method="pyramid")
    np.testing.assert_array_equal(np.isnan(result), np.isnan(frames))
    assert np.nanstd(result - clean) < 5.5


def test_a_video_keeps_its_planes_depth_and_times(tmp_path):
    luma = 4 * panned(4, (2, 2), SMALL)
    clean = [luma, luma[:, ::2, ::2] / 2 + 200, 800 - luma[:, ::2, ::2] / 2]
    planes = [
        np.rint(noisy(p, 900, seed=n)).clip(0, 1023).astype("<u2") for n, p in enumerate(clean)
    ]
    path = encode(
        tmp_path / "a.mkv", map(list, zip(*planes, strict=True)), pixel_format="yuv420p10le"
    )
    result = list(nc.denoise_video(path))
    assert [(it.format.name, it.time) for it in result] == [
        ("yuv420p10le", t / 25) for t in range(4)
    ]
    for index, truth in enumerate(clean):
        found = np.frombuffer(result[1].planes[index], "<u2").reshape(len(truth[1]), -1)
        assert (found[:, : truth.shape[2]] - truth[1]).std() < 15
    with pytest.raises(nc.InputError, match="own depth"):
        next(nc.denoise_video(path, dtype="f4"))


def test_chroma_noise_follows_luma(rng):
    luma = np.repeat([[40, 200]], 64, axis=1).repeat(96, axis=0)
    sigma = np.where(luma[::2, ::2] < 100, 2, 14)
    weave = 128 + 7 * np.sign(rng.normal(size=sigma.shape)) * (sigma == 2)
    frames = [
        picture(
            "yuv420p",
            [
                as_bytes(p + s * rng.normal(size=p.shape))
                for p, s in ((luma, 3), (weave, sigma), (weave, sigma))
            ],
        )
        for _ in range(3)
    ]
    chroma = lambda level: np.where(level < 120, 4.0, 196.0)  # noqa: E731
    model = curve_model(
        {"Y": lambda level: 9 + 0 * level, "U": chroma, "V": chroma}, axes={"U": "Y", "V": "Y"}
    )
    result = next(nc.denoise_video(frames, model))
    assert isinstance(result, av.VideoFrame)
    error = result.to_ndarray()[96:120].reshape(48, 64) - weave
    assert error[:, :24].std() < 2
    assert error[:, 40:].std() < 3


def test_a_blank_clip_is_unchanged_and_says_so():
    frames = np.full((3, 40, 40), 7, np.uint8)
    with pytest.warns(nc.NoiseWarning, match="no noise could be measured"):
        np.testing.assert_array_equal(run(frames, None), frames)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ([], {}, "no frames"),
        ([np.ones((30, 30)), np.ones((30, 31))], {}, "one size"),
        (np.ones((2, 30, 30)), {"method": "best"}, "nlbayes, pyramid"),
        (np.ones((2, 30, 30)), {"dtype": "text"}, "dtype must"),
        (np.ones((2, 30, 30)), {"progress": 1}, "function"),
    ],
)
def test_bad_input_names_its_cause(source, options, message):
    with pytest.raises(nc.InputError, match=message):
        run(source, **options)
