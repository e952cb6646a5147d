"""The compiled core. Nothing here checks arguments or starts a thread.

One (target, bandwidth) pair goes down this list once:

=========  ==========================================================
window     which rows can matter
table      stand-ins for those rows, if the data were compressed
weights    the method's weight for each row or stand-in
lattice    the weighted responses, smoothed into polynomial pieces
curve      those pieces laid along the y axis
monotone   the stretches on which the corrected CDF rises
values     the CDF or density on a grid; or ``quantiles``, ``moments``
=========  ==========================================================

``weigh`` joins the first three steps and ``readouts`` the rest. ``batch`` loops over pairs.
"""
