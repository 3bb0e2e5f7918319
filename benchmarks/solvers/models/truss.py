"""OpenSees: a braced cantilever truss of two bays must keep no more than a small plastic strain.

That is 0 until a bar yields. A chord, a brace or a tie may be the first, and the others then take
its load.
"""

import openseespy.opensees as ops

from benchmarks.solvers.models import NoConvergence

BAY, HARDENING, STEPS = 3.0, 0.02, 4  # m
NODES = {1: (2, 1), 2: (2, 0), 3: (1, 1), 4: (1, 0), 5: (0, 1), 6: (0, 0)}
BARS = {
    "chord": [(5, 3), (6, 4)],
    "brace": [(5, 4), (6, 3)],
    "tie": [(3, 1), (4, 2), (3, 4), (1, 2), (3, 2), (4, 1)],
}


def run(tip: float, middle: float, pull: float, modulus: float, **bars: float) -> list[float]:
    """The largest plastic strain of each kind of bar, which has an `_area` and a `_yield`."""
    return [
        max(each, 0) / modulus * (1 / HARDENING - 1)
        for each in indicators(tip, middle, pull, modulus, **bars)
    ]


def indicators(
    tip: float, middle: float, pull: float, modulus: float, **bars: float
) -> list[float]:
    """By how much the largest stress in each kind of bar exceeds its yield stress."""
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 2)
    for node, (x, y) in NODES.items():
        ops.node(node, BAY * x, BAY * y)
    ops.fix(5, 1, 1)
    ops.fix(6, 1, 1)
    for material, (kind, ends) in enumerate(BARS.items(), 1):
        ops.uniaxialMaterial("Steel01", material, bars[f"{kind}_yield"], modulus, HARDENING)
        for k, pair in enumerate(ends):
            ops.element("Truss", 10 * material + k, *pair, bars[f"{kind}_area"], material)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(2, pull, -tip)
    ops.load(4, 0.0, -middle)
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("FullGeneral")
    ops.test("NormDispIncr", 1e-9, 200)
    ops.algorithm("KrylovNewton")
    ops.integrator("LoadControl", 1 / STEPS)
    ops.analysis("Static")
    if ops.analyze(STEPS):
        raise NoConvergence
    found = []
    for material, (kind, ends) in enumerate(BARS.items(), 1):
        force = max(abs(ops.basicForce(10 * material + k)[0]) for k in range(len(ends)))
        found.append(force / bars[f"{kind}_area"] - bars[f"{kind}_yield"])
    return found
