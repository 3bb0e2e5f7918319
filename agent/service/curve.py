"""The curve of a stored study. It needs no simulator or lease."""

from dataclasses import replace
from typing import Any

from agent.bounds.bound import Bound
from agent.errors import InputError
from agent.policy.goals.curve import Curve, Row, curve_of
from agent.result import Result
from agent.service.fitted import FittedStudy, fitted_study
from agent.state.lookup import find_study
from agent.state.results import result_of
from agent.surrogate.device import within_memory
from storage.states import StudyState
from storage.store import Store

COLUMNS = ("estimate", "lower_bound", "upper_bound", "supported")
OF_PERIOD = ("years", "return_period")  # further columns; the second is that of the estimate
UNSUPPORTED = {"no_failure_seen", "not_converged", "truncated", "extrapolation"}  # warnings


@within_memory
def stored_curve(store: Store, name: str) -> Curve:
    record = find_study(store, name)
    result = result_of(store, record)
    if result.points is None:
        return fitted_curve(fitted_study(store, record), result)
    variable, *others = record.sweep_variables
    if others or "solve" in record.definition:
        raise InputError(
            f"Each point of this sweep has a curve of its own. Name one, as in {name}@1."
        )
    rows = [
        Row((each.values or {})[variable], bound, not UNSUPPORTED & {w.code for w in each.warnings})
        for each in result.points
        if (bound := _bound(each))
    ]
    if not rows:
        raise InputError(f'No point of "{name}" has a bound yet. Let it run on, or resume it.')
    return Curve(
        variable, variable, sorted(rows, key=lambda each: each.value), period=result.period
    )


def fitted_curve(fitted: FittedStudy, result: Result, coarse: bool = False) -> Curve:
    """Through the study's own result, if that is final and from the surrogate."""
    own = (
        result.state == StudyState.FINISHED and not result.audit and result.lower_bound is not None
    )
    if result.solution and result.solution.value != getattr(fitted.goal, "value", None):
        own = False
    known, period = _bound(result) if own else None, fitted.question.period
    found = curve_of(fitted.goal, known and known.mapped(period.working), coarse)
    rows = [replace(each, bound=each.bound.mapped(period.shown)) for each in found.rows]
    return replace(found, rows=rows, period=result.period)


def curve_rows(curve: Curve) -> list[dict[str, Any]]:
    period, rows = curve.period, []
    columns = COLUMNS + OF_PERIOD if period else COLUMNS
    first = f"{curve.name}_value" if curve.name in columns else curve.name
    for row in curve.rows:
        cells = [row.value, row.bound.estimate, row.bound.lower, row.bound.upper, row.supported]
        cells += [period.years, period.return_period(row.bound.estimate)] if period else []
        rows.append(dict(zip([first, *columns], cells, strict=True)))
    return rows


def _bound(result: Result) -> Bound | None:
    if result.estimate is None or result.upper_bound is None:
        return None
    return Bound(result.estimate, result.lower_bound, result.upper_bound)
