"""One image as a TIFF directory: new, or in place of the pixels that the directory had."""

import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from noisecurve._common.types import Array
from noisecurve.image import Image
from noisecurve.io import depth, exif_encoder, tiff_tags
from noisecurve.io.pictures.picture import CMYK, profile_of, samples_of
from noisecurve.io.tiff import original, samples
from noisecurve.io.tiff.directory import RATIONAL, SHORT, TEXT, UNDEFINED, Directory

_X_RESOLUTION, _RESOLUTION_UNIT, _COLOUR_MAP, _EXTRA_SAMPLES, _SUBSAMPLING = 282, 296, 320, 338, 530
_SAMPLE_RANGES = (280, 281, 340, 341)
_YCBCR_TAGS = (529, 531, 532)
_LARGEST_TILE = 4096
_OF_CHANNELS = {
    tuple("RGB"): PHOTOMETRIC.RGB,
    CMYK: PHOTOMETRIC.SEPARATED,
    tuple("Lab"): PHOTOMETRIC.ICCLAB,
}


def fill(directory: Directory, image: Image) -> Directory:
    """Where the directory had pixels, their depth, tiles, planes and photometry are kept."""
    had_pixels = samples.WIDTH in directory.tags
    photometric = _photometric(directory, image)
    bits = directory.number(samples.BITS)
    if bits is None or depth.full_scale(image) != 2**bits - 1:
        image, bits = depth.widened(image), None
    values = _as_stored(np.atleast_3d(samples_of(image)), image, photometric, bits)
    if directory.number(samples.BITS) != (bits or 8 * values.itemsize):
        directory.remove(_SAMPLE_RANGES)
    plain = directory.number(samples.SCHEME, 1) == COMPRESSION.NONE and had_pixels
    tile = directory.number(samples.TILE_HEIGHT, 0), directory.number(samples.TILE_WIDTH, 0)
    samples.store(
        directory,
        values,
        COMPRESSION.NONE if plain else COMPRESSION.ADOBE_DEFLATE,
        bits=bits,
        tile=tile if all(side in range(16, _LARGEST_TILE + 1, 16) for side in tile) else None,
        planar=directory.number(samples.PLANAR) == 2 and values.shape[2] > 1,
    )
    _state_channels(directory, image, photometric, values.shape[2])
    return directory


def describe(directory: Directory, image: Image) -> Directory:
    """Brings the camera, profile, resolution and pattern into line with what the image says."""
    exif_encoder.update(directory, image)
    directory.remove([original.ICC, tiff_tags.CFA_SHAPE, tiff_tags.CFA_PATTERN])
    if profile := profile_of(image):
        directory.set(original.ICC, UNDEFINED, bytes(profile))
    tiff_tags.state_pattern(directory, image.cfa)
    if _X_RESOLUTION not in directory.tags:
        stated = image.embedded.resolution or {}
        for code, density in enumerate(stated.get("resolution", (1, 1)), _X_RESOLUTION):
            directory.set(code, RATIONAL, exif_encoder.fraction(density))
        directory.set(_RESOLUTION_UNIT, SHORT, stated.get("resolutionunit", 1))
    if original.SOFTWARE not in directory.tags:
        directory.set(original.SOFTWARE, TEXT, "noisecurve")
    return directory


def _photometric(directory: Directory, image: Image) -> PHOTOMETRIC:
    channels = image.channels if image.cfa is None else ()
    usual = _OF_CHANNELS.get(channels, PHOTOMETRIC.MINISBLACK)
    before = directory.number(samples.PHOTOMETRIC)
    origin = image.embedded.origin
    if before is None or origin is None or origin.dtype != image.pixels.dtype:
        return usual
    # A palette stays where it only coloured a microscope's counts.
    shows_counts = before == PHOTOMETRIC.PALETTE and origin.as_stored
    as_before = (
        shows_counts
        or before in (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB)
        or before in (PHOTOMETRIC.CIELAB, PHOTOMETRIC.ITULAB)
        or (before == PHOTOMETRIC.YCBCR and channels == tuple("YUV"))
    )
    return PHOTOMETRIC(before) if as_before else usual


def _as_stored(values: Array, image: Image, photometric: PHOTOMETRIC, bits: int | None) -> Array:
    """Undoes what reading did."""
    inverted, signed = photometric == PHOTOMETRIC.MINISWHITE, photometric == PHOTOMETRIC.CIELAB
    if values.dtype.kind != "u" or not (inverted or signed):
        return values
    values, top = values.copy(), 2 ** (bits or 8 * values.itemsize) - 1
    colours = np.s_[..., : values.shape[2] - (image.alpha is not None)]
    values[colours if inverted else np.s_[..., 1:3]] ^= top if inverted else (top + 1) // 2
    return values


def _state_channels(
    directory: Directory, image: Image, photometric: PHOTOMETRIC, count: int
) -> None:
    directory.set(samples.PHOTOMETRIC, SHORT, photometric)
    directory.remove([_EXTRA_SAMPLES] + [_COLOUR_MAP] * (photometric != PHOTOMETRIC.PALETTE))
    if photometric == PHOTOMETRIC.YCBCR:
        directory.set(_SUBSAMPLING, SHORT, (1, 1))
    else:
        directory.remove(_YCBCR_TAGS)
    grey = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.PALETTE)
    colours = 1 if photometric in grey else 4 if photometric == PHOTOMETRIC.SEPARATED else 3
    extras = [EXTRASAMPLE.UNSPECIFIED] * (count - colours)
    if image.alpha is not None and extras:
        joined = image.embedded.premultiplied
        extras[-1] = EXTRASAMPLE.ASSOCALPHA if joined else EXTRASAMPLE.UNASSALPHA
    if extras:
        directory.set(_EXTRA_SAMPLES, SHORT, extras)
