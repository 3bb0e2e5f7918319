"""OpenSees: a tied steel roof arch, with snow drifted onto one half, is loaded until it collapses.

The rib yields fibre by fibre and buckles in its plane. A weak tie yields first, and lets
the arch spread and flatten.
"""

import numpy as np
import openseespy.opensees as ops

from benchmarks.solvers.models import NoConvergence

SPAN, RISE = 24.0, 3.0  # m
DEPTH, WIDTH, WEB = 0.3, 0.15, 0.007  # m, of the rib's I section
STEP, STEPS = 0.015, 100  # m, and the most of them
RIB, TIE = 1, 2


def run(
    dead: float, snow: float, drift: float, hoist: float, pieces: int = 8, **steel: float
) -> list[float]:
    """The loads over those that the arch can carry. `drift` of the right half's snow blows left."""
    _build(pieces, **steel)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    for node in range(1, pieces):
        spread = dead + snow * (1 + drift * np.sign(pieces / 2 - node))
        ops.load(node, 0.0, -spread * SPAN / pieces - hoist * (node == pieces // 4 + 1), 0.0)
    return [1 / _collapse_factor(pieces // 4)]


def _build(
    pieces: int,
    modulus: float,
    rib_yield: float,
    flange: float,
    tie_yield: float,
    tie_area: float,
    sag: float,
    skew: float,
) -> None:
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    for node, x in enumerate(np.linspace(0, 1, pieces + 1)):
        ops.node(node, SPAN * x, 4 * (RISE - sag) * x * (1 - x) - skew * np.sin(2 * np.pi * x))
    ops.fix(0, 1, 1, 0)
    ops.fix(pieces, 0, 1, 0)
    ops.uniaxialMaterial("Steel02", RIB, rib_yield, modulus, 0.005, 10.0, 0.925, 0.15)
    ops.uniaxialMaterial("Steel02", TIE, tie_yield, modulus, 0.005, 18.0, 0.925, 0.15)
    ops.section("WFSection2d", RIB, RIB, DEPTH, WEB, WIDTH, flange, 4, 1)
    ops.beamIntegration("Legendre", RIB, RIB, 2)
    ops.geomTransf("Corotational", RIB)
    for i in range(pieces):
        ops.element("dispBeamColumn", i, i, i + 1, RIB, RIB)
    ops.element("Truss", pieces, 0, pieces, tie_area, TIE)


def _collapse_factor(pushed: int) -> float:
    """The peak of the load path, from a parabola through its three highest steps."""
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("FullGeneral")
    ops.test("NormDispIncr", 1e-5, 30)
    ops.algorithm("Newton")
    ops.integrator("DisplacementControl", pushed, 2, -STEP)
    ops.analysis("Static")
    path = [0.0]
    for _ in range(STEPS):
        if ops.analyze(1):
            raise NoConvergence
        path.append(ops.getLoadFactor(1))
        if path[-1] < path[-2]:
            before, top, after = path[-3:]
            return top + (after - before) ** 2 / (8 * (2 * top - before - after))
    return path[-1]
