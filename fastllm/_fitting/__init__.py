"""From data to a frame and bandwidths: all the automatic choices.

===========  =====================================================================
automatic    the choices that ``fit`` makes, in order; start here
checks       the checks that ``fit`` and ``select_bandwidth`` share
diagnostics  signs in the data that those choices will mislead
recipe       the steps of ``detrend="auto"``, in order
tuning       their constants
atoms        the values of y that keep a chance of their own
bend         where the warp of a y with one bound turns straight
raising      keeping that warp from raising the mean
trend        the location and the spread
chances      the chance of each atom
jumps        where those curves jump
bins         the few hundred bins that stand for the rows in those fits
windows      the local fits to those bins, which are averaged
tails        the excesses that a frame's tails are fitted to
pareto       the average of Pareto laws that each tail is
surface      ``detrend="auto"`` for several regressors, fitted in O(n)
stretches    how its columns of numbers are evened out
evidence     how smooth it should be
search       the best of the default candidates for a bandwidth
local        the best candidate near each target
candidates   the default candidates, and how wide their windows really are
smoothing    the rules for ``h0``
scorer       leave-one-out losses, by which bandwidths are chosen
===========  =====================================================================
"""
