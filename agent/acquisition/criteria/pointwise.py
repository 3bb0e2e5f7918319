"""Criteria that judge each point by itself (Bect et al., sections 4.3 and 5.3)."""

import math
from abc import abstractmethod

import torch
from torch import Tensor

from agent.acquisition.criteria.base import Acquisition
from agent.acquisition.situation import Situation
from agent.surrogate.gp.kernels import squared_distances
from agent.surrogate.normal import normal_cdf
from agent.surrogate.system import System


class Pointwise(Acquisition):
    """Needs only the prediction at the point, which a population has already."""

    @abstractmethod
    def of_prediction(self, mean: Tensor, std: Tensor) -> Tensor: ...

    def merit(self, x: Tensor) -> Tensor:
        return self.of_prediction(*self.model.predict(x))

    def best_of(self, situation: Situation) -> Tensor:
        return _best(
            self.of_prediction(situation.population.mean, situation.population.std), situation
        )


class UFunction(Pointwise):
    """Equation 30, the learning function of AK-MCS: where the sign is least certain."""

    def of_prediction(self, mean: Tensor, std: Tensor) -> Tensor:
        return -mean.abs() / std


class ExpectedFeasibility(Pointwise):
    """E max(0, (kappa std)^power - |y|^power), by equations 32 to 34."""

    def __init__(self, model: System, kappa: float, power: int) -> None:
        super().__init__(model)
        self.kappa, self.power = kappa, power

    def of_prediction(self, mean: Tensor, std: Tensor) -> Tensor:
        kappa = self.kappa
        t = -mean.abs() / std  # it is even in t, and on this side small probabilities stay accurate
        ends = torch.stack([t - kappa, t, t + kappa])
        (low, _, high), cdf = ends, normal_cdf(ends)
        pdf = (-ends.square() / 2).exp() / math.sqrt(2 * math.pi)
        within = cdf[2] - cdf[0]
        if self.power == 1:
            bends = t * (2 * cdf[1] - cdf[0] - cdf[2]) + (2 * pdf[1] - pdf[0] - pdf[2])
            return std * (kappa * within - bends)
        edges = high * pdf[2] - low * pdf[0] - 2 * t * (pdf[2] - pdf[0])
        return std.square().mul((kappa**2 - 1 - t.square()) * within + edges)


class Maximin(Acquisition):
    """The squared distance to the nearest run."""

    def merit(self, x: Tensor) -> Tensor:
        runs = self.model.x
        return torch.cat([squared_distances(block, runs).amin(1) for block in x.split(1024)])


def u(situation: Situation) -> Tensor:
    return UFunction(situation.system).best_of(situation)


def bichon(situation: Situation) -> Tensor:
    return ExpectedFeasibility(situation.system, situation.settings.kappa, power=1).best_of(
        situation
    )


def ranjan(situation: Situation) -> Tensor:
    return ExpectedFeasibility(situation.system, situation.settings.kappa, power=2).best_of(
        situation
    )


def maximin(situation: Situation) -> Tensor:
    return _best(Maximin(situation.system).merit(situation.population.x), situation)


def _best(merit: Tensor, situation: Situation) -> Tensor:
    return situation.population.u[merit.topk(min(len(merit), situation.settings.pruning)).indices]
