"""Running the kernels over checked arrays: plan, compress, loop.

===========  =====================================================================
driver       the way down for every batch of pairs; start here
smoother     an estimator on some data, from which states are made
design       labels, periods and folds, reduced to plain regressors
arrangement  the order in which observations are kept
sorting      putting one regressor in that order, on all threads
pairs        a flat batch of pairs, and its groups
demands      what a batch demands of a state, in the terms of the cost model
outputs      results that cannot be written in place
workshop     a state or a frame, with scratch for the threads that read it
tables       laying out and building a state's table, on all threads
kept         the state that a model keeps for small calls and for ``jit``
summaries    subsets, quantiles and spreads of weighted rows, and which are wild
blocks       going through a large array a block at a time
caching      attributes that are computed on first use
threads      sharing jobs among threads, with progress and a prompt stop
progress     showing progress to a person, or in a log
===========  =====================================================================
"""
