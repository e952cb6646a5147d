"""From observations, or stand-ins for them, to the method's weights.

=============  ===================================================================
shapes         the kernels in x: their names and their formulas
window         which observations can matter to a target, with one regressor
boxes          likewise with several, from a k-d tree
sources        the list of what a pair weighs, and its kernel weights
line           the local line's weights, and so those of ``lc``, ``ll`` and ``llh``
formula        the same line, for single observations after a table's rows
balance        those of ``anw``
regression     those of a local plane, or of a local polynomial
interpolation  replacing a block of observations by Chebyshev nodes
=============  ===================================================================
"""
