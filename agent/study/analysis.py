"""Between a study's records and the planner, which knows nothing of them."""

import math
from collections.abc import Iterable
from dataclasses import asdict

import torch

from agent.bounds.bound import Bound
from agent.bounds.level import Level
from agent.criteria.choice import CriterionSettings
from agent.errors import InputError
from agent.problem.law import InputLaw
from agent.study.cautions import cautions
from agent.study.planner import Evidence, Planner
from agent.study.question import Question
from agent.study.result import Caution
from agent.surrogate.diagnostics import diagnose
from agent.surrogate.fit import Fit
from storage.records import BoundRecord, RunRecord, StudyRecord
from storage.store import Store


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


def planner_for(question: Question) -> Planner:
    seed, initial, method = question.spec.seed, question.spec.budget.initial, question.spec.method
    assert seed is not None, "settled when the study is created"
    assert initial is not None, "settled when the study is created"
    law = InputLaw(question.marginals, find_device(method.device))
    given = method.model_dump(
        include={"quadrature", "pruning", "window", "kappa"}, exclude_none=True
    )
    criterion = CriterionSettings(method.criterion, **given)
    return Planner(law, question.condition, seed, initial, criterion, question.surrogate)


def stored_fit(store: Store, record: StudyRecord) -> Fit | None:
    stored = store.latest_fit(record)
    return Fit.from_data(stored[0]) if stored else None


def evidence_from(question: Question, runs: Iterable[RunRecord]) -> Evidence:
    points, margins, pending = [], [], []
    for run in runs:
        failed_crash = run.state == "crashed" and question.spec.simulator.on_crash != "ignore"
        if run.state == "done" or failed_crash:
            points.append(run.inputs)
            margins.append(math.nan if failed_crash else question.margin(run.inputs, run.outputs))
        else:
            pending.append(run.inputs)
    return Evidence(points, margins, pending)


def bound_record(
    planner: Planner, evidence: Evidence, fitted: Fit, kind: str, level: Level, walkers: int | None
) -> BoundRecord:
    """A bound from the surrogate, with its diagnostics."""
    bound = planner.bound(evidence, fitted, level, walkers)
    check = diagnose(planner.model(evidence, fitted).fast)
    settled = level.method == "credible" or (level.method == "walks" and not walkers)
    warnings = cautions(planner, evidence, bound, check, settled=settled)
    done = sum(not math.isnan(margin) for margin in evidence.margins)
    fallbacks = [*fitted.fallbacks, *bound.details["fallbacks"]]
    return to_record(kind, done, level, bound, warnings, q2=check.q2, fallbacks=fallbacks)


def to_record(
    kind: str, done: int, level: Level, bound: Bound, warnings: Iterable[Caution], **details: object
) -> BoundRecord:
    return BoundRecord(
        kind=kind,
        method=level.method,
        runs_done=done,
        estimate=bound.estimate,
        lower_bound=bound.lower,
        upper_bound=bound.upper,
        alpha=level.alpha,
        beta=level.beta,
        confidence=level.confidence,
        warnings=[asdict(each) for each in warnings],
        details={**bound.details, **details},
    )
