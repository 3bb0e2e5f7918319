"""From a surrogate to the probability of failure and its bounds.

m  sample paths            u  standard normal scores, (..., d)
q  walkers on each path    j  the rank of the path estimate that is the bound
"""
