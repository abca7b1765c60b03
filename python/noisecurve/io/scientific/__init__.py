"""Scientific files: TIFF stacks, FITS and NumPy arrays."""
