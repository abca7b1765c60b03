"""Every warning's code, meaning and remedy. The tests hold docs/warnings.md to this table."""

from collections.abc import Sequence

from noisecurve.errors import NoiseWarning

_LISTED = 5

# A code is part of the public interface: add, but never rename or remove.
CODES: dict[str, tuple[str, str]] = {
    # Measuring
    "texture-everywhere": (
        "too little of the image is flat to tell texture from noise, so sigma may be far off",
        "Use an image with smooth or defocused areas, or two frames",
    ),
    "correlated-noise": (
        "the noise is correlated, or texture covers the image, and this method assumes white noise",
        'Use method="auto"',
    ),
    "mostly-clipped": (
        "most pixels or bins are clipped, which hides noise",
        "Use a better exposed image",
    ),
    "below-quantisation": (
        "the noise is below one quantisation step, so the estimate is mostly rounding",
        "Use more bits if you have them",
    ),
    "many-defects": (
        "many isolated pixels stand far out and were left out as hot or dead",
        "If they are noise (impulses, single photons), take the variance as a lower bound",
    ),
    "noiseless-areas": (
        "smooth areas that lack the noise of the rest were left out as drawn, blurred or padded",
        "If the rest is fine texture on a clean image, take the variance as an upper bound",
    ),
    "varies-across-frame": (
        "at one intensity, the noise differs between parts of the frame",
        "See it with noise_map or --noise-map; model.at(row, column) describes another place",
    ),
    "narrow-range": (
        "the image covers too narrow a range of intensity for a fit",
        "Use sigma at that intensity only, or add darker and brighter images",
    ),
    "parts-disagree": (
        "the pooled images or frames seem not to share a noise model",
        "Measure them apart, or see model.parts",
    ),
    "forms-disagree": (
        "one sigma for the whole image is far from what nss finds bin by bin",
        "Leave out the options form and bins",
    ),
    "possible-channels": (
        "a short last axis is taken as a spatial one",
        "If it holds colours, pass channel_axis=-1",
    ),
    "constant": (
        "the array is constant or evenly sloped nearly everywhere: no noise was found",
        "Check that it is the right array",
    ),
    # Fits
    "poor-fit": ("the polynomial does not describe the bins", "Use model.variance()"),
    "correlated-gain": (
        "the noise is correlated, so the slope is not the gain in counts per electron",
        "For the gain, measure the data before any smoothing, resampling or demosaicing",
    ),
    "negative-constant": (
        "the read noise is unknown, its square being negative",
        "Use a darker image, or pass black_level= with the right value",
    ),
    "no-black-level": (
        "without a black level the read noise, full well and dynamic range are unknown",
        "Pass black_level=, which is 0 if the data have no pedestal",
    ),
    # Reading and writing
    "possible-mosaic": (
        "a grey image seems to be a colour mosaic, or a mosaic to have another pattern than stated",
        "Give its pattern as cfa",
    ),
    "several-chips": (
        "a FITS file's extensions were measured apart, and the model pools them",
        "For one chip's figures pass extension=, or see model.parts",
    ),
    "byte-order": (
        "the dump is far smoother with its bytes swapped",
        "Check the byte order of its dtype",
    ),
    "lossy-raw": (
        "the raw was compressed with loss, so its noise is no longer the sensor's alone",
        "For the sensor's figures use a lossless raw",
    ),
    "unknown-black": (
        "LibRaw does not give the black level of this maker's raws, so the read noise is unknown",
        "Pass black_level=, or convert the file to DNG",
    ),
    "depth-reduced": (
        "the format holds fewer bits than the image, which was scaled down",
        "Write .png or .tif to keep all",
    ),
    "moved-aside": (
        "an output's name was that of a file that noisecurve did not write, or that was edited "
        "since. That file is now a numbered backup",
        "To replace files without a backup, pass overwrite=True",
    ),
    "metadata-dropped": (
        "the output lacks something that the original carried beside its pixels",
        "Keep the original; a copy of all its images in its own format keeps the most",
    ),
    "not-applied": (
        "the raw asks for a correction that was not made",
        "Write a .dng, and develop that in a raw converter",
    ),
    # Clips
    "scene-cut": (
        "a scene cut, or motion too fast to follow",
        "If the noise differs between scenes, measure each with start= and end=",
    ),
    "duplicate-frames": (
        "a duplicate of the frame before, with no noise of its own",
        "Use the original frames if you have them",
    ),
    "blank-frames": ("a blank frame", "Skip such frames with start= and end="),
    "skipped-pairs": (
        "too few blocks that are free of clipping, gaps and constant areas",
        "Use a better exposed part of the clip",
    ),
    "black-bars": ("black bars were left out", "Crop them, or pass mask=, to choose for yourself"),
    "interleaved-frames": (
        "the frames seem to come from several detectors, channels or gains in turn",
        "Measure each apart, as frames[0::2] and frames[1::2]",
    ),
    "flicker": ("the brightness changes between frames", "Use steady light and a fixed exposure"),
    "inter-coded": (
        "the codec builds frames from one another and copies their noise, so differences read "
        "too low",
        "Use intra-coded or lossless footage",
    ),
    "copied-noise": (
        "parts of the frame repeat exactly, and were left out",
        "If that is a codec's or denoiser's work and no overlay, take the variance as a lower "
        "bound",
    ),
    "poor-match": (
        "even the best matched blocks differ by more than noise, so the variance may read too high",
        "Use a calmer part of the clip",
    ),
    "missing-channel": (
        "constant, clipped or too small to measure, so the model does not describe it",
        "Use the other channels",
    ),
    "interlaced": (
        "the video is interlaced: only its top fields were used",
        "Take the spectra as those of a field",
    ),
    "truncated": ("the clip could not be read to its end", "Check the file"),
    # Calibration
    "scene-moved": (
        "the scene or the camera moved, which reads as noise",
        "Use a tripod and a still scene, or estimate_video",
    ),
    "light-changed": (
        "the light changed. An even change is taken out, but any other reads as noise",
        "Use steady light and a fixed exposure",
    ),
    "unpaired-frames": (
        "frames were left out, having no neighbour at their exposure",
        "Put the frames of each exposure together",
    ),
    "assumed-dark": (
        "the darkest frames were taken for dark frames and set the black level",
        "If they had any light, the read noise is too high: pass black_level=",
    ),
    "fixed-pattern": (
        "single flats include the pixels' uneven response, which raises the slope of a line",
        'Take the gain from details["sensor"] or fit(degree=2)',
    ),
    # Profiles
    "shots-left-out": (
        "files were left out of the profile, being unreadable, no raws, or without an ISO",
        "Check those files",
    ),
    # Denoising and exports
    "not-denoised": (
        "no noise could be measured in a channel, so it is unchanged",
        "To denoise it, give a model",
    ),
    "rounded-result": (
        "the light is a few counts a pixel or less, so rounding the result changes much of it",
        'Pass dtype="float32"',
    ),
    "other-units": (
        "the image is far brighter or darker than the one that the model was measured on",
        "Convert the image to the units of the model",
    ),
    "other-source": (
        "the model is for another camera, ISO or colour space than the image",
        "Measure this image, or one taken like it",
    ),
    "export-partial": (
        "the target cannot hold all of the model",
        "Keep the model file beside the export",
    ),
    "not-raw": (
        "a sensor's figures and darktable's profiles describe raws, and this model is not of one",
        "Measure a raw",
    ),
}


def meaning(code: str) -> str:
    return CODES[code][0]


def make_warning(code: str, finding: str = "", *, remedy: str = "") -> NoiseWarning:
    """`finding` and `remedy` replace the table's words where the case has more exact ones."""
    usual_finding, usual_remedy = CODES[code]
    return NoiseWarning(code, f"{finding or usual_finding}. {remedy or usual_remedy}")


def channel_warnings(
    code: str, names: Sequence[str], finding: str = "", *, remedy: str = ""
) -> list[NoiseWarning]:
    """One warning that names its channels; or none, if there are none."""
    if not names:
        return []
    channels = f"channel{'s' * (len(names) > 1)} {', '.join(names)}"
    return [make_warning(code, f"{channels}: {finding or meaning(code)}", remedy=remedy)]


def frame_list(frames: Sequence[int]) -> str:
    more = f" and {len(frames) - _LISTED} more" if len(frames) > _LISTED else ""
    return f"frame{'s' * (len(frames) > 1)} {', '.join(map(str, frames[:_LISTED]))}{more}"
