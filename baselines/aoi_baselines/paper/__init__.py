"""The experiments and claims of Han et al. (arXiv:2010.07139)."""
