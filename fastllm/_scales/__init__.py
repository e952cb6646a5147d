"""Changes of scale around the kernels."""
