"""The law: one pair's distribution in the caller's units. Only it knows what a frame does to y.

===========  ====================================================================
readouts     all that can be asked of a pair, each in a few lines; start here
law          three of the primitives: F, its density and its inverse
atoms        mixing values that have chances of their own with the rest
standard     the law of the standard responses: a curve, with tails joined on
moments      the fourth, the integral of the inverse: whole, or on each side of y
integrals    the walk along a law that those rest on
pieces       one step of that walk, where y is not straight
log_density  the density with its relative accuracy, however far in a tail
survival     likewise the chance beyond a y, and its inverse
exact        the sums over the observations that those two fall back on
mode         the search for the highest peak of the density
===========  ====================================================================
"""
