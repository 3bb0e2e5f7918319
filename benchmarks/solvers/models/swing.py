"""LSODA: a generator must stay in step with the grid after a short circuit is cleared.

Its rotor swings farther as the fault lasts longer, and beyond some point it slips poles for good.
"""

import math

import numpy as np
from scipy.integrate import odeint

RATED = 2 * math.pi * 50  # rad/s
WATCHED = 1.2  # s


def run(
    power: float,
    emf: float,
    voltage: float,
    inertia: float,
    damping: float,
    reactance: float,
    weakened: float,
    residual: float,
    clearing: float,
) -> list[float]:
    """The largest rotor angle, in radians. `residual` is the share of the transfer that the fault
    leaves, and `weakened` the factor on the reactance once the line is out."""

    def change(state: list[float], _: float, most: float) -> list[float]:
        angle, slip = state
        return [RATED * slip, (power - most * math.sin(angle) - damping * slip) / (2 * inertia)]

    most = emf * voltage / reactance
    start = [math.asin(min(power / most, 1)), 0]
    cleared = odeint(change, start, [0, clearing], (residual * most,))[-1]
    times = np.linspace(0, WATCHED, 240)
    return [float(odeint(change, cleared, times, (most / weakened,))[:, 0].max())]


def indicators(
    power: float,
    emf: float,
    voltage: float,
    inertia: float,
    reactance: float,
    weakened: float,
    residual: float,
    clearing: float,
    **_: float,
) -> list[float]:
    """The accelerating area less the decelerating one, by the equal-area criterion."""
    most = emf * voltage / reactance
    start, after = math.asin(min(power / most, 1)), most / weakened
    pull = power - residual * most * math.sin(start)
    cleared = start + RATED * pull * clearing**2 / (4 * inertia)
    last = math.pi - math.asin(min(power / after, 1))
    area = after * (math.cos(cleared) - math.cos(last)) - power * (last - cleared)
    return [pull * (cleared - start) - area]
