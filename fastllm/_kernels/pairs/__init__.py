"""From one pair of target and bandwidth to its weights, and to its curve on the standard scale.

Read them in this order.

==================  ============================================================
pair                the two steps: weigh, and trace the curve
one_regressor       the choice of a route to a pair's weights, and the direct one
from_ladder         the route through the ladder
from_tree           the route through the tree
routes              what those three share
several_regressors  the same choice with several, and the direct route
from_strips         the route through the strips
linear              what a table of values or of sums gives, with no curve
memo                the weights that replicates share
scratch             sizing and laying out a thread's ``Work``
==================  ============================================================
"""
