"""BoTorch models of the margin of a deterministic simulator.

`observations.py` is what the runs say, `selection.py` fits the competing kinds of model to it, and
`posterior.py` is what all others see.

n  runs in the design      x  coordinates, (..., d)
d  uncertain inputs        y  mapped margins, negative on failure, (n,)
m  sample paths            k  points asked about
"""
