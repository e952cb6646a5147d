"""Many data sets with one regressor. Each goes the way of a single one, in a thread's arena.

========  ==================================================================
sets      the rows of them all, and those of one as ``fit`` would take them
choices   all that was chosen for one, as a run of numbers
choosing  the loop that fits them
runs      pairs that each belong to one of them, and the order of those
reading   the loop over the pairs
========  ==================================================================
"""
