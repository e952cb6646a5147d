"""From weighted responses to F, its correction, and what is read off it.

==========  ======================================================================
lattice     the two fixed filters that smooth responses into polynomial cells
axis        the y axis with its empty stretches cut out
merging     merging the responses that a read-out cannot tell apart
trace       one pair's uncorrected F, from observations or from a table's slots
sparse      only the part of it that a few levels need
cells       evaluating and inverting the polynomial of one cell
correction  the stretches on which the corrected CDF rises
values      the CDF or the density at sorted points
quantiles   its inverse
moments     the mean and the standard deviation, where no curve is needed
normal      Phi, its derivative and its inverse
==========  ======================================================================
"""
