"""Evaluating a frame, which ``frame.py`` defines.

==========  ==================================================================
placing     where a target stands: its place, its location and its spread
warp        between y and the standard responses, with bounds and whole numbers
atoms       which atom a value is
chances     the chance of each atom at a place
tail        the law beyond a threshold, as a chain of Pareto pieces
index       the fitted mean of several regressors, its doubt, and the tilts beside it
surface     the terms that those are sums of
polynomial  the local polynomial mean of ``detrend=1`` and ``2``
stand_ins   the compressed data that it is evaluated on
splines     curves through nodes, which hold the trend of ``detrend="auto"``
quadrature  the nodes of the integrals over tails and curves
==========  ==================================================================
"""
