"""One pair of target and bandwidth from end to end, and the loops over pairs and replicates.

Read them in this order.

==================  ============================================================
batch               the loop over pairs, and where their results go
readouts            what can be asked of a pair, and the function that gives each
scaled              the same, where the responses are on another scale than y
scores              the CRPS and the log score of an observed response
mode                the highest peak of the density
pair                the steps that read-outs share: weigh, and trace the curve
linear              the read-outs that a table of values or of sums gives
one_regressor       the choice of a route to a pair's weights, and the direct one
from_ladder         the route through the ladder
from_tree           the route through the tree
routes              what those three share
several_regressors  a pair's weights from the strips or the observations
replicates          the loop over bootstrap replicates
memo                the weights that replicates share
scratch             sizing and laying out a thread's ``Work``
==================  ============================================================
"""
