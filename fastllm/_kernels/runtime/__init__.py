"""All that touches the insides of Numba or LLVM. No statistics are done here.

============  ==================================================================
compiler      the decorators that turn a typed Python function into a kernel
spans         flat arrays, as kernels see them
records       groups of fields that Python and kernels share, passed by pointer
scalars       a ``min`` and a ``max`` that are quick to compile
counting      likewise a ``range``
simd          eight doubles as one value
words         the lowest bit of an integer, and a choice of two with no branch
sums          an array, or the products of two, added up
arena         how kernels get memory without allocating
handle        the states and workspaces that callers' compiled code holds
linking       calls from one separately compiled routine to another
signatures    from a kernel's annotations to the types that it is compiled for
cache         compiled code on disk
notice        telling a person that there is none yet
insides       the private parts of Numba that can be done without
essentials    the few that cannot
============  ==================================================================
"""
