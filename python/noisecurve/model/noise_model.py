"""The object that every estimator returns and everything else consumes."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from noisecurve._common import checks
from noisecurve._common.random import Rng, generator
from noisecurve._common.types import Array, ChannelKey, Floats, PathLike
from noisecurve._native.plane import real_array
from noisecurve.errors import emit
from noisecurve.image import Cfa
from noisecurve.model import interval
from noisecurve.model.contents import COARSEST_SCALE, ModelContents, formula_noise, sensor_noise
from noisecurve.model.curve import Curve
from noisecurve.model.field import noise_at
from noisecurve.model.fitting import Fit
from noisecurve.model.readout import READ_SHAPES
from noisecurve.sources import OneSource, SourceOptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from noisecurve.model.data_sheet import DataSheet

_HIGHEST_DEGREE = 10
_LARGEST_FIGURE = 1e15


class NoiseModel(ModelContents):
    """Noise as a function of intensity and frequency, in the units that the image was stored in.

    Models come from `estimate`, `estimate_video`, `calibrate`, `load`, `white`, `poisson_gaussian`
    and `from_sensor`; the constructor is not public. `channel` is a name or an index, and may be
    left out when there is one channel.

    Attributes
    ----------
    channels : the channels' names.
    method, options : how it was measured.
    metadata : camera, ISO and the like, from the file.
    details : what only this method reports, as plain JSON values.
    warnings : what may make it wrong, each with a `code` and a `message`.
    parts : the models that were pooled or fused into this one.
    field : how the noise varies across the frame, or None. With one, all else describes the place
        `field.reference`; see `at`.
    maps : each pixel's `offset` and `variance`, from `calibrate(maps=True)`. They are not saved.
    version : the version of noisecurve that made it.
    """

    @classmethod
    def white(cls, sigma: float) -> "NoiseModel":
        """White noise of one standard deviation, at every intensity and in every channel."""
        return cls([formula_noise((checks.number("sigma", sigma, 0) ** 2,))], method="white")

    @classmethod
    def poisson_gaussian(
        cls, gain: float, read_noise: float, black_level: float = 0
    ) -> "NoiseModel":
        """White noise of variance `gain * (intensity - black_level) + read_noise**2`."""
        formula = checks.number("read_noise", read_noise, 0) ** 2, checks.number("gain", gain, 0)
        black = checks.number("black_level", black_level)
        return cls([formula_noise(formula, black)], method="poisson-gaussian")

    @classmethod
    def from_sensor(
        cls,
        gain: float,
        read_noise: float,
        *,
        prnu: float = 0,
        row_noise: float = 0,
        column_noise: float = 0,
        read_shape: float | None = None,
        black_level: float = 0,
        white_level: float | None = None,
        step: float = 0,
    ) -> "NoiseModel":
        """The model of a sensor with these figures, alike in every channel.

        Parameters
        ----------
        gain : counts per electron.
        read_noise, row_noise, column_noise : standard deviations in counts, before rounding.
        prnu : the relative standard deviation of the pixels' sensitivity.
        read_shape : Tukey's lambda for the read noise, from -0.45 to 1; None for normal noise.
        black_level, white_level : in counts. With a white level, `sample` clips from 0 to it.
        step : what `sample` rounds to: 1 for whole counts, 0 for no rounding.

        Examples
        --------
        >>> float(NoiseModel.from_sensor(2, 4, row_noise=3).sigma(0))
        5.0
        """
        black = checks.number("black_level", black_level)
        if white_level is not None:
            white_level = checks.number("white_level", white_level, max(black, 0), above=True)
        if read_shape is not None:
            read_shape = checks.number("read_shape", read_shape, *READ_SHAPES)
        sizes = {"read_noise": read_noise, "gain": gain, "step": step}
        sizes |= {"row_noise": row_noise, "column_noise": column_noise}
        read_noise, gain, step, rows, columns = (
            checks.number(name, size, 0, _LARGEST_FIGURE) for name, size in sizes.items()
        )
        noise = sensor_noise(
            (read_noise, gain, checks.number("prnu", prnu, 0, 1)),
            black,
            white_level,
            lines=(rows, columns),
            step=step,
            read_shape=read_shape,
        )
        return cls([noise], method="sensor")

    @property
    def black_level(self) -> tuple[float, ...] | None:
        """The value without light, for each channel; None if it is unknown."""
        return _levels([noise.black_level for noise in self._noise])

    @property
    def white_level(self) -> tuple[float, ...] | None:
        """The value at saturation, for each channel; None if it is unknown."""
        return _levels([noise.white_level for noise in self._noise])

    def at(self, row: float, column: float) -> "NoiseModel":
        """The model of the noise at one place of the frame, which has no `field`.

        Examples
        --------
        >>> import noisecurve as nc
        >>> image = np.random.default_rng(0).normal(0, 4, (256, 256))
        >>> image[:, 160:] *= 2
        >>> model = nc.estimate(image)
        >>> round(float(model.sigma())), round(float(model.at(100, 200).sigma()))
        (4, 8)
        """
        if self.field is None:
            return self
        height, width = self.field.shape
        place = checks.number("row", row, 0, height), checks.number("column", column, 0, width)
        return type(self)(
            [
                noise_at(self.field, noise, k, np.array(place))
                for k, noise in enumerate(self._noise)
            ],
            method=self.method,
            options=self.options,
            correlations=self._correlations,
            metadata=self.metadata,
            details=self.details,
            warnings=[each for each in self.warnings if each.code != "varies-across-frame"],
        )

    def variance(self, intensity: ArrayLike, *, channel: ChannelKey = None) -> Floats:
        """The variance of the pixel noise, in the shape of `intensity`.

        It follows the usable bins, lightly smoothed. Outside `curve().range` it extends their trend
        and stays positive.
        """
        return self._channel(channel).variance(_intensities(intensity))

    def sigma(self, intensity: ArrayLike | None = None, *, channel: ChannelKey = None) -> Floats:
        """The standard deviation of the pixel noise, low frequencies included.

        Without an intensity, the root of the mean variance over the measured image.
        """
        if intensity is None:
            return np.sqrt(self._channel(channel).mean_variance())
        return np.sqrt(self.variance(intensity, channel=channel))

    def sigma_interval(
        self, intensity: ArrayLike | None = None, *, channel: ChannelKey = None
    ) -> tuple[Floats, Floats]:
        """A 95% interval for `sigma`, bias included.

        It holds the sampling error of the curve, which grows where that is extrapolated, and the
        error that all bins share, such as texture. A model given by a formula has no error.

        Returns
        -------
        low, high : each in the shape of `sigma`'s result for the same arguments.

        Examples
        --------
        >>> import noisecurve as nc
        >>> model = nc.estimate(np.random.default_rng(0).normal(100, 10, (256, 256)))
        >>> low, high = model.sigma_interval()
        >>> bool(9 < low < 10 < high < 11)
        True
        """
        at = None if intensity is None else _intensities(intensity)
        return interval.sigma_interval(self, self._channel(channel), at)

    def spectrum(
        self, intensity: ArrayLike, *, channel: ChannelKey = None, scale: int = 0
    ) -> Floats:
        """The w x w standard deviations of the noise's orthonormal DCT coefficients.

        Scale s is the image averaged over squares of 2**s pixels. A frequency that the method does
        not measure is NaN.
        """
        noise, at = self._channel(channel), _intensities(intensity)
        return np.sqrt(noise.dct_variances(at, checks.integer("scale", scale, 0, COARSEST_SCALE)))

    def curve(self, channel: ChannelKey = None) -> Curve:
        """The measured bins."""
        return self._channel(channel).curve

    def fit(self, channel: ChannelKey = None, degree: int = 1) -> Fit:
        """A weighted, robust polynomial through the usable bins, in (intensity - black level).

        It warns when the polynomial does not describe them, or they cannot fix it.
        """
        fit = self._channel(channel).fit(checks.integer("degree", degree, 0, _HIGHEST_DEGREE))
        emit(fit.warnings)
        return fit

    def sensor(self, channel: ChannelKey = None) -> "DataSheet":
        """The sensor's physical figures, from one fit to all channels, with 95% intervals.

        Unlike `fit`, it tells PRNU, banding and rounding from gain and read noise. It warns of
        what the data cannot fix, and those figures are NaN.

        Parameters
        ----------
        channel : gives the figures in that channel's counts. By default they are in green's, since
            some cameras scale red and blue.

        Returns
        -------
        DataSheet
            With `gain`, `read_noise`, `prnu`, `row_noise`, `column_noise`, `interval(name)`,
            `full_well`, `dynamic_range`, `snr(electrons)` and more.

        Examples
        --------
        >>> import noisecurve as nc
        >>> camera = nc.simulate.Sensor(gain=2, read_noise=20, prnu=0.01, black_level=512)
        >>> raw = camera.capture(nc.simulate.grey_chart((800, 1200)), 0)
        >>> sensor = nc.estimate(raw, cfa="RGGB", black_level=512).sensor()
        >>> low, high = sensor.interval("gain")
        >>> low < 2 < high, round(100 * sensor.prnu)
        (True, 1)
        """
        from noisecurve.model.sensor import data_sheet

        sheet = data_sheet(self, channel)
        emit(sheet.warnings)
        return sheet

    def defect_rate(self, channel: ChannelKey = None) -> float:
        """The share of pixels found hot or dead, and left out; NaN if none were looked for."""
        rate = self._channel(channel).defect_rate
        return np.nan if rate is None else rate

    def sample(
        self,
        clean: OneSource,
        rng: Rng = None,
        *,
        distribution: str = "gaussian",
        normalized: bool = False,
        channel: ChannelKey = None,
        channel_axis: int | None = None,
        cfa: Cfa = None,
        threads: int | None = None,
    ) -> Array:
        """`clean` plus noise that follows the model.

        Parameters
        ----------
        clean : an array, an `Image` or a path, in the model's units. A 4-D array is a batch,
            (N, C, H, W), whose four planes may be a packed mosaic's.
        rng : a NumPy generator, a seed, or None for fresh entropy.
        distribution : "gaussian" has the model's curve, spectrum, banding and correlation between
            channels, and is neither rounded nor clipped. "sensor" follows `sensor()`: PRNU, Poisson
            counts, read noise with its tails and banding, then rounding and clipping where the
            model knows a step and a white level.
        normalized : whether `clean` and the result run from 0 at black to 1 at white.
        channel : says that the array is that one channel.
        channel_axis, cfa, threads : as in `estimate`. The result does not depend on the threads.

        Returns
        -------
        An array in the shape of `clean`: float32, or float64 if `clean` needs that.

        Examples
        --------
        >>> model = NoiseModel.from_sensor(2, 3, row_noise=1, black_level=512, white_level=4095)
        >>> batch = np.full((8, 4, 64, 64), 0.1, np.float32)
        >>> noisy = model.sample(batch, 0, distribution="sensor", normalized=True, cfa="RGGB")
        >>> round(float(noisy.std() * (4095 - 512)))
        27
        """
        from noisecurve.model import sampling

        checks.choice("distribution", distribution, sampling.DISTRIBUTIONS)
        draws = sampling.Draws(generator(rng), checks.thread_count(threads))
        options = SourceOptions(channel_axis, cfa=cfa)
        return sampling.sample(self, clean, channel, options, distribution, normalized, draws)

    def stabilize(
        self,
        x: OneSource,
        *,
        channel: ChannelKey = None,
        channel_axis: int | None = None,
        cfa: Cfa = None,
    ) -> Array:
        """Maps intensities so that their noise has a variance of one. Arguments as in `sample`."""
        from noisecurve.model import layout, stabilizing

        values, sites = layout.lay_out(self, x, channel, SourceOptions(channel_axis, cfa=cfa))
        return stabilizing.stabilize(self, values, sites)

    def unstabilize(
        self,
        y: OneSource,
        *,
        unbiased: bool = True,
        channel: ChannelKey = None,
        channel_axis: int | None = None,
        cfa: Cfa = None,
    ) -> Array:
        """Maps stabilised values back to intensities.

        The default is for values that were denoised or averaged, whose mean the transform has
        shifted. `unbiased=False` undoes `stabilize` exactly.
        """
        from noisecurve.model import layout, stabilizing

        values, sites = layout.lay_out(self, y, channel, SourceOptions(channel_axis, cfa=cfa))
        return stabilizing.unstabilize(self, values, sites, unbiased)

    def export(self, target: str, path: PathLike, **options: Any) -> None:
        """Writes the model for another program, atomically.

        `target` is "csv", "dng", "darktable", "av1", "bm3d" or "vst". The `write` function of the
        module of that name in `noisecurve.export` describes its options.
        """
        from noisecurve.export import targets

        targets.write(self, target, path, options)

    def save(self, path: PathLike) -> None:
        """Writes the model as JSON, atomically."""
        from noisecurve.model import storage

        storage.save(self, path)

    @classmethod
    def load(cls, path: PathLike) -> "NoiseModel":
        """Reads a model that this or any earlier version saved."""
        from noisecurve.model import storage

        return storage.load(path, cls)

    def plot(
        self,
        path: PathLike | None = None,
        *,
        kind: str = "all",
        channel: ChannelKey = None,
        quantity: str = "auto",
        scale: int = 0,
        title: str | None = None,
    ) -> "Figure":
        """Draws the model on a new Matplotlib figure, without pyplot, and returns that.

        Parameters
        ----------
        path : a .png, .svg or .pdf file to write it to.
        kind : "curves" for the bins and the fit; "spectrum" for the heat map, and low and high
            frequencies apart; "all" for both; or "sensor" for the photon-transfer and SNR curves.
        channel : the one to draw; all by default.
        quantity : the curves' height: "variance", "sigma", or "auto" for variance if it is linear.
        scale : of the spectra, as in `spectrum`.
        title : the heading; the camera by default.
        """
        from noisecurve.report import figure, style

        drawn = figure.model_figure(
            self, kind=kind, channel=channel, quantity=quantity, scale=scale, title=title
        )
        if path is not None:
            style.save(drawn, path)
        return drawn

    def _repr_png_(self) -> bytes:
        """What Jupyter shows."""
        from noisecurve.report.figure import png

        return png(self.plot())

    def __repr__(self) -> str:
        from noisecurve.model.summary import describe

        return describe(self)


def _levels(levels: list[float | None]) -> tuple[float, ...] | None:
    known = tuple(float(level) for level in levels if level is not None)
    return known if len(known) == len(levels) else None


def _intensities(intensity: ArrayLike) -> Floats:
    return real_array(intensity, "intensity").astype(np.float64, copy=False)
