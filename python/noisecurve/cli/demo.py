"""`noisecurve demo`."""

import time
from pathlib import Path

import click
import numpy as np

import noisecurve as nc
from noisecurve import simulate
from noisecurve.cli import console, files, options
from noisecurve.cli.options import PATH
from noisecurve.cli.results import measuring
from noisecurve.image import from_array, override
from noisecurve.report.findings import Findings, findings
from noisecurve.report.text import ABSENT, number

_GAIN, _READ_NOISE, _CFA = 4.0, 20.0, "RGGB"
_EXAMPLES = """\b
Examples:
  noisecurve demo
  noisecurve demo --size 6000x4000 --seed 7 --method pmse -o demo.pdf
"""


@click.command(epilog=_EXAMPLES)
@click.option(
    "-o",
    "--output",
    "--plot",
    type=PATH,
    default="noisecurve-demo.png",
    show_default=True,
    help="Where to draw the result.",
)
@click.option(
    "--size",
    "shape",
    default="4000x3000",
    show_default=True,
    metavar="WxH",
    callback=options.parsed(options.size),
    help="Of the raw.",
)
@click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="For another scene.")
@options.method_flag
def demo(output: Path, shape: tuple[int, int], seed: int, method: str) -> None:
    """Simulate a 12 Mpx raw, measure it, and compare with the truth."""
    from noisecurve.report import showcase, style

    files.check_outputs([output])
    files.check_plot(output)
    options.check_method(method, {})
    sensor = simulate.Sensor(gain=_GAIN, read_noise=_READ_NOISE)
    subject = f"{shape[0] * shape[1] / 1e6:.3g} Mpx raw"
    with console.working(f"simulating a {subject}"):
        rng = np.random.default_rng(seed)
        scene = simulate.dead_leaves(shape, rng, colour=True)
        pixels = sensor.capture(simulate.mosaic(scene, _CFA), rng)
        black, white = sensor.black_level, sensor.white_level
        image = override(from_array(pixels), cfa=_CFA, black_level=black, white_level=white)
    with measuring("measuring"):
        started = time.perf_counter()
        model = nc.estimate(image, method=method)
        seconds = time.perf_counter() - started
    headline = f"A simulated {subject}, measured blind in {seconds:.2f} s"
    with console.working("drawing"):
        style.save(showcase.demo_figure(image, model, sensor.model, headline), output)
    found = findings(model)
    console.say(headline, bold=True)
    console.table(_comparison(found, sensor.model))
    console.warn(*found.warnings)
    console.wrote(output)
    console.tell("For a file of your own: noisecurve estimate photo.NEF --plot noise.png")


def _comparison(found: Findings, truth: nc.NoiseModel) -> dict[str, list[str]]:
    measured, exact, channels = found.table(), truth.fit(), len(found.channels)
    gains = [channel.fit and channel.fit.gain for channel in found.channels]
    return {
        "channel": measured["channel"],
        "gain": measured.get("gain", [ABSENT] * channels),
        "true gain": [number(exact.gain)] * channels,
        "error": [f"{gain / exact.gain - 1:+.1%}" if gain else ABSENT for gain in gains],
        "read noise": measured.get("read noise", [ABSENT] * channels),
        "true read noise": [number(exact.read_noise)] * channels,
    }
