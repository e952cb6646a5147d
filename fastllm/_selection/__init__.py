"""Choosing the bandwidths from the data.

===========  =====================================================================
calls        the public ``select_bandwidth`` and ``knn_bandwidth``
automatic    all the choices that ``fit`` makes, in order; start here
checks       the checks that those three share
diagnostics  signs in the data that those choices will mislead
search       the best of the default candidates
local        the best candidate near each target
candidates   the default candidates, and how wide their windows really are
smoothing    the rules for ``h0``
scorer       leave-one-out losses, from which all of the above choose
neighbours   the rows nearest a target
===========  =====================================================================
"""
