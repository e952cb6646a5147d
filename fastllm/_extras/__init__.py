"""What ``fastllm.plot`` and ``fastllm.sklearn`` need besides a model's methods.

=============  ===================================================
view           all that they may know of a model
axis           a regressor as a horizontal axis
subgroups      the rows that ``by`` divides a plot into
centiles       where quantiles are drawn, and how
lettering      names and durations on a plot
sklearn_input  scikit-learn's checks, with labels and dates intact
=============  ===================================================
"""
