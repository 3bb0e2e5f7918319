"""HiGHS: the least load that a five-bus network must shed, by DC optimal power flow.

It is 0 until the generators fall short, or a line into one of the two towns is full.
"""

import numpy as np
from scipy.optimize import linprog

from benchmarks.solvers.models import NoConvergence

# Gas is at bus 0, hydro at 1 and wind at 2. The loads are at 2, 3 and 4.
LINES = ((0, 1), (0, 2), (1, 2), (0, 3), (2, 3), (1, 4), (2, 4))
REACTANCES = np.array([0.06, 0.08, 0.08, 0.12, 0.15, 0.12, 0.18])
INCIDENCE = np.array([np.eye(5)[a] - np.eye(5)[b] for a, b in LINES])


def run(
    weather: float,
    works: float,
    north: float,
    south: float,
    gas: float,
    hydro: float,
    wind: float,
    trunk: float,
    north_line: float,
    south_line: float,
    links: float,
) -> list[float]:
    """In MW. The last four are the ratings of lines."""
    flows = INCIDENCE / REACTANCES[:, None]
    shifts = flows @ np.linalg.pinv(INCIDENCE.T @ flows)  # from injections to flows
    loads = np.array([0, 0, works, weather * north, weather * south])
    ratings = np.array([trunk, trunk, trunk, north_line, links, south_line, links])
    sources = shifts[:, [0, 1, 2, 2, 3, 4]]  # to shed load is like generating there
    found = linprog(
        [0, 0, 0, 1, 1, 1],
        A_ub=np.vstack([sources, -sources]),
        b_ub=np.r_[ratings + shifts @ loads, ratings - shifts @ loads],
        A_eq=np.ones((1, 6)),
        b_eq=[loads.sum()],
        bounds=[(0, max(most, 0)) for most in (gas, hydro, wind, *loads[2:])],
    )
    if not found.success:
        raise NoConvergence
    return [float(found.fun)]
