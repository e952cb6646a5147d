"""From one regressor's rows to a frame and bandwidths. It is serial, and claims from one arena.

==========  ======================================================================
line        all the choices, in order; start here
fitting     the record that they are made in
embedding   the same from a caller's arrays, for ``jit.fit``
rows        the rows that a choice sees
groups      the numbers and the folds of their groups
summaries   their quantiles, spreads and fences
tuning      the constants of ``detrend="auto"``
atoms       the values of y that keep a chance of their own
bend        where the warp of a y with one bound turns straight
recipe      from warped responses to the curves of a frame
fitted      the record of those curves
jumps       where they jump
trend       the location and the spread
chances     the chance of each atom
windows     the ranges of windows whose fits those average
averages    what a frame keeps of those
local_fits  the fits under one window
bins        the few hundred bins that stand for the rows in those fits
nodes       their places, and splines through them
curves      standard residuals from a trend at the nodes
logits      chances along the place, from logits at the nodes
refitting   the same averages of a bootstrap replicate
bandwidths  both bandwidths, once the trend is out
search      the best of the default candidates for a bandwidth
candidates  those candidates, and how wide their windows really are
losses      their leave-one-out losses
scoring     the rows that are predicted for those
left_out    the estimate without each of them
cells       the runs of rows on which it is found
neighbours  the estimate at a cell from the others
smoothing   the rules for ``h0``
tails       the excesses that a frame's tails are fitted to
pareto      the average of Pareto laws that each tail is
readings    the choices that read the estimate itself
states      its state, in an arena
doubts      signs in the data that the choices will mislead
dependence  the sign in residuals that rows are not independent
==========  ======================================================================
"""
