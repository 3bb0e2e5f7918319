"""Between a study's records and the planner, which knows nothing of them."""

import math
from collections.abc import Iterable
from dataclasses import asdict

import torch

from agent.bounds.perrin import Bound
from agent.bounds.walks import SMALLEST
from agent.errors import InputError
from agent.problem.law import InputLaw
from agent.study.definition import Study
from agent.study.planner import Evidence, Planner
from agent.study.result import Caution
from agent.surrogate.fit import Fit
from storage.records import BoundRecord, RunRecord

PROGRESS_WALKERS = 100
LOOSE = 3.0  # upper bound over estimate


def find_device(name: str) -> torch.device:
    if name == "auto":
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    try:
        device = torch.device(name)
        torch.ones(1, dtype=torch.float64, device=device).item()
    except Exception:  # each back end fails in a way of its own
        raise InputError(
            f'method.device: "{name}" is not a device here that computes in float64. '
            'Use "auto", "cpu", or "cuda" on a machine that has it.'
        ) from None
    return device


def planner_for(study: Study) -> Planner:
    spec = study.spec
    assert spec.seed is not None, "settled when the study is created"
    assert spec.budget.initial is not None, "settled when the study is created"
    law = InputLaw(study.marginals, find_device(spec.method.device))
    return Planner(
        law, study.condition, study.order, spec.seed, spec.budget.initial, spec.method.criterion
    )


def evidence_from(study: Study, runs: Iterable[RunRecord]) -> Evidence:
    points, margins, pending = [], [], []
    for run in runs:
        failed_crash = run.state == "crashed" and study.spec.simulator.on_crash != "ignore"
        if run.state == "done" or failed_crash:
            points.append(run.inputs)
            margins.append(math.nan if failed_crash else study.margin(run.inputs, run.outputs))
        else:
            pending.append(run.inputs)
    return Evidence(points, margins, pending)


def bound_record(
    study: Study, planner: Planner, evidence: Evidence, fitted: Fit, *, final: bool
) -> BoundRecord:
    bound = planner.bound(
        evidence, fitted, study.spec.method.walkers if final else PROGRESS_WALKERS
    )
    return BoundRecord(
        kind="final" if final else "progress",
        method=study.spec.method.bound,
        runs_done=sum(not math.isnan(margin) for margin in evidence.margins),
        estimate=bound.estimate,
        lower_bound=bound.lower,
        upper_bound=bound.upper,
        alpha=study.order.alpha,
        beta=study.order.beta,
        confidence=study.order.confidence,
        warnings=[asdict(each) for each in _cautions(study, evidence, bound, final)],
        details={"walkers": bound.walkers, "path_estimates": bound.path_estimates},
    )


def _cautions(study: Study, evidence: Evidence, bound: Bound, final: bool) -> Iterable[Caution]:
    if not any(map(study.condition.fails, evidence.margins)):
        yield Caution(
            "no_failure_seen",
            "No run has met the failure condition, so the bound rests on the surrogate's "
            "extrapolation. Check failure.when and its units, or add runs.",
        )
    if bound.truncated:
        yield Caution(
            "truncated",
            f"The walks were stopped before they reached failure; they go down to {SMALLEST:g} at "
            "most. That can only raise the bound, and the estimate is an upper limit too.",
        )
    if final and bound.upper > LOOSE * bound.estimate and not study.spec.method.walkers:
        yield Caution(
            "not_converged",
            f"The bound is over {LOOSE:g} times the estimate: the surrogate is still unsure where "
            "the system fails. Add runs with agent resume and --budget.",
        )
