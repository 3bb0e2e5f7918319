"""A model for a random simulator: margin = location(x) - scale(x) * quantile(score of the seed).

shape       the quantile function, and what one run tells about it
features    a Gaussian process as a weighted sum of functions, and its hyperparameters
regression  the posterior of all weights and of the shape, by Laplace's approximation
model       that posterior as bounds and criteria see it
fit         what is stored
"""
