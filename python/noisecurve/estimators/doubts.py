"""The warnings that several methods give. Each names its channels, and is left out if none."""

from collections.abc import Sequence

from noisecurve.errors import NoiseWarning, about_channels


def texture_everywhere(names: Sequence[str]) -> list[NoiseWarning]:
    message = (
        "too little of the image is flat to tell texture from noise, so the estimate may be far "
        "off. Use an image with smooth or defocused areas, or two frames"
    )
    return about_channels(names, "texture-everywhere", message)


def correlated_noise(
    names: Sequence[str],
    effect: str = "assumes white noise, so its figure may be far from the pixel noise",
) -> list[NoiseWarning]:
    message = (
        f"the noise is correlated, or texture covers the image. This method {effect}: use "
        'method="auto"'
    )
    return about_channels(names, "correlated-noise", message)
