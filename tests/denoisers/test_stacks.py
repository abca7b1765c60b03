import numpy as np
import pytest
import tifffile

import noisecurve as nc
from video_clips import noisy, panned

pytestmark = pytest.mark.filterwarnings("ignore::noisecurve.NoiseWarning")
WHITE = nc.NoiseModel.white(10)


def fast(source, model=WHITE, **options):
    return nc.denoise(source, model, method="pyramid", **options)


class OnDisk:
    """An array that refuses to be read whole."""

    def __init__(self, values):
        self.values, self.shape, self.dtype = values, values.shape, values.dtype

    def __array__(self, *_, **__):
        raise AssertionError("it was read whole")

    def __getitem__(self, index):
        assert self.values[index].ndim <= 3
        return self.values[index]


@pytest.fixture(scope="module")
def cells():
    """TZCYX, clean and noisy. Still in time; each depth and channel is another picture."""
    planes = [panned(1, shape=(64, 72), seed=seed)[0] for seed in range(4)]
    clean = np.broadcast_to(np.reshape(planes, (2, 2, 64, 72)), (5, 2, 2, 64, 72))
    return clean, noisy(clean, 100).astype(np.float32)


@pytest.mark.parametrize("axes", ["TZCYX", "ZTCYX", "CXTYZ"])
def test_the_axis_that_helps_is_used_in_any_layout(cells, axes):
    clean, stack = (it.transpose(["TZCYX".index(name) for name in axes]) for it in cells)
    result = fast(OnDisk(stack), None, axes=axes)
    assert (result.shape, result.dtype) == (stack.shape, np.float32)
    single = fast(cells[1][0, 0], channel_axis=0) - cells[0][0, 0]
    assert (result - clean).std() < 0.8 * single.std()


def test_estimate_pools_the_images_of_a_stack(rng):
    stack = rng.normal(100, np.reshape([3, 12], (2, 1, 1)), (2, 3, 2, 64, 64))
    model = nc.estimate(OnDisk(stack), axes="tzcyx")
    assert (model.channels, len(model.parts)) == (("C0", "C1"), 6)
    assert [model.sigma(channel=c) for c in (0, 1)] == pytest.approx([3, 12], rel=0.03)


def test_images_of_different_noise_get_their_own_models(rng):
    stack = rng.normal(100, np.reshape([1, 1, 20, 20], (4, 1, 1)), (4, 64, 64))
    stack[:2, :, 32:] += 8
    result = fast(stack, None, axes="EYX")
    assert (result[0, :, 32] - result[0, :, 31]).mean() > 7
    assert result[3].std() < 6


def test_a_mask_of_the_whole_stack_and_a_result_in_place(cells, tmp_path):
    stack = np.lib.format.open_memmap(tmp_path / "a.npy", "w+", "f4", (5, 64, 72))
    stack[...] = cells[1][:, 0, 0]
    mask = np.ones(stack.shape, bool)
    mask[2, :9] = False
    expected = fast(tmp_path / "a.npy", axes="TYX", mask=mask)
    np.testing.assert_array_equal(expected[~mask], stack[~mask])
    assert fast(stack, axes="TYX", mask=mask, out=stack) is stack
    np.testing.assert_array_equal(stack, expected)


def test_dask_and_xarray(cells):
    stack = cells[1][:, 0]
    expected = fast(stack, axes="TCYX")
    lazy = pytest.importorskip("dask.array").from_array(stack, (1, 1, 64, 72))
    np.testing.assert_array_equal(fast(lazy, axes="TCYX"), expected)
    named = pytest.importorskip("xarray").DataArray(lazy, dims=("time", "channel", "y", "x"))
    result = fast(named)
    assert result.dims == named.dims
    np.testing.assert_array_equal(result, expected)
    assert nc.estimate(named).channels == ("C0", "C1")


@pytest.mark.parametrize("kind", ["ome", "imagej"])
def test_a_file_says_its_axes_and_keeps_them(cells, tmp_path, kind):
    size = {"PhysicalSizeZ" if kind == "ome" else "spacing": 0.35}
    source, output = tmp_path / "a.tif", tmp_path / "b.tif"
    tifffile.imwrite(source, cells[1], metadata={"axes": "TZCYX", **size}, **{kind: True})
    nc.io.write_image(output, fast(source))
    with tifffile.TiffFile(output) as file:
        assert file.series[0].axes == "TZCYX"
        assert "0.35" in file.pages[0].description
        np.testing.assert_array_equal(file.asarray(), fast(cells[1], axes="TZCYX"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "axes="),
        ({"axes": "YX"}, "a letter for each axis"),
        ({"axes": "ZZY"}, "a letter for each axis"),
        ({"axes": "ZYX", "channel_axis": 0}, "not both"),
        ({"axes": "ZYX", "out": np.empty(3)}, "out must be"),
        ({"axes": "ZYX", "out": np.empty((5, 20, 20), "u1")}, "pass dtype="),
    ],
)
def test_bad_axes_name_their_cause(options, message):
    with pytest.raises(nc.InputError, match=message):
        fast(np.ones((5, 20, 20)), **options)
