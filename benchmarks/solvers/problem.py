"""A benchmark problem whose margin comes from a real solver."""

from dataclasses import dataclass, field

import numpy as np

from benchmarks.problems import Entry, Problem
from benchmarks.solvers.worker import solve


@dataclass(frozen=True)
class SolverProblem(Problem):
    """Its source is the solver. Its truth counts a run that does not converge as a failure."""

    error: float = field(kw_only=True)  # the truth's standard error, over the truth


@dataclass(frozen=True)
class Margin:
    """How far a model's responses stay under a limit. NaN where the solver does not converge."""

    model: str
    inputs: dict[str, Entry]
    limit: float
    apart: bool = False  # a margin for each response, and not only the worst
    # What makes a related model of it: settings, factors on inputs, and the responses that it has.
    settings: dict[str, float] = field(default_factory=dict)
    factors: dict[str, float] = field(default_factory=dict)
    responses: int | None = None

    def __call__(self, *values: float) -> float | np.ndarray:
        pairs = zip(self.inputs, values, strict=True)
        given = {name: float(value) * self.factors.get(name, 1) for name, value in pairs}
        responses = solve(self.model, given | self.settings)
        if responses is None:
            return np.nan
        margins = self.limit - np.array(responses[: self.responses])
        return margins if self.apart else float(margins.min())


def solved(
    solver: str, margin: Margin, truth: float, error: float, runs: int, when: str = "y < 0"
) -> SolverProblem:
    inputs = list(margin.inputs.values())
    return SolverProblem(solver, inputs, margin, truth, runs, when=when, error=error)
