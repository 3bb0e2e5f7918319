"""One Gaussian process: kriging, its kernels and sample paths, and how it is fitted."""
