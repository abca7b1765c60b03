"""Developed pictures: PNG, JPEG, PNM and what Pillow opens."""
