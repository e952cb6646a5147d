"""From a model's methods to the engine.

==============  ===============================================================
answering       from the arguments that all methods take to a result; start here
queries         what each method asks for, and how that fills a result
standard_error  a query that combines several read-outs
slope           another, which takes the difference of two
request         targets and bandwidths that broadcast together
estimate        a sample with its settings and frame, evaluated a slab at a time
subject         what a query needs of that, which many data sets have too
remoteness      which targets are too far from the data, or have an unseen label
own_levels      ``F(Y_i | x_i)`` at the data's own rows
dependence      how much less an estimate is worth where rows come in groups
lazy            queries on Dask arrays
==============  ===============================================================
"""
