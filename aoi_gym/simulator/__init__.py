"""The one simulator: a batch of networks in arrays, stepped by compiled kernels."""
