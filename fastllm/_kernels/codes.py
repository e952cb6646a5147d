"""Names for the integers that kernels take and return. Their values are public through ``jit``."""

# Methods
LC, LL, LLH, LLM, ANW = range(5)

# Kernels
GAUSSIAN, UNIFORM, TRIANGULAR, EPANECHNIKOV, BIWEIGHT, TRICUBE = range(6)

# Corrections
RUNNING_MAX, CLIP_DENSITY = range(2)

# Outcomes for one pair
OK, EMPTY_WINDOW, SINGULAR, NO_SOLUTION, NEGATIVE_VARIANCE = range(5)

# Arguments that ``jit`` cannot use
BAD_DATA, BAD_BANDWIDTH, BAD_OPTION, BAD_TARGET, BAD_LEVEL, BAD_OUT, BAD_WORKSPACE, NO_DENSITY = (
    range(-1, -9, -1)
)

# Read-outs at sorted points that all pairs share, ...
CDF, PDF, QUANTILE = range(3)
# ... at each pair's own points, in any order, ...
PIT, DRAW, CRPS = range(3, 6)
# ... and at no points.
MEAN, STD, WEIGHTS, SQUARED_WEIGHTS = range(6, 10)

#: Data and ``h0`` lie within this, and a positive ``h0`` above its inverse, so that differences
#: and reciprocals are finite.
LIMIT = 1e300
