"""From the risks that a user asks for to the level that a method delivers."""

import math
from dataclasses import dataclass

from agent.bounds.order import OrderStatistic, for_confidence, for_risks, lowest_rank
from agent.errors import InputError

DEFAULT_RISK = 0.1  # Perrin's
CREDIBLE_DRAWS = 2000  # their quantile then has far less error than the points that they are at
MORE_PATHS = 4
VARIATION = 0.03  # the default bound then lies about 10% above a perfect estimate


@dataclass(frozen=True)
class Level:
    method: str
    alpha: float
    beta: float | None
    confidence: float  # the overall probability that the truth is below the bound
    paths: int = 0  # where the bound is the `rank`-th smallest of so many estimates
    rank: int = 0
    variation: float = VARIATION  # of each path's estimate
    more_paths: int = 1  # times as many, where they share their sample points and so cost little

    @property
    def order(self) -> OrderStatistic:
        return OrderStatistic(self.paths, self.rank, self.alpha, self.sampling_risk)

    @property
    def shared_order(self) -> OrderStatistic:
        return self.order.among_more(self.more_paths)

    @property
    def sampling_risk(self) -> float:
        assert self.beta is not None, "only plain Monte Carlo has no beta"
        return self.beta


def level_for(
    method: str = "walks",
    alpha: float | None = None,
    beta: float | None = None,
    confidence: float | None = None,
    paths: int | None = None,
) -> Level:
    """`confidence`, if given, takes the place of both risks."""
    alpha, beta = alpha or DEFAULT_RISK, beta or DEFAULT_RISK
    if method == "walks":
        order = (
            for_confidence(confidence, alpha, paths)
            if confidence
            else for_risks(alpha, beta, paths)
        )
        risks, more = (order.alpha, order.beta, order.confidence), 1 if paths else MORE_PATHS
        return Level(method, *risks, order.paths, order.rank, more_paths=more)
    if method == "monte-carlo":
        alpha = 1 - confidence if confidence else alpha
        return Level(method, alpha, None, 1 - alpha)
    if method == "importance":
        if confidence:
            alpha = beta = (1 - confidence) / 2
        if alpha + beta >= 1:
            raise InputError(f"for an audit, alpha + beta must be below 1, got {alpha + beta:g}.")
        return Level(method, alpha, beta, 1 - alpha - beta)
    if confidence:
        alpha = beta = 1 - math.sqrt(confidence)
    confidence = (1 - alpha) * (1 - beta)
    if method != "credible":
        return Level(method, alpha, beta, confidence)
    # Half of beta is for the number of draws, and half for the points that they are made at.
    asked = f"alpha = {alpha:g} and beta = {beta:g}"
    return Level(
        method,
        alpha,
        beta,
        confidence,
        *lowest_rank(alpha, beta / 2, paths or CREDIBLE_DRAWS, asked),
    )
