"""`CameraProfile`: from many raws to each camera's noise at any ISO."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from noisecurve._common import checks
from noisecurve._common.random import Rng, generator
from noisecurve._common.types import PathLike
from noisecurve.errors import InputError, InsufficientDataError, NoiseWarning, emit
from noisecurve.estimators.estimate import estimate_source
from noisecurve.image import Image
from noisecurve.model.noise_model import NoiseModel
from noisecurve.profile import storage
from noisecurve.profile.camera import Camera
from noisecurve.profile.shots import Shot, shot_of
from noisecurve.report.text import camera as camera_name
from noisecurve.report.text import listed
from noisecurve.sources import SourceOptions, is_path
from noisecurve.warning_codes import make_warning

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ISO_RANGE = 1e-3, 1e9


class CameraProfile:
    """The noise of one or more cameras against ISO. It comes from `fit` or `load`.

    `camera` is one of `cameras`, or a part of its name, and may be left out when there is one.

    Attributes
    ----------
    cameras : their names.
    warnings : what was left out, and why.

    Examples
    --------
    >>> profile = CameraProfile.fit("raws/")  # doctest: +SKIP
    >>> profile.at(640).sensor().interval("read_noise")  # doctest: +SKIP
    >>> noisy = profile.draw(rng).sample(batch, rng, distribution="sensor")  # doctest: +SKIP
    """

    def __init__(self, shots: Iterable[Shot], warnings: Iterable[NoiseWarning] = ()) -> None:
        self._cameras = _by_camera(shots)
        self.cameras = tuple(self._cameras)
        self.warnings = list(warnings)

    @classmethod
    def fit(
        cls,
        sources: PathLike | Iterable[PathLike | Image | NoiseModel],
        *,
        client: Any = None,
        output: PathLike | None = None,
        progress: bool | None = None,
        threads: int | None = None,
    ) -> "CameraProfile":
        """Measures raws, and fits each camera's figures against ISO.

        A shot with a warning weighs a ninth of the others. One that cannot be read, is no raw or
        states no ISO is left out, with a warning.

        Parameters
        ----------
        sources : files, folders or glob patterns; or images that were read, or their models.
        client, output, progress, threads : as in `estimate_many`. With `output`, a .jsonl or .csv
            file, a run that was stopped resumes.

        Raises
        ------
        InsufficientDataError
            If no shot gives a gain.
        """
        shots, causes = [], []
        batching = {"client": client, "output": output, "progress": progress}
        for name, model in _models(sources, threads, batching):
            try:
                if isinstance(model, str):
                    raise InputError(model)
                shots.append(shot_of(model))
            except InputError as error:
                causes.append(f"{name}: {error}")
        profile = cls(shots)
        kept = {id(shot) for camera in cameras_of(profile).values() for shot in camera.shots}
        causes += [
            f"{shot.path}: it does not fix the gain" for shot in shots if id(shot) not in kept
        ]
        if not kept:
            raise InsufficientDataError(f"no profile could be made: {listed(causes) or 'no files'}")
        if causes:
            profile.warnings.append(make_warning("shots-left-out", f"left out {listed(causes)}"))
        emit(profile.warnings)
        return profile

    def at(self, iso: float, camera: str | None = None) -> NoiseModel:
        """The camera's model at an ISO. Its `sensor()` has the figures and their 95% intervals.

        Beyond the ISOs that were measured it follows the trend, and warns.
        """
        found, iso = self._camera(camera), checks.number("iso", iso, *_ISO_RANGE)
        model = found.model(iso, found.figures(iso))
        if not found.isos[0] <= iso <= found.isos[-1]:
            finding = f"ISO {iso:g} lies beyond those measured, {_span(found.isos)}"
            model.warnings.append(make_warning("narrow-range", finding, remedy="Add shots near it"))
            emit(model.warnings)
        return model

    def draw(self, rng: Rng = None, camera: str | None = None) -> NoiseModel:
        """A model at a random ISO, for training.

        The ISO is uniform in its logarithm over those measured, and each figure is drawn within its
        interval. Without `camera`, that is drawn too. The model's `metadata` says which they were.
        """
        random = generator(rng)
        found = self._camera(camera or self.cameras[random.integers(len(self.cameras))])
        iso = found.isos[0] * (found.isos[-1] / found.isos[0]) ** random.random()
        return found.model(iso, found.figures(iso, random))

    def isos(self, camera: str | None = None) -> tuple[float, ...]:
        """The ISOs that were measured, in order."""
        return tuple(self._camera(camera).isos)

    def dual_gain(self, camera: str | None = None) -> tuple[float, float] | None:
        """The measured ISOs between which the read noise steps down; None if it does not."""
        return self._camera(camera).dual_gain

    def save(self, path: PathLike) -> None:
        """Writes the profile as JSON, atomically."""
        storage.save(self._cameras, self.warnings, path)

    @classmethod
    def load(cls, path: PathLike) -> "CameraProfile":
        """Reads a profile that this or any earlier version saved."""
        return cls(*storage.load(path))

    def export(self, target: str, path: PathLike, **options: Any) -> None:
        """Writes the profile for another program, atomically.

        Parameters
        ----------
        target : "darktable" for a noiseprofiles.json, or "dng" for the NoiseProfile tag's values.
        **options : those of `NoiseModel.export`. Without `iso`, there is an entry for each ISO that
            was measured and each whole stop between.
        """
        from noisecurve.export import profiles

        profiles.write(self._cameras, target, path, options)

    def plot(self, path: PathLike | None = None, *, title: str | None = None) -> "Figure":
        """Draws the figures against ISO on a new Matplotlib figure, and returns that.

        Parameters
        ----------
        path : a .png, .svg or .pdf file to write it to.
        title : the heading.
        """
        from noisecurve.report import profiles, style

        drawn = profiles.profile_figure(self._cameras, "Camera profile" if title is None else title)
        if path is not None:
            style.save(drawn, path)
        return drawn

    def _camera(self, name: str | None) -> Camera:
        matches = [each for each in self.cameras if str(name or "").lower() in each.lower()]
        if name in self.cameras or len(matches) == 1:
            return self._cameras[name if name in self.cameras else matches[0]]
        raise InputError(f"pass camera= as one of {', '.join(self.cameras)}")

    def __reduce__(self) -> tuple[Any, ...]:
        """So that it can go to a data loader's workers."""
        shots = [shot for camera in self._cameras.values() for shot in camera.shots]
        return type(self), (shots, self.warnings)

    def __repr__(self) -> str:
        lines = [
            f"  {name}: {len(camera.shots)} shots at ISO {_span(camera.isos)}"
            for name, camera in self._cameras.items()
        ]
        return "\n".join(["<CameraProfile", *lines]) + ">"


