"""Tables: stand-ins for the data, which make the cost of a pair free of n.

A pair's weight is a smooth function of x, so the observations of a block can be replaced by a
few *rows* whatever their number. There are two kinds of row.

*Tree* rows sit at a block's Chebyshev nodes and carry interpolation weights. They are exact for
polynomial kernels, and serve wherever a block lies inside one smooth piece of the weights.

*Ladder* rows split a Gaussian kernel in two: the data are blurred with one Gaussian onto even
nodes, and a pair applies the other. That takes about 30 rows where the tree takes 150.

=========  ===========================================================================
columns    the four things that rows may hold of the responses
filling    adding observations to each of those
costs      the cost model: what each step takes, and so what a plan takes
job_times  what each job takes, for dividing work among threads
plan       the choice of the quickest plan
layout     from a plan to a table whose rows are still blank
build      filling in the rows
leaves     filling in all those of a leaf at once
strips     filling them in with two regressors
circle     all of those steps for a ladder that goes round a period
rows       which rows stand in for a window, and their weighted sum
buckets    from a sum of buckets to one pair's responses
=========  ===========================================================================
"""
