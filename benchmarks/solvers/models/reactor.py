"""LSODA: an exothermic reaction of second order, in a batch reactor with a cooling jacket.

The peak temperature creeps up as the cooling falls behind, and then runs away.
"""

import math

from scipy.integrate import odeint

from benchmarks.solvers.models import NoConvergence

REFERENCE = 320.0  # K, at which the rate is given
TIMES = [20.0 * k for k in range(400)]  # s


def run(
    charge: float,
    coolant: float,
    concentration: float,
    rate: float,
    activation: float,
    heat: float,
    capacity: float,
    film: float,
    fouling: float,
    order: int = 2,
) -> list[float]:
    """The peak temperature, in K. Of `order` 0, the reactant does not run low until it is gone."""
    cooling = 8 / (1 / film + fouling) / capacity  # with 8 m² of jacket for each m³
    rise = heat * concentration / capacity

    def change(state: list[float], _: float) -> list[float]:
        left, temperature, peak = state
        speed = rate * concentration * math.exp(activation * (1 / REFERENCE - 1 / temperature))
        speed *= left**2 if order else min(1, 20 * left)
        warming = rise * speed - cooling * (temperature - coolant)
        return [-speed, warming, max(warming, 0) * (temperature > peak - 0.01)]

    states, about = odeint(change, [1, charge, charge], TIMES, rtol=1e-6, full_output=True)
    if about["message"] != "Integration successful.":
        raise NoConvergence
    return [float(max(states[-1, 2], states[:, 1].max()))]
