"""The noise model: its curves and spectra, their fits, pooling and the file format."""
