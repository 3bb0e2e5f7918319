"""The most probable weights and shape, by Fisher scoring, and the normal law about them.

The weights are those of the location, of the logarithm of the scale, of its power of the response,
and of the shape. All are standard normal beforehand.
"""

from functools import cached_property
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import softplus

from agent.surrogate.scatter.features import Features, Scales
from agent.surrogate.scatter.shape import SIZE, Shape, interpolate

CENTRES = (90, 30)  # at most: of the location, and of the scale
USUAL_SCALE = -2.5  # its logarithm, for margins in units of their range
# Scatter mostly grows with the response. This is the mean and standard deviation of the power.
POWER = (0.5, 0.4)
LEAST_RESPONSE = 0.03  # the response is counted from so far beyond the safest run
STEPS, SETTLED = 40, 0.02  # at most; and the gain in log likelihood that is not worth one more


class Surface(NamedTuple):
    """At k points, with derivatives (k, weights) in all but the shape."""

    location: Tensor
    log_scale: Tensor
    by_location: Tensor
    by_log_scale: Tensor


class Regression:
    def __init__(self, x: Tensor, y: Tensor, scales: tuple[Scales, Scales]) -> None:
        self.y, self.top = y, float(y.max())
        self.features = [Features(x, *each) for each in zip(scales, CENTRES, strict=True)]
        self._at_runs = self.basis(x)
        self.parts = [*(each.shape[1] for each in self._at_runs), 1, SIZE]
        self.weights = self._most_probable()
        self.shape = Shape(self.weights[-SIZE:])

    def basis(self, x: Tensor) -> list[Tensor]:
        return [each(x) for each in self.features]

    def values(self, basis: list[Tensor], weights: Tensor) -> tuple[Tensor, Tensor]:
        """The location and the logarithm of the scale, for (weights,) or (m, weights)."""
        first, second, power, _ = weights.split(self.parts, -1)
        location = self.top + first @ basis[0].T
        response = (LEAST_RESPONSE + softplus(self.top - location, beta=50)).log()
        log_scale = USUAL_SCALE + second @ basis[1].T + (POWER[0] + POWER[1] * power) * response
        return location, log_scale.clamp(-14, 3)

    def surface(self, basis: list[Tensor], weights: Tensor) -> Surface:
        location, log_scale = self.values(basis, weights)
        depth = (self.top - location)[:, None]
        response = LEAST_RESPONSE + softplus(depth, beta=50)
        slope = -(POWER[0] + POWER[1] * weights[-SIZE - 1]) * (50 * depth).sigmoid() / response
        by_log_scale = torch.cat([slope * basis[0], basis[1], POWER[1] * response.log()], 1)
        by_location = torch.nn.functional.pad(basis[0], (0, self.parts[1] + 1))
        return Surface(location, log_scale, by_location, by_log_scale)

    @cached_property
    def at_runs(self) -> Surface:
        return self.surface(self._at_runs, self.weights)

    @cached_property
    def precision(self) -> Tensor:
        return _with_prior(information(self.at_runs, self.shape))

    def left_out(self) -> Tensor:
        """Each run's score, about as if it had not been fitted."""
        at, lower = self.at_runs, torch.linalg.cholesky(self.precision)
        scores = self.shape.scores((at.location - self.y) / at.log_scale.exp())
        return scores / (1 - _leverage(at, self.shape, lower)).sqrt()

    def working_values(self) -> list[tuple[Tensor, Tensor]]:
        """For each process, values and their noise that tell as much about it as the runs do."""
        at, information, scale = self.at_runs, self.shape.information, self.at_runs.log_scale.exp()
        pulls = interpolate(self.shape.gradients, self.left_out().clamp(-3.5, 3.5))
        own = self.weights.split(self.parts)[1] @ self._at_runs[1].T
        location = at.location - self.top + scale * pulls[0] / information[0, 0]
        return [
            (location, scale.square() / information[0, 0]),
            (own + pulls[1] / information[1, 1], torch.ones_like(own) / information[1, 1]),
        ]

    def _most_probable(self) -> Tensor:
        weights = self._start()
        for _ in range(STEPS):
            at, shape = self.surface(self._at_runs, weights), Shape(weights[-SIZE:])
            lower = torch.linalg.cholesky(_with_prior(information(at, shape)))
            # As in restricted likelihood. The location's fit would make the scatter seem smaller,
            # and would put the runs on the sharp peak of a very skewed shape.
            leverage, scale = _leverage(at, shape, lower), at.log_scale.exp()
            pulls = interpolate(shape.gradients, shape.scores((at.location - self.y) / scale))
            pull = pulls[0] / scale @ at.by_location + (pulls[1] + leverage) @ at.by_log_scale
            own = pulls[2:].sum(1) - leverage.sum() * shape.sharpening
            gradient = torch.cat([pull, own]) - weights
            step = torch.cholesky_solve(gradient[:, None], lower)[:, 0]
            now = self._log_density(weights, leverage)
            tries = (weights + step / 2**k for k in range(12))
            better = next((w for w in tries if self._log_density(w, leverage) > now), None)
            weights = weights if better is None else better
            if better is None or gradient @ step < SETTLED:
                break
        return weights

    def _start(self) -> Tensor:
        """Least squares, twice, with the scale that its errors show."""
        (basis, others), weights = self._at_runs, self.y.new_zeros(sum(self.parts))
        scale = torch.full_like(self.y, USUAL_SCALE).exp()
        for _ in range(2):
            scaled = basis / scale[:, None]
            solved = torch.linalg.solve(_with_prior(scaled.T @ scaled), scaled.T)
            weights[: self.parts[0]] = solved @ ((self.y - self.top) / scale)
            location, log_scale = self.values(self._at_runs, weights)
            errors = ((location - self.y) / log_scale.exp()).square().mean().clamp(min=1e-4)
            weights[self.parts[0]] += (1.5 * errors.sqrt()).log() / others[0, 0]
            scale = self.values(self._at_runs, weights)[1].exp()
        return weights

    def _log_density(self, weights: Tensor, leverage: Tensor) -> float:
        location, log_scale = self.values(self._at_runs, weights)
        shape = Shape(weights[-SIZE:])
        runs = shape.log_density((location - self.y) / log_scale.exp()) - leverage * shape.sharpness
        return float(runs.sum() - (1 - leverage) @ log_scale - weights.square().sum() / 2)


def information(at: Surface, shape: Shape) -> Tensor:
    """What runs at these points tell about the weights, whatever they return."""
    own, rows = shape.information, [at.by_location / at.log_scale.exp()[:, None], at.by_log_scale]
    mixed = torch.cat([own[k, 0] * rows[0] + own[k, 1] * rows[1] for k in (0, 1)])
    across = torch.stack([each.sum(0) for each in rows], 1) @ own[:2, 2:]
    upper = torch.cat([torch.cat(rows).T @ mixed, across], 1)
    return torch.cat([upper, torch.cat([across.T, len(at.location) * own[2:, 2:]], 1)])


def _with_prior(information: Tensor) -> Tensor:
    return information + torch.diag(1 + 1e-12 * information.diagonal())


def _leverage(at: Surface, shape: Shape, lower: Tensor) -> Tensor:
    white = torch.linalg.solve_triangular(lower[:-SIZE, :-SIZE], at.by_location.T, upper=False)
    share: Tensor = white.square().sum(0) * shape.information[0, 0] / (2 * at.log_scale).exp()
    return share.clamp(max=0.9)
