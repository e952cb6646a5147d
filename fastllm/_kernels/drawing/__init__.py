"""The table for drawing, which needs none of the other kernels once it is made.

With one regressor, its range of targets is cut into *segments*. Each has *knots*: some y, with F
there at the segment's two ends. F is linear between knots and along a segment, and a draw inverts
that. With more, it is a *grid*.

========  ======================================================
lookup    one draw, and the guides that take it to its knot
thinning  the few knots that stand for two curves
grid      one draw for two regressors, or for labels
targets   a draw from either, at whatever a caller passes
========  ======================================================
"""
