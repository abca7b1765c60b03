import sys

import av
import numpy as np
import pytest
import tifffile
from PIL import Image

import noisecurve as nc
from noisecurve.io.formats import is_video
from noisecurve.io.video.frame import from_picture
from video_clips import as_bytes, codes, encode, measure, noisy, panned, picture


@pytest.fixture(scope="module")
def frames():
    return as_bytes(noisy(panned(11, shape=(64, 96))))


@pytest.mark.parametrize(
    ("pixel_format", "bits", "across", "down"),
    [("yuv420p", 8, 2, 2), ("yuv422p10le", 10, 2, 1), ("yuv444p12le", 12, 1, 1)],
)
def test_yuv_stays_as_it_is_and_chroma_follows_luminance(
    tmp_path, pixel_format, bits, across, down
):
    unit, rng = 2 ** (bits - 8), np.random.default_rng(1)
    clip = []
    for index, luma in enumerate(panned(4, shape=(300, 382))):
        small = luma[::down, ::across]
        chroma = [128 + rng.normal(size=small.shape) * np.sqrt(gain * small) for gain in (0.1, 0.3)]
        planes = [noisy(luma, seed=index + 2), *chroma]
        clip.append([np.rint(unit * plane).astype("u1" if bits == 8 else "u2") for plane in planes])
    model = measure(encode(tmp_path / "clip.mkv", clip, pixel_format=pixel_format))
    assert (model.channels, model.metadata["bit_depth"]) == (("Y", "U", "V"), bits)
    assert model.sigma(channel="Y") == pytest.approx(4 * unit, rel=0.02)
    assert not model.warnings
    for name, gain in (("U", 0.1), ("V", 0.3)):
        assert model.curve(name).axis == model.parts[0].curve(name).axis == "Y"
        curve = model.curve(name)
        assert np.ptp(curve.intensity) > 20 * unit
        np.testing.assert_allclose(curve.variance, gain * unit * curve.intensity, rtol=0.04)


def test_yuv_takes_a_mask_and_levels(tmp_path):
    clip = [
        [f, f[::2, ::2].copy(), np.full((96, 128), 128, "u1")] for f in as_bytes(noisy(panned()))
    ]
    path = encode(tmp_path / "clip.mkv", clip, pixel_format="yuv420p")
    model = measure(path, mask=np.tri(192, 256, 90), black_level=[16, 17, 18], white_level=235)
    assert (model.channels, codes(model)) == (("Y", "U"), {"missing-channel"})
    assert model.fit("Y", degree=0).black_level == 16


def planes_of(frame):
    images = from_picture(frame, {}).images
    return [image.plane(name) for image in images for name in image.channels]


@pytest.mark.parametrize("pixel_format", ["rgb24", "bgr24", "rgb48le", "gbrp12le", "gbrpf32le"])
def test_rgb_pictures_keep_their_samples(rng, pixel_format):
    dtype, top = {"rgb48le": ("u2", 65535), "gbrp12le": ("u2", 4095), "gbrpf32le": ("f4", 1)}.get(
        pixel_format, ("u1", 255)
    )
    rgb = (rng.random((30, 34, 3)) * top).astype(dtype)
    if pixel_format.startswith("gbr"):
        frame = picture(pixel_format, [rgb[..., index] for index in (1, 2, 0)])
    else:
        frame = picture(pixel_format, [rgb[..., ::-1] if "bgr" in pixel_format else rgb], (30, 34))
    np.testing.assert_array_equal(np.dstack(planes_of(frame)), rgb)


def test_packed_yuv_pictures_keep_their_samples(rng):
    y, u, v = rng.integers(0, 256, (3, 30, 34), np.uint8)
    u420, v420, u422, v422 = u[:15, :17], v[:15, :17], u[:, :17], v[:, :17]
    yuyv = np.dstack([y[:, ::2], u422, y[:, 1::2], v422])
    deep = [plane.astype("u2") * 4 + 1 for plane in (y, u420, v420)]
    for frame, expected in [
        (picture("nv12", [y, np.dstack([u420, v420])]), [y, u420, v420]),
        (picture("yuyv422", [yuyv], (30, 34)), [y, u422, v422]),
        (picture("p010le", [deep[0] << 6, np.dstack(deep[1:]) << 6]), deep),
        (picture("gray16be", [deep[0].astype(">u2")]), deep[:1]),
        (picture("bayer_grbg8", [y]), [y[::2, 1::2], y[::2, ::2], y[1::2, 1::2], y[1::2, ::2]]),
    ]:
        for plane, samples in zip(planes_of(frame), expected, strict=True):
            np.testing.assert_array_equal(plane, samples, err_msg=frame.format.name)


