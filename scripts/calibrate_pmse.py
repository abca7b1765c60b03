"""Prints the table `CALIBRATED` of estimators/best_blocks/pmse_bias.py, from white noise."""

from noisecurve._native import core
from noisecurve.estimators.best_blocks.pmse_bias import Search, simulated_bias

PATCHES = 600

for size, inner in (4, 4), (8, 8):
    search = Search(size, inner, 14, 0.005)
    bias = simulated_bias(search, PATCHES, core.default_threads())
    print(f"    Search{tuple(search)}: Bias({', '.join(f'{value:.4g}' for value in bias)}),")
