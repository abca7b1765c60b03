"""Every tunable number of the default estimator.

*Derived* numbers follow from the mathematics. *Fitted* ones are the weights in `weights.npz`, which
`scripts/fit_auto` writes. *Chosen* ones were set by judgement. The first group of those decides
what the fitted stages are shown, so the weights must be fitted again after a change to it.
"""

import math

# Derived: how many blocks on a grid of each stride are worth one independent block, for the high
# band of white noise.
OVERLAP = {2: 11.64, 4: 3.19, 8: 1.0}

# Chosen: what is measured.
# Overlap buys precision that only small planes lack: the most pixels for each stride.
STRIDES = ((300_000, 2), (4_000_000, 4), (math.inf, 8))
# A block's score is its surroundings' energy, but for this share of its own low band.
OWN_WEIGHT = 0.2
# A plane has a bin for each so many pixels along its side, up to the most.
PIXELS_PER_ROOT_BIN, MOST_BINS = 40, 48
# Where the shells of blocks end, as shares of a bin from its quietest block to its busiest.
SHELL_ENDS = (0.01, 0.03, 0.08, 0.2, 0.45, 0.75, 0.95, 1.0)
SCALES = 4
BLOCKS_PER_SHELL = 192
# Relative to the noise. Fainter energies all look alike.
LEAST_ENERGY = 2e-3
# In cycles per pixel: the noise's spectral density is bilinear between these on both axes.
FREQUENCY_NODES = (0, 1 / 32, 1 / 16, 1 / 8, 3 / 16, 1 / 4, 3 / 8, 1 / 2)

# Chosen: what is reported. None of these takes part in the fit.
# In the log of variance, either way. Real noise departs from all that the weights were fitted on:
# one frame cannot tell a fixed pattern from noise, for one.
UNMODELLED_ERROR = 0.06
# The ends of two shells that measure the noise directly, and the blocks taken from each. That
# measurement holds as far as they agree to the first number, in the log, and it exceeds by under
# the second what the networks expect.
DIRECT_SHELLS = (0.25, 0.7), 512
DIRECT_AGREEMENT = 0.2, 0.8
# An image whose density rises by this much with every octave, in the log and beyond its
# unevenness, may be all texture. Its noise may then have as little as this share of the variance.
SCENE_RISE, LEAST_IN_TEXTURE = 0.7, 0.01
# More channels than this are measured apart, and their correlation is left unknown.
MOST_JOINT_CHANNELS = 16
# A bin is texture when it is this many times as busy and as uncertain as the surest bin, and its
# relative error is over the second number.
TEXTURE_FACTOR, TEXTURE_ERROR = 3.0, 0.2
# An interval for sigma that reaches this factor from the estimate is warned of; in a mosaic,
# whose gain goes as the square of sigma, the second.
WARNED_FACTORS = (1.55, 1.25)
