"""Changes of scale around the kernels: the bounds of y, whole numbers, and the trend.

A state holds *standard* responses ``(T(y) - location) / spread``. T is the *warp* that takes y's
support to the whole line, and the location and the spread are the trend's at the row's own x.

==========  ==================================================================
bounds      between y and the standard scale, with atoms and whole numbers
moments     the moments of a curve, on the caller's scale
trend       where a target stands: its place, its location and its spread
surface     the index that stands for several regressors, for ``jit``
polynomial  the local polynomial mean of ``detrend=1`` and ``2``
stand_ins   the compressed data that it is evaluated on
splines     curves through nodes, which hold the trend of ``detrend="auto"``
power_sums  the sums behind the local fits that make those nodes
==========  ==================================================================
"""
