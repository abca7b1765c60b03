"""Comparisons that `sensor.py` runs."""
