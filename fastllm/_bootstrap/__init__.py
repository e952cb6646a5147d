"""Standard errors and intervals, from replicates of the data.

==========  ===============================================================
calls       the public ``bootstrap`` and ``prediction_interval``; start here
replicates  making them all, on this machine's threads or on an executor
draws       the data of each replicate
refitting   evaluating a statistic on those data
intervals   from replicates to intervals that cover
executors   running tasks on the caller's executor or Dask client
budget      the most memory that all this takes
blocks      going through a large array a block at a time
==========  ===============================================================
"""
