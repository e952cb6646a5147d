"""Changes of scale: all that lies between the caller's y and the responses that kernels smooth.

Bounds warp y, and a trend then standardises it. ``_kernels/scales`` undoes both in each read-out.

==========  =======================================================================
warping     y's support taken to the whole line, with atoms on its bounds
trend       what every kind of trend can do; start here
local_mean  the local polynomial of ``detrend=1`` and ``2``
profile     the location and the spread of ``detrend="auto"``, as splines
recipe      how those are fitted to the data
bins        the few hundred nodes that stand for the rows in that fit
windows     the local fits on those nodes, which the recipe averages
index       ``detrend="auto"`` for several regressors: a profile along a surface
surface     that surface, fitted in O(n)
features    regressors of any kinds, as numbers for it
evidence    how smooth it should be
summaries   subsets, quantiles and spreads of rows that have weights
==========  =======================================================================
"""
