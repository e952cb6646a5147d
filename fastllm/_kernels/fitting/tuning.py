"""The constants of ``detrend="auto"`` for one regressor, and of the tails.

``python -m benchmarks.tuning`` moves each one down and up, and shows what that does to the panel
and to the tasks with a known law.

Models from before format 5 get their averages from ``trend.py`` as they are loaded. So the
constants that it reads can change only if ``recipe.fit_smooth_trend`` keeps the old values.
A stored collection holds its windows' shares, and needs the constants that give their widths.
"""

# Few rows.

#: With fewer rows than this, a spread cannot be known.
FEWEST_ROWS = 8

# Bins.

#: There are about this times the cube root of n bins, within these limits.
BINS_PER_ROOT, FEWEST_BINS, MOST_BINS = 7, 70, 400
#: Up to so many distinct x are each a bin, even if fewer are wanted.
FEW_PLACES = 100
#: The share of the bins that is laid evenly in x, in its rank, and in the rank's arcsine.
BY_X, BY_RANK, BY_ARCSINE = 0.4, 0.3, 0.3

# Windows.

#: A window is this share of the distance within which some number of rows lie, ...
OF_DISTANCE = 0.5
#: ... and at least this share of the distance to the next node.
OF_GAP = 0.4
#: Those numbers rise to all the rows by so many steps to an octave. One more window is so many
#: times as wide, for a fit that is nearly global.
TO_AN_OCTAVE, WIDEST = 1.5, 2.0
#: x is skewed if one side of its central 80% is this many times as long as the other.
SKEWED = 1.5
#: A logarithm's pole is at least this share of its usual distance beyond the data.
POLE_MARGIN = 0.2
#: A fit's weight is its leave-one-out likelihood to this power. With 1, weights follow the noise.
TEMPERING = 0.5
#: Undersmoothing narrows each window by this, once it has been cut to this share of the rows. A
#: nearly global fit would otherwise stay as biased as it was.
NARROWING, WIDEST_NARROWED = 0.55, 0.6

# The trend.

#: The location and the spread are fitted in turn, so many times.
TREND_ROUNDS = 2
#: The fewest rows in a window for the location, and in one for the spread.
FEWEST_FOR_LOCATION, FEWEST_FOR_SPREAD = 4, 24
#: A location from fewer rows than this is a last resort, so its log likelihood loses this much.
FEW_ROWS, FEW_ROWS_PENALTY = 11, 8.0
#: A squared error counts in full up to this times the mean one, and as its root beyond.
LARGE_ERROR = 9.0
#: A spread is at least this share of the mean one.
LEAST_SHARE = 0.03
#: The fits of a spread or a chance start from a local mean over this share of the rows, or so many.
PILOT_SHARE, PILOT_ROWS = 0.12, 10
#: A response is absurd this many times the central 80% of y beyond that range.
ABSURD = 1000.0
#: The range of the warped y is at least so many spreads, and a location passes it by at most this
#: share. It slopes on only if no row is further beyond its nodes than that share of their range.
SPREADS_IN_THE_RANGE, BEYOND_THE_RANGE = 3.0, 0.1

# Jumps.

#: The means of so many rows on each side of a place are compared, and of so many times as many.
FEWEST_BESIDE_A_JUMP, MORE_BESIDE_A_JUMP = 6, 2.5
#: A jump is tried where their step is this share of the greatest that chance would give; ...
PLAIN_STEP = 0.95
#: ... also with all that have this share of its step, as on a staircase; ...
NEARLY_AS_PLAIN = 0.7
#: ... and each must gain this much log likelihood, and the logarithm of the number of rows.
PRICE_OF_A_JUMP = 5.0
MOST_JUMPS = 12
#: Among the rows of more than so many means, a step must be plainer to start a trial. Short means
#: give most of the false alarms there, while a true jump shows in longer ones too.
MEANS_IN_A_CROWD = 50
#: A jump counts as this share of the rows among the ranks, so that the shape can jump there too.
RANK_OF_A_JUMP = 0.3

# Atoms.

#: An atom has at least so many rows, and either a large share of the weight, ...
FEWEST_IN_AN_ATOM, LARGE_SHARE = 5, 0.1
#: ... or a small one that is so many times that of each value near it: the next whole
#: numbers, or else so many values on each side, since roundings are often mixed.
SMALL_SHARE, STANDING_OUT, NEAR_VALUES = 0.02, 3.0, 4
#: If so many values have large shares, y is coarsely rounded, and a small share is enough.
LARGE_IF_ROUNDED = 3
#: Whole numbers have large shares that move with the trend. Those are atoms only if they hold this
#: much between them, as ratings and small counts do.
FEW_WHOLE_NUMBERS = 0.8
#: A chance is fitted in so many steps, with at least so many rows in a window.
CHANCE_ROUNDS, FEWEST_FOR_CHANCE = 4, 24
#: The rows behind a place on an axis of ranks count for this little if they are on an atom.
RANK_OF_AN_ATOM = 1e-3

# Bounds.

#: The bend is tried at these quantiles of the distance from the bound, ...
BEND_LEVELS = (0.02, 0.2, 0.5, 0.8)
#: ... and at this times the greatest distance, where the warp is a logarithm for all the rows.
FAR_BEND = 2.0
#: A bend times the range of the logarithms is at most this times the greatest distance, since a
#: residual of that size may be added beyond the bend.
FURTHEST_BEYOND_A_BEND = 15.0
#: The far bend takes so many rows. With fewer, the tail is too uncertain to be exponentiated.
FEWEST_FOR_A_LOGARITHM = 100
#: That warp's log likelihood gains this, so that it wins where the rows can hardly tell.
FOR_THE_LOGARITHM = 2.0
#: Smoothing may raise the mean distance from the bound by this share.
MOST_RAISING = 0.04
#: A trend brings it back to within this share, by at most so many spreads over the root of n.
RAISING_LEFT, MOST_OFFSET = 0.02, 2.0

# Tails.

#: A tail has this times the root of the number of rows, and at most this share of them. That is no
#: simple fraction, or equal weights could put a tail's start anywhere on a plateau of F.
TAIL_PER_ROOT, LARGEST_TAIL = 5.0, 0.2003
#: The least shape that it may have.
LIGHTEST = -0.4
#: A mean excess under this many spreads shows a sharp edge, whose shape cannot be positive.
SHARP_EDGE = 0.15
#: Nor can that of whole numbers, if they take fewer values than this.
FEWEST_VALUES = 6
#: A tail is halved if the count beyond some row has lost this much log likelihood to it, ...
MISFIT = 7.0
#: ... and is moved beyond all the rows if fewer than this would be left in it.
FEWEST_IN_A_TAIL = 5
