"""Frames: fitted changes of scale between the caller's y and the responses that kernels smooth.

A frame is plain data. Nothing here chooses anything, and nothing that reads one asks its kind.

==========  =======================================================================
frame       the frame with no trend, and all that any frame can do; start here
warping     y's support taken to the whole line, with atoms on its bounds
polynomial  the frame of ``detrend=1`` and ``2``
splines     the frame of ``detrend="auto"``
nodes       the few hundred places through which its curves run
averages    the averages of local fits that made those curves
refitting   making them again from other responses, with the same averages
chances     the chances of atoms, and refitting those
tails       the laws beyond a frame's thresholds
index       the frame for several regressors: splines along an index, and tilts
surface     the terms that an index or a tilt is a sum of
regression  the ridge regression that gives their coefficients
scores      what each row says of the error in one
errors      how far they may be off, and how far a replicate moves them
==========  =======================================================================
"""
