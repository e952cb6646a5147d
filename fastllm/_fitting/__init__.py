"""From data to a frame and bandwidths. One regressor's choices are made in ``_kernels/fitting``.

===========  =====================================================================
automatic    the choices that ``fit`` makes; start here
wishes       its options, checked
options      the same for ``jit.fit``
line         the compiled fit for one regressor, or for an index
diagnostics  the words for signs that those choices will mislead
polynomial   the frame of ``detrend=1`` and ``2``
index        ``detrend="auto"`` for several regressors, fitted in O(n)
surface      its mean
details      the effects of a column's exact values on that
tilts        how its spread, shape and atoms move beyond the mean
ridge        the regressions behind the mean and the tilts
terms        their centres and waves
stretches    how the columns of numbers are evened out
evidence     how smooth the mean should be
several      the choices for several regressors with no trend
search       the best of their default candidates
local        the best candidate near each target
candidates   the default candidates
smoothing    the rules for ``h0`` that go with exact scores
scorer       exact leave-one-out losses
===========  =====================================================================
"""
