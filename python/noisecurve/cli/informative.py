"""`noisecurve estimate --map`."""

from pathlib import Path
from typing import Any

import noisecurve as nc
from noisecurve.cli import console, files
from noisecurve.cli.reading import Reading
from noisecurve.cli.results import Results, measuring
from noisecurve.sources import one_image


def run_with_map(
    path: Path,
    map_path: Path,
    method: str,
    options: dict[str, Any],
    results: Results,
    reading: Reading,
) -> None:
    """The estimate is the same as without the map. A method that has none shows ni-dct's."""
    from noisecurve.estimators.informative.maps import MAP_METHODS

    results.check([path, reading.mask], map_path)
    files.check_plot(map_path)
    with measuring(f"measuring {path}"):
        image = one_image(path, reading.options())
        if method in MAP_METHODS:
            where = nc.informative_map(image, method=method, threads=reading.threads, **options)
            model = where.model
        else:
            where = nc.informative_map(image, threads=reading.threads)
            model = nc.estimate(image, method=method, threads=reading.threads, **options)
        where.plot(map_path, title=str(path))
    results.deliver(model, str(path), lambda: image)
    whose = "" if model is where.model else f", the map of method {where.model.method}"
    console.tell(f"wrote {map_path}{whose}")
