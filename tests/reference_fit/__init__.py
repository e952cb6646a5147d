"""The automatic fit for one regressor in plain NumPy, with no regard for speed or for overflow.

It takes the kernels' tuned constants, and calls none of their code.

==========  ==================================================================
line        all the choices, in order; start here
rows        the rows that a choice sees
summaries   their quantiles, spreads and fences
support     the atoms, the warp and its bend
recipe      the curves of a frame, its ranks and its standard responses
jumps       where the curves jump
trend       the location and the spread
chances     the chance of each atom
windows     the local fits that those average
bins        the bins that stand for the rows in those fits, and their splines
refitting   the same averages of other responses
search      the default candidates for a bandwidth, and the best of them
cells       their leave-one-out losses
smoothing   the rules for ``h0``
tails       the Pareto tails, and their joint with the body
==========  ==================================================================
"""
