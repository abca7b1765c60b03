"""Sensor data: camera raws, DNG and headerless dumps."""
