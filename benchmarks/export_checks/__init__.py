"""The parts of exports.py. Each has `run(folder, full)`, which prints its tables."""
