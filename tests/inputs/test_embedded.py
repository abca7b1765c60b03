from dataclasses import replace

import numpy as np

import noisecurve as nc


def test_embedded_is_typed_and_still_a_mapping(tmp_path):
    entries = {"icc": b"profile", "other": 1, "mine": 2}
    image = nc.Image(np.zeros((8, 8), np.uint8), ("gray",), embedded=entries)
    assert (image.embedded.icc, image.embedded.exif) == (b"profile", None)
    assert image.embedded == entries
    assert "exif" not in image.embedded
    image = replace(image, embedded={**image.embedded, "icc": b"another"})
    nc.io.write_image(tmp_path / "a.png", image)
    assert nc.read(tmp_path / "a.png").embedded["icc"] == b"another"
