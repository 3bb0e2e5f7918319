"""What else is known of the simulator: its other outputs, cheap models and earlier runs.

Each source has a surrogate of its own. Its prediction is one more coordinate, a covariate, of the
simulator's surrogate. So only the simulator's own runs say how far a source can be trusted, and no
other run is ever taken for one of those.

covariates  which predictions are used
indicators  the simulator's other outputs, as sources
related     cheap models and earlier runs, as studies of their own
nesting     running the simulator where those have been run
cheap_runs  when a cheap run is worth its cost
"""
