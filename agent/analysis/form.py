"""The failing point nearest to the medians: the design point of the first-order method."""

from collections.abc import Callable

import numpy as np
import torch
from scipy.optimize import minimize
from torch import Tensor

from agent import progress
from agent.problem.inputs.marginal import Array
from agent.problem.law import InputLaw
from agent.surrogate.system import System

STEP, LEGS = 1e-4, 8  # scores, for the slopes; and the most legs of a descent
# Inputs. The search's cost goes with their cube, so with more it keeps to the few directions that
# the slopes on its way have taken.
MANY = 30

Margins = Callable[[Array], Array]  # of each mode at (k, d), as (modes, k)


def nearest_failure(system: System, law: InputLaw, start: Tensor) -> Tensor:
    """Descends from a failing point, in short legs so as to stay in its region."""
    modes = system.parts()[int(system.weakest_cut(law.coordinates(start[None])))].modes

    def margins(u: Array) -> Array:
        progress.reached()
        x = law.coordinates(start.new_tensor(np.atleast_2d(u)))
        return torch.stack([each.mean(x) for each in modes]).cpu().numpy()

    best, axes, seen = start.cpu().numpy(), np.eye(len(start)), list[Array]()
    for _ in range(LEGS):
        seen.append(_slopes(margins, best, axes))
        sizes = np.linalg.norm(seen[-1], axis=1).clip(min=1e-12)
        span = axes if len(axes) <= MANY else np.linalg.qr(np.vstack([*seen, best]).T)[0].T
        found = _leg(margins, sizes, best, span)
        # The step of a discrete input passes for a steep slope, which would excuse a safe point.
        smooth = np.linalg.norm(seen[-1] * np.logical_not(law.discrete), axis=1).clip(min=1e-12)
        if (margins(found)[:, 0] / smooth).max() > 1e-3 or found @ found > best @ best - 1e-6:
            break
        best = found
    return start.new_tensor(best)


def _leg(margins: Margins, sizes: Array, start: Array, span: Array) -> Array:
    """Along the orthonormal rows of `span`, by about 1 for each input at most."""
    at, reach = span @ start, (len(start) / len(span)) ** 0.5
    found = minimize(  # type: ignore[call-overload]
        lambda v: (v @ v / 2, v),
        at,
        jac=True,
        method="SLSQP",
        bounds=list(zip(at - reach, at + reach, strict=True)),
        constraints={
            "type": "ineq",
            "fun": lambda v: -margins(v @ span)[:, 0] / sizes,
            "jac": lambda v: -_slopes(margins, v @ span, span) / sizes[:, None],
        },
        options={"maxiter": 30},
    )
    return np.asarray(found.x @ span)


def _slopes(margins: Margins, u: Array, span: Array) -> Array:
    ahead, behind = np.split(margins(u + STEP * np.concatenate([span, -span])), 2, axis=1)
    return np.asarray((ahead - behind) / (2 * STEP))
