import numpy as np
import pytest
from scipy import ndimage

import noisecurve as nc
from video_clips import as_bytes, codes, encode, measure, noisy, panned


def test_a_scene_cut_is_left_out():
    model = measure(noisy(np.concatenate([panned(), panned(seed=1)])))
    assert (codes(model), model.details["scene_cuts"], len(model.parts)) == ({"scene-cut"}, [3], 4)
    assert model.sigma() == pytest.approx(4, rel=0.02)


def test_unrelated_frames_are_refused():
    with pytest.raises(nc.InsufficientDataError, match="scene cut"):
        nc.estimate_video([noisy(panned(1, seed=seed)[0], seed=seed) for seed in range(3)])


def test_a_flat_field_is_no_cut(rng):
    noise = ndimage.gaussian_filter(rng.normal(size=(3, 192, 256)), 1.5, axes=(1, 2))
    model = measure(100 + noise)
    assert not model.warnings
    assert model.sigma() == pytest.approx(noise.std(), rel=0.05)


def test_duplicates_are_left_out():
    frames = noisy(panned())
    model = measure(np.repeat(frames, 3, axis=0))
    assert (codes(model), model.details["duplicate_frames"]) == ({"duplicate-frames"}, 6)
    assert model.sigma() == measure(frames).sigma()
    with pytest.raises(nc.InsufficientDataError, match="duplicate"):
        nc.estimate_video([frames[0]] * 3)


def test_duplicates_that_were_coded_again_are_left_out():
    frames = np.repeat(noisy(panned(4), 36), 3, axis=0)
    model = measure(as_bytes(noisy(frames, 0.3, seed=1)))
    assert "duplicate-frames" in codes(model)
    assert model.sigma() == pytest.approx(6, rel=0.03)


def test_blank_frames_are_left_out():
    model = measure(np.concatenate([np.zeros((2, 192, 256)), noisy(panned())]))
    assert (codes(model), len(model.parts)) == ({"blank-frames"}, 2)


@pytest.mark.parametrize("codec", [None, "mjpeg"])
def test_black_bars_are_left_out(tmp_path, codec):
    picture = as_bytes(noisy(panned(), 64))
    barred = np.pad(picture, [(0, 0), (35, 29), (16, 16)], constant_values=16)

    def source(frames, name):
        grey = np.full(frames.shape[1:], 128, np.uint8)
        planes = [[frame, grey, grey] for frame in frames]
        return encode(tmp_path / name, planes, codec, "yuvj444p", qmax="2") if codec else frames

    model = measure(source(barred, "barred.avi"))
    assert "black-bars" in codes(model)
    found = list(model.details["black_bars"].values())
    np.testing.assert_allclose(found, [35, 29, 16, 16], atol=7 if codec else 0)
    assert model.curve().range[0] > 40
    assert model.sigma() == pytest.approx(measure(source(picture, "plain.avi")).sigma(), rel=0.03)


def test_a_dark_noisy_edge_is_no_bar():
    clean = panned()
    clean[:, :40] = 16
    assert not measure(as_bytes(noisy(clean, 4))).warnings


@pytest.mark.parametrize(("gain", "offset"), [(0.15, 0), (0, 10), (0.04, -5)])
def test_flicker_is_taken_out(gain, offset):
    swing = np.array([1, -1, 1, -1])[:, None, None]
    model = measure(noisy(panned(4) * (1 + gain * swing) + offset * swing, 0, 0.05))
    assert codes(model) == {"flicker"}
    assert model.variance(120) == pytest.approx(6, rel=0.03)


def test_a_still_overlay_does_not_lower_the_curve():
    frames = noisy(panned())
    frames[:, 40:140, 50:170] = panned(1, seed=1)[0, :100, :120]
    model = measure(frames)
    assert "copied-noise" in codes(model)
    np.testing.assert_allclose(model.curve().variance, 16, rtol=0.08)


def test_a_change_of_gain_is_reported():
    clean = panned(6)
    model = measure([*noisy(clean[:3], 4), *noisy(clean[3:], 36, seed=1)])
    assert codes(model) == {"parts-disagree"}


def test_aliased_texture_is_reported(rng):
    detail = 100 * ndimage.gaussian_filter(rng.normal(size=(390, 520)), 1.0)
    frames = [detail[t:, t:][:384:2, :512:2] for t in range(3)]
    assert "poor-match" in codes(measure(noisy(np.array(frames), 1)))


def test_interlaced_video_is_measured_on_one_field(tmp_path):
    fields = noisy(panned(6, step=(0.5, 2.3)), 64)
    frames = as_bytes(np.where(np.arange(192)[:, None] % 2, fields[1::2], fields[::2]))
    model = measure(encode(tmp_path / "clip.mp4", frames, "libx264", qp="0", x264opts="tff=1"))
    assert "interlaced" in codes(model)
    assert model.sigma(channel=0) == measure(frames[:, ::2]).sigma()


@pytest.fixture(scope="module")
def noisy_bytes():
    return as_bytes(noisy(panned(9, step=(0, 1), shape=(128, 160)), 9))


def test_inter_coded_video_is_reported(tmp_path, noisy_bytes):
    model = measure(encode(tmp_path / "clip.mp4", noisy_bytes, "libx264", crf="26"))
    assert "inter-coded" in codes(model)
    assert model.sigma() < 1.5


def test_inter_coded_video_is_measured_across_key_frames(tmp_path, noisy_bytes):
    model = measure(encode(tmp_path / "a.mp4", noisy_bytes, "libx264", qp="26", g="4"))
    intra = measure(encode(tmp_path / "b.mp4", noisy_bytes, "libx264", qp="26", g="1"))
    assert "inter-coded" in codes(model) - codes(intra)
    assert model.details["fused_pairs"] == 2
    assert model.sigma() == pytest.approx(intra.sigma(), rel=0.2)
    assert np.median([part.sigma() for part in model.parts]) < 0.75 * intra.sigma()


def test_lossless_prediction_copies_no_noise(tmp_path, noisy_bytes):
    model = measure(encode(tmp_path / "clip.mp4", noisy_bytes[:4], "libx264", qp="0"))
    assert model.sigma(channel=0) == measure(noisy_bytes[:4]).sigma()
    assert "inter-coded" not in codes(model)


def test_real_scene_cuts(data):
    model = measure(data / "video/bikes.mp4", start=28, end=32)
    assert model.details["scene_cuts"] == [30]
    assert "inter-coded" in codes(model)


def test_a_real_sensor(data):
    model = measure(data / "flats/burst", pairs=2, fixed_pattern=True)
    level = np.mean(model.curve().range)
    assert model.variance(level) == pytest.approx(0.28 * (level - 14.7) + 9.4, rel=0.03)
    assert 3 < model.details["fixed_pattern"]["gray"]["sigma"] < 8


def test_many_hot_pixels_are_warned_of_as_in_an_image(rng):
    frames = np.linspace(500, 3000, 240) + rng.normal(0, 10, (3, 200, 240))
    frames[:, rng.random((200, 240)) < 0.008] = 4000
    with pytest.warns(nc.NoiseWarning, match="hot or dead"):
        model = nc.estimate_video(frames)
    assert "many-defects" in {warning.code for warning in model.warnings}
    assert model.defect_rate() == pytest.approx(0.008, rel=0.2)
