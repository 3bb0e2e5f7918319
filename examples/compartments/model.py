"""The two-compartment plant of Vazquez and Bect (2009) under its proportional-integral control."""

import numpy as np

STEP, HORIZON, BAND = 0.01, 100.0, 0.02


def settling_time(x1: float, x2: float, x3: float, gain: float, zero: float) -> dict[str, float]:
    """When the second compartment's step response last leaves the band around its final value."""
    # The state's distance from its final value: both compartments, and the integrated error.
    loop = np.array([[-x1 - x3, x2 - gain, gain * zero], [x1, -x2, 0], [0, -1, 0]])
    start = np.linalg.solve(loop, [gain, 0, 1])
    rates, modes = np.linalg.eig(loop)
    times = np.arange(0, HORIZON, STEP)
    error = np.exp(np.outer(times, rates)) @ (modes[1] * np.linalg.solve(modes, start))
    excess = abs(error.real) - BAND
    last = np.flatnonzero(excess > 0)[-1]
    if last == len(times) - 1:
        return {"settling": HORIZON}
    return {"settling": times[last] + STEP * excess[last] / (excess[last] - excess[last + 1])}