def cameras_of(profile: CameraProfile) -> dict[str, Camera]:
    return profile._cameras  # noqa: SLF001


def _span(isos: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(f"{iso:g}" for iso in (isos[0], isos[-1])))


def _models(
    sources: Any, threads: int | None, batching: dict[str, Any]
) -> Iterator[tuple[str, NoiseModel | str]]:
    """Each source's name, and its model or why it has none."""
    from noisecurve.batch import estimate_many

    paths = []
    for index, source in enumerate(
        sources if isinstance(sources, Iterable) and not is_path(sources) else [sources]
    ):
        if is_path(source):
            paths.append(source)
            continue
        if not isinstance(source, Image | NoiseModel):
            raise InputError(
                f"a profile needs each shot's camera and ISO, which a {type(source).__name__} "
                "lacks: pass files, or the images that noisecurve.read gives"
            )
        name = str(source.metadata.get("path", f"source {index + 1}"))
        if isinstance(source, NoiseModel):
            yield name, source
            continue
        try:
            yield name, estimate_source(source, SourceOptions(threads=threads), "auto", {})
        except InsufficientDataError as error:
            yield name, str(error)
    for row in estimate_many(paths, threads=threads, **batching) if paths else ():
        yield os.fspath(row.path), row.model or str(row.error)


def _by_camera(shots: Iterable[Shot]) -> dict[str, Camera]:
    """Shots that differ in bit depth or channels have other counts, so they stay apart."""
    groups: dict[tuple[str, int, tuple[str, ...]], list[Shot]] = defaultdict(list)
    for shot in shots:
        name = camera_name({"make": shot.make, "model": shot.model}) or "unknown camera"
        groups[name, shot.bit_depth or 0, shot.channels].append(shot)
    usable = {key: group for key, group in groups.items() if any(s.has_gain for s in group)}
    kinds = Counter(name for name, _, _ in usable)
    return {
        name if kinds[name] == 1 else f"{name} ({depth} bits, {'/'.join(channels)})": Camera(group)
        for (name, depth, channels), group in sorted(usable.items())
    }
