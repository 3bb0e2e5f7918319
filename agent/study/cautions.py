"""The warnings that go with a bound. Each says what to do next."""

from collections.abc import Iterator

from agent.bounds.bound import Bound
from agent.bounds.walks import SMALLEST
from agent.study.planner import Evidence, Planner
from agent.study.result import Caution
from agent.surrogate.diagnostics import LeaveOneOut

LOOSE = 3.0  # upper bound over estimate


def cautions(
    planner: Planner, evidence: Evidence, bound: Bound, check: LeaveOneOut, *, settled: bool
) -> Iterator[Caution]:
    """`settled` says that only the surrogate's doubt parts the bound from the estimate."""
    if not any(map(planner.condition.fails, evidence.margins)):
        yield Caution(
            "no_failure_seen",
            "No run has met the failure condition, so the bound rests on the surrogate's "
            "extrapolation. Check failure.when and its units, or add runs.",
        )
    if check.rejected:
        yield Caution(
            "surrogate_rejected",
            f"{check.outliers} of {check.runs} runs lie over 3 standard deviations from what the "
            "other runs predict, so the bound may be too low. Check it with agent audit, or raise "
            "method.variance_factor.",
        )
    if bound.truncated:
        yield Caution(
            "truncated",
            f"The search stopped before it reached failure; it goes down to {SMALLEST:g} at most. "
            "That can only raise the bound, and the estimate is an upper limit too.",
        )
    if settled and bound.upper > LOOSE * bound.estimate:
        yield Caution(
            "not_converged",
            f"The bound is over {LOOSE:g} times the estimate: the surrogate is still unsure where "
            "the system fails. Add runs with agent resume and --budget.",
        )
