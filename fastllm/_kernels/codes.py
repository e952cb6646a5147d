"""Names for the integers that kernels take and return. Their values are public through ``jit``.

The kernel shapes' are in ``weights.shapes``.
"""

METHODS = ("lc", "ll", "llh", "llm", "anw")
LC, LL, LLH, LLM, ANW = range(len(METHODS))

CORRECTIONS = ("running_max", "clip_density")
RUNNING_MAX, CLIP_DENSITY = range(len(CORRECTIONS))

# Outcomes for one pair
OK, EMPTY_WINDOW, SINGULAR, NO_SOLUTION, NEGATIVE_VARIANCE = range(5)

#: A table could not serve the pair after all, so the engine plans for it again. No caller sees it.
DEFERRED = 5
#: A moment or a mode rests on a tail beyond the curve's reach. Callers see it only as a warning.
LONG_TAIL = 6
#: A pair has an estimate, but its target is far from the rows, has a label that none of them has,
#: or is asked for a level beyond them. Callers see these too only as warnings.
REMOTE, UNSEEN_LABEL, FAR_LEVEL = 7, 8, 9

#: A target is remote beyond this many of a Gaussian's bandwidths. A compact kernel's window is
#: empty well before its own such distance, and that has a warning of its own.
REMOTE_BANDWIDTHS = 3.0
#: A polynomial extrapolates, so a trend is trusted over only this share of its window.
OF_ITS_WINDOW = 0.6

# The kinds of column that a table may have, as flags; see ``compression.columns``
SLOTS, BUCKETS, VALUES, SUMS = 1, 2, 4, 8

# Arguments that ``jit`` cannot use
BAD_DATA, BAD_BANDWIDTH, BAD_OPTION, BAD_TARGET, BAD_LEVEL, BAD_OUT, BAD_WORKSPACE, NO_DENSITY = (
    range(-1, -9, -1)
)

#: In place of the number of an observation to leave out.
NOBODY = -1

#: Data and ``h0`` lie within this, and a positive ``h0`` above its inverse, so that differences
#: and reciprocals are finite.
LIMIT = 1e300
#: The least length that anything is measured in.
TINY = 1 / LIMIT