def test_every_kind_of_source_gives_the_same_model(tmp_path, frames):
    folder = tmp_path / "frames"
    folder.mkdir()
    for index, frame in enumerate(frames):
        Image.fromarray(frame).save(folder / f"frame-{index}.png")
    tifffile.imwrite(tmp_path / "stack.tif", frames)
    np.save(tmp_path / "stack.npy", frames)
    video, buffer = encode(tmp_path / "clip: 1.mkv", frames), np.empty_like(frames[0])

    def one_buffer():
        for buffer[:] in frames:
            yield buffer

    expected = measure(frames, start=8).curve().variance
    with av.open(str(video)) as container:
        for source in [
            folder,
            str(folder / "frame-*.png"),
            [folder / f"frame-{index}.png" for index in range(11)],
            tmp_path / "stack.tif",
            tmp_path / "stack.npy",
            video,
            container.decode(video=0),
            list(frames),
            one_buffer(),
            frames[..., None],
        ]:
            np.testing.assert_array_equal(measure(source, start=8).curve().variance, expected)


def test_a_bare_stream_of_jpegs_is_a_video(tmp_path, frames):
    with open(tmp_path / "clip.mjpeg", "wb") as file:
        for frame in frames[:3]:
            Image.fromarray(frame).save(file, "JPEG", quality=100)
    assert is_video(tmp_path / "clip.mjpeg")
    assert measure(tmp_path / "clip.mjpeg").sigma() == pytest.approx(4, rel=0.05)


def test_channel_axis_counts_from_the_stack_or_from_a_frame(frames):
    stack = np.stack([frames[:2], frames[2:4]], axis=1)
    assert measure(stack, channel_axis=1).channels == ("C0", "C1")
    assert measure(list(stack), channel_axis=0).channels == ("C0", "C1")


@pytest.mark.parametrize("suffix", [".mkv", ".avi", ".mov", ".y4m"])
def test_a_truncated_video_gives_what_could_be_read(tmp_path, frames, suffix):
    codec = "rawvideo" if suffix == ".y4m" else "png" if suffix == ".mov" else "ffv1"
    index_first = {"movflags": "faststart"} if suffix == ".mov" else None
    path = encode(tmp_path / f"clip{suffix}", frames, codec, container_options=index_first)
    assert not measure(path).warnings
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    model = measure(path)
    assert codes(model) == {"truncated"}
    assert 4 <= len(model.parts) <= 7
    assert model.sigma() == pytest.approx(4, rel=0.05)


def test_a_damaged_frame_in_a_folder_ends_the_clip(tmp_path, frames):
    for index, frame in enumerate(frames[:4]):
        Image.fromarray(frame).save(tmp_path / f"{index}.png")
    (tmp_path / "3.png").write_bytes((tmp_path / "3.png").read_bytes()[:500])
    model = measure(tmp_path)
    assert (codes(model), len(model.parts)) == ({"truncated"}, 2)
    assert "3.png" in model.warnings[0].message


def test_unreadable_files_are_named(tmp_path, frames):
    path = encode(tmp_path / "clip.mp4", frames, "libx264")
    for content, cause in [
        (path.read_bytes()[:2000], "truncated"),
        (b"", "empty"),
        (b"hi", "not a video"),
    ]:
        path.write_bytes(content)
        with pytest.raises(nc.InputError, match=f"clip.mp4.*{cause}"):
            nc.estimate_video(path)
    with pytest.raises(FileNotFoundError):
        nc.estimate_video(tmp_path / "absent.mp4")
    with pytest.raises(nc.InputError, match="only one frame"):
        nc.estimate_video(encode(tmp_path / "still.mkv", frames[:1]))
    with pytest.raises(nc.InputError, match="one video file"):
        nc.estimate_video([tmp_path / "still.mkv"] * 2)


def test_the_missing_extra_is_named(tmp_path, frames, monkeypatch):
    path = encode(tmp_path / "clip.mkv", frames[:2])
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(ImportError, match=r"noisecurve\[video\]"):
        nc.estimate_video(path)
    assert measure(frames[:2]).parts
