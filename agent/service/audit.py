"""Adding an audit to a finished study."""

import shlex
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from anyio.to_thread import run_sync

from agent.bounds.audit import binomial_upper
from agent.config.definition import CheckedStudy
from agent.config.limits import MOST_RUNS
from agent.config.period import NO_AUDIT
from agent.config.question import NO_REGION, question_of
from agent.config.spec import StudySpec
from agent.config.workdir import check_workdir, own_workdir
from agent.errors import InputError, about
from agent.execution.events import Event, Observer
from agent.policy.audit import as_own, for_question
from agent.result import Result
from agent.service.attend import attend
from agent.service.fitted import fitted_study
from agent.service.what_if import asked_level, check_method
from agent.state.changes import check_changes
from agent.state.lease import holding_async
from agent.state.lookup import find_study
from agent.state.shared_points import sweep_of, values_of
from agent.state.stored import stored_study
from agent.surrogate.device import within_memory
from storage.states import StudyState
from storage.store import Store
from storage.writer import Writer


async def audit_study(
    store: Store,
    name: str,
    runs: int,
    method: str,
    alpha: float | None,
    beta: float | None,
    observer: Observer,
    function: Callable[..., Any] | None = None,
) -> Result:
    """Adds an audit to a finished study, and drives it."""
    await run_sync(find_study, store, name)
    async with holding_async(store, name) as writer:
        add = partial(
            _add_audit, store, writer, name, runs, method, alpha, beta, observer, function
        )
        return await attend(store, await run_sync(add, abandon_on_cancel=True), writer, observer)


def _add_audit(
    store: Store,
    writer: Writer,
    name: str,
    runs: int,
    method: str,
    alpha: float | None,
    beta: float | None,
    observer: Observer,
    function: Callable[..., Any] | None,
) -> CheckedStudy:
    record = find_study(store, name)
    spec, sweep = StudySpec.from_data(record.definition), sweep_of(store, record)
    check_method(spec, alpha=alpha, beta=beta)
    level, made = asked_level(spec.method, method, alpha, beta), store.runs(record)
    if spec.simulator.seed and method == "importance":
        raise InputError(f"--method: {NO_REGION} Use monte-carlo, if failure is not rare.")
    if question_of(sweep or record).period.lasting:
        raise InputError(f"period.lasting: {NO_AUDIT} Audit a study of one event.")
    if spec.points:
        or_all = "" if spec.is_shared else ", or set budget.audit"
        raise InputError(f"Audit one of the sweep's points, such as {name}@1{or_all}.")
    if record.state != StudyState.FINISHED:
        unfinished = shlex.quote(sweep.name if sweep and not store.in_audit(record) else name)
        raise InputError(f"An audit follows a finished study. First: agent resume {unfinished}")
    if len(made) + runs > MOST_RUNS:
        raise InputError(f"--runs can be at most {MOST_RUNS - len(made)}, for {MOST_RUNS} in all.")
    total = len(made) + runs
    if sweep:  # whose files and settings are the ones that have been kept up to date
        whole = StudySpec.from_data(sweep.definition)
        spec = whole.at(int(name.rpartition("@")[2]), values_of(record, sweep))
        total = max(total, spec.budget.runs)
    study = stored_study(sweep or record, spec.changed("budget", runs=total), function)
    with about(name):
        given = study.definition()
        if sweep:
            given = replace(given, definition=sweep.definition)
        check_changes(sweep or record, given, store.count_runs(sweep or record))
        check_workdir(study.workdir, record, store.database.label)
        observer.tell(Event(name, "note", f"Drawing {runs} points for the audit."))
        if method == "monte-carlo":
            best = study.period.shown(binomial_upper(0, runs, level.alpha))
            floor = f"Even if none of them fails, its bound will be about {best:.2g}."
            observer.tell(Event(name, "note", floor))
        final = store.latest_bounds(record).get(record.id)
        audit = within_memory(fitted_study(store, record).goal.audit)(runs, level, final)
    own_workdir(study.workdir, record, store.database.label)
    if sweep:
        audit = as_own(audit, len(made) + 1, study.marginals)
        writer.redefine(study.definition())
    writer.add_audit(for_question(study, audit), study.spec.to_data())
    return study
