"""Denoising with the help of neighbouring frames."""
