"""ngspice: a Sallen-Key filter of fourth order must keep its pass band flat.

The gain may peak near the corner, or sag at it: one deviation hides both.
"""

import numpy as np

from benchmarks.solvers.models import NoConvergence
from benchmarks.solvers.models.spice import simulate

NETLIST = """low pass
vin in 0 dc 0 ac 1
r1 in a {r1}
r2 a b {r2}
c1 a mid {c1}
c2 b 0 {c2}
e1 mid 0 b 0 {gain1}
r3 mid c {r3}
r4 c d {r4}
c3 c out {c3}
c4 d 0 {c4}
e2 out 0 d 0 {gain2}
.ac lin 40 20 800
.end
"""


def run(**values: float) -> list[float]:
    """The largest rise and the largest fall of the gain from 20 to 800 Hz, in dB."""
    (gain,) = simulate(NETLIST.format(**values), "out")
    if not len(gain):
        raise NoConvergence
    decibels = 20 * np.log10(np.abs(gain / gain[0]))
    return [float(decibels.max()), float(-decibels.min())]
