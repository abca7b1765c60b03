"""Small simulated raws on disk, for tests of batches, reports and the command line."""

from dataclasses import replace

from noisecurve import simulate
from noisecurve.image import from_array, override
from noisecurve.io.write import write_image

BLACK, WHITE, READ_NOISE = 512, 16383, 12.0


def raw_image(gain=2.0, seed=0, **metadata):
    sensor = simulate.Sensor(gain=gain, read_noise=READ_NOISE, black_level=BLACK, white_level=WHITE)
    pixels = sensor.capture(simulate.grey_chart((384, 512), patches=(2, 4)), seed)
    image = override(from_array(pixels), cfa="RGGB", black_level=BLACK, white_level=WHITE)
    return replace(image, metadata=metadata)


def write_raw(path, gain=2.0, seed=0, camera="One"):
    """Its ISO is 100 times its gain."""
    write_image(path, raw_image(gain, seed, make="Acme", model=camera, iso=round(100 * gain)))
    return path


def write_shoot(folder, gains):
    folder.mkdir(exist_ok=True)
    return [write_raw(folder / f"{n}.dng", gain, n) for n, gain in enumerate(gains, 1)]
