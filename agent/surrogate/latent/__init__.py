"""A model of the limit state itself, for outputs that jump, run away or lie flat.

prior       the latent margin as the least of a few planes, plus a bend
indicators  how much a run's value tells about it
density     the posterior's log density, and its gradient
sampler     sequential Monte Carlo, with Hamiltonian moves
fit         what is stored, and the model that bounds and criteria see
"""
