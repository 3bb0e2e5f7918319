"""A new bound from the stored runs, perhaps for a new question. It needs no simulator or lease."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from agent.bounds.level import Level, level_for
from agent.config.loading.validation import validated
from agent.config.spec import MethodSpec, StudySpec
from agent.errors import InputError
from agent.policy.bounding import with_verdict, with_warning
from agent.policy.evidence.from_runs import evidence_from
from agent.policy.goals.design import DesignGoal
from agent.policy.periods import for_period
from agent.result import Result
from agent.service.fitted import chosen_values, fitted_study, own_question
from agent.service.questions.asked import asked_of, read_tables
from agent.service.questions.given import bound_given
from agent.service.questions.unseen import is_unseen
from agent.service.questions.wording import extrapolation, for_new_question, in_words
from agent.state.lookup import find_study
from agent.state.results import result_of
from agent.surrogate.device import within_memory
from storage.states import BoundKind
from storage.store import Store


@within_memory
def what_if(
    store: Store,
    name: str,
    method: str | None = None,
    alpha: float | None = None,
    beta: float | None = None,
    walkers: int | None = None,
    when: str | None = None,
    inputs: Path | Mapping[str, Any] | None = None,
    settings: Mapping[str, Any] | None = None,
    given: str | None = None,
) -> Result:
    """What is not given is as in the study. `inputs` is a file, or the tables in one. `settings`
    has values for keys such as "load.std" and "load"."""
    record = find_study(store, name)
    if record.is_sweep and record.is_shared:
        raise InputError(f"Each point of a sweep has its own bound. Name one, as in {name}@1.")
    own, tables = own_question(store, record), read_tables(inputs) if inputs else {}
    settings = dict(settings or {})
    if given is not None or settings.keys() & set(own.variables):  # then nothing is solved anew
        settings = chosen_values(store, record) | settings
    asked = asked_of(own, tables, settings, when, partial(is_unseen, record, own.spec), given)
    check_method(own.spec, bound=method, alpha=alpha, beta=beta, walkers=walkers)
    level = asked_level(own.spec.method, method or own.spec.method.bound, alpha, beta)
    if walkers and level.method != "walks":
        raise InputError(f"--walkers has no meaning for {level.method}. Add --method walks.")
    question, walkers = asked.question, walkers or own.spec.method.walkers
    fit = partial(fitted_study, store, record, fixed=asked.fixed, fresh=asked.fresh)
    if given is None:
        fitted = fit(question)
        bound = fitted.goal.bound(BoundKind.WHAT_IF, level, walkers)
        evidence = fitted.case.evidence
    else:
        bound, fitted = bound_given(question, given, fit, level, walkers)
        evidence = evidence_from(question, fitted.goal.now.runs)
    if when or tables or settings or given:
        if beyond := extrapolation(own, asked, evidence, bound):
            bound = with_warning(bound, beyond)
        bound = for_new_question(bound)
    bound, words = with_verdict(question.rule, bound), in_words(tables, settings, when, given)
    if question.objective and asked.fixed.keys() >= set(question.variables):
        goal = DesignGoal(fitted.goal.study, fitted.goal.now)
        bound = goal.with_design(bound, asked.fixed, final=True, fixed=True)
    bound = for_period(question, bound)
    bound = replace(bound, details=bound.details | {"question": words})
    store.add_what_if(record, bound)
    return result_of(store, record, bound)


def check_method(spec: StudySpec, **asked: Any) -> None:
    """As if each stood in the study file's `[method]`."""
    for key, value in asked.items():
        if value is not None:
            validated(spec.model_dump(exclude_none=True) | {"method": {key: value}})


def asked_level(own: MethodSpec, method: str, alpha: float | None, beta: float | None) -> Level:
    if alpha or beta:
        return level_for(method, alpha or own.alpha, beta or own.beta)
    paths = own.paths if method == own.bound else None
    return level_for(method, own.alpha, own.beta, own.confidence, paths)
