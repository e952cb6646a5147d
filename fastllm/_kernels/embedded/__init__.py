"""The body of ``fastllm.jit``. Every argument is checked here, and a bad one gives a status.

=======  ========================================================
making   a state and a workspace, made in compiled code
reading  one target, at points in any order, with no allocation
=======  ========================================================

A model's calls for one target are read in the same way.
"""
