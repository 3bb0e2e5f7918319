"""OpenSees: a yielding three-storey shear frame with P-delta, under one synthetic ground motion."""

from pathlib import Path

import numpy as np
import openseespy.opensees as ops

from benchmarks.solvers.models import NoConvergence

STOREYS, HEIGHT, GRAVITY, STEP = (1, 2, 3), 3.2, 9.81, 0.02
MOTION = np.loadtxt(Path(__file__).with_name("motion.txt")).tolist()


def run(
    pga: float, zeta: float, hardening: float, stride: int = 1, **storeys: float
) -> list[float]:
    """Each storey's peak drift ratio. Storey 1 has mass `m1`, stiffness `k1` and strength `fy1`."""
    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.fix(0, 1)
    for i in STOREYS:
        weight = GRAVITY * sum(storeys[f"m{j}"] for j in STOREYS if j >= i)
        steel = storeys[f"fy{i}"], storeys[f"k{i}"], hardening
        ops.node(i, 0.0, "-mass", storeys[f"m{i}"])
        ops.uniaxialMaterial("Steel02", i, *steel, 18.0, 0.925, 0.15)
        ops.uniaxialMaterial("Elastic", 10 + i, -weight / HEIGHT)
        ops.uniaxialMaterial("Parallel", 20 + i, i, 10 + i)
        ops.element("zeroLength", i, i - 1, i, "-mat", 20 + i, "-dir", 1, "-doRayleigh", 1)
    first, second = np.sqrt(ops.eigen("-fullGenLapack", 2))
    damping = 2 * zeta / (first + second)
    ops.rayleigh(damping * first * second, 0.0, damping, 0.0)
    ops.timeSeries("Path", 1, "-dt", STEP, "-values", *MOTION, "-factor", GRAVITY * pga)
    ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
    drifts = np.diff(_shake(stride), axis=1, prepend=0)
    return (abs(drifts).max(0) / HEIGHT).tolist()


def _shake(stride: int) -> list[list[float]]:
    """The floors' displacements at each step."""
    ops.wipeAnalysis()
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("FullGeneral")
    ops.test("NormDispIncr", 1e-10, 30)
    ops.algorithm("Newton")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    history = []
    for _ in MOTION[::stride]:
        if ops.analyze(1, stride * STEP):
            raise NoConvergence
        history.append([ops.nodeDisp(i, 1) for i in STOREYS])
    return history
