"""The model that users hold, and the way from its methods to the engine.

==============  ===============================================================
model           the public methods, which check their arguments; start here
queries         what each method asks for, and how that fills a result
standard_error  a query that combines several read-outs
slope           another, which takes the difference of two
request         targets and bandwidths that broadcast together
estimate        a sample with its settings, evaluated a slab of pairs at a time
remoteness      which targets are too far from the data, or have an unseen label
own_levels      ``F(Y_i | x_i)`` at the data's own rows
dependence      how much less an estimate is worth where rows come in groups
tabulating      the making of a table for drawing
segments        one stretch of targets in it, and its knots
lazy            queries on Dask arrays
pickling        a model as plain data, and back
trend_pickling  likewise for its trend
stored_fields   reading and checking single fields
state_pickling  likewise for ``jit``'s states and workspaces
monotonize      mending CDF values that came from any estimator
==============  ===============================================================
"""
