"""The table for drawing. ``_kernels/drawing`` says what it holds.

==========  ==========================================================
table       the class that users hold; start here
contents    a table as plain arrays, and what must be true of them
layout      those arrays as the kernels read them
tabulating  making them from a model
segments    one stretch of targets in them, and its knots
gridding    the same for two regressors or labels, as a grid
vertices    a model's F as a grid holds it
file        the arrays as bytes, and back
writing     those bytes to a path, with no harm to an earlier file
==========  ==========================================================
"""
