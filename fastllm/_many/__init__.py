"""Many data sets: the same model, with batch axes.

==========  ==================================================================
calls       ``fit_many``; start here
arguments   from its data, along an axis or by a label, to data sets
sets        their rows, as flat columns
fitting     fitting those that are in memory, and the warnings
members     fitted data sets, and the kind that Python loops over
packed      the kind that compiled code loops over
pooling     one choice in x for them all
chunks      fitting a Dask array, a chunk at a time
collection  the object that users hold
estimates   what its read-outs go through, in place of a model's estimate
runs        a request's pairs, in runs that share a data set
keys        the labels of data sets that were told apart ``by`` them
labelled    arguments and results that are xarray's
storage     a collection as plain data
==========  ==================================================================
"""
