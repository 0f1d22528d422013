"""The method of Mohanty et al. (arXiv:2604.08277), algorithm by algorithm."""
