"""What a study does next, whoever makes its runs: a farm, a person, or a benchmark.

Nothing here has an effect, so a decision may be abandoned. `agent.state.apply` stores one.
"""

from dataclasses import replace
from functools import partial

from agent.bounds.level import level_for
from agent.config.question import Question, audit_level
from agent.errors import InputError
from agent.policy.audit import answers, audit_record, for_question
from agent.policy.bounding import with_warning
from agent.policy.case import Fits
from agent.policy.crashes.random_crashes import next_twin
from agent.policy.crashes.stop_rule import why_crashes_stop
from agent.policy.decisions import (
    AddRun,
    Decision,
    EndAudit,
    Finish,
    Outlook,
    StartAudit,
    Stop,
    Wait,
)
from agent.policy.goals import Goal, goal_of
from agent.policy.periods import for_period
from agent.policy.planner import Proposal
from agent.policy.schedule import batch_start, wants_conclusion, wants_run
from agent.policy.snapshot import Snapshot
from agent.policy.sources.cheap_runs import learn_source
from agent.policy.sources.related import with_sources
from agent.policy.study import PlannedStudy
from agent.policy.warnings.unused_inputs import controls_begin, next_control
from agent.problem.seed import seed_from
from agent.result import Caution
from storage.records import AuditRecord, BoundRecord, RunRecord
from storage.states import BoundKind, Origin, RunState

TWIN = "to learn whether a crash repeats right beside it"
CONTROL = "to check that an input reaches the simulator"


def decide(study: PlannedStudy, now: Snapshot, room: int = 1) -> Decision:
    """`room` is how many new runs there is a use for. All but the first are in its `others`."""
    study, spec = study.at(now.focus), study.question.spec
    if wants_conclusion(spec, now):
        return _shown(study.question, _conclude(study, now))
    if not wants_run(spec, now):
        return Wait()
    number = len(now.runs) + 1
    if audit := now.audit:
        point = audit.points[number - audit.first_run]
        return AddRun(number, Origin.AUDIT, point) if room else Wait()
    outlook = _look(study, now)
    if outlook.promising:
        return outlook
    if not room:
        return Wait()
    if now.sources and (first_this := learn_source(goal_of(study, now), room)):
        return first_this
    count = min(room, spec.budget.runs - spec.budget.audit - len(now.runs))
    first, *others = (
        replace(run, looked_at=outlook.looked_at) for run in _choose(study, now, count)
    )
    return replace(first, others=tuple(others))


def progress_bound(study: PlannedStudy, now: Snapshot) -> BoundRecord | None:
    """A coarse bound for whoever watches. No decision depends on it."""
    goal = goal_of(study, now)
    if now.audit or now.ended or study.question.spec.is_shared or not goal.can_learn:
        return None
    bound = goal.bound(BoundKind.PROGRESS, level_for(), study.setup.tuning.progress_walkers)
    return for_period(study.question, bound)


def _shown(question: Question, decision: Decision) -> Decision:
    """With its bounds as they are stored."""
    shown = partial(for_period, question)
    match decision:
        case Finish(bound=bound, points=points):
            return replace(decision, bound=bound and shown(bound), points=(*map(shown, points),))
        case EndAudit(bound):
            return EndAudit(shown(bound))
    return decision


def _choose(study: PlannedStudy, now: Snapshot, count: int) -> list[AddRun]:
    study = with_sources(study, now)
    question, spec = study.question, study.question.spec
    start = batch_start(spec, now) if spec.budget.batch else len(now.runs)
    # Within a batch every run counts as pending, so the order in which they end has no say.
    batch = [replace(run, state=RunState.RUNNING) for run in now.runs[start:]]
    runs = [*now.runs[:start], *batch]
    if len(runs) >= study.setup.initial and (test := _experiment(study, runs, now.fit)):
        return [AddRun(len(runs) + 1, Origin.LEARNING, test.point, reason=test.reason)]
    if (until := controls_begin(question, study.setup) - len(runs)) > 0:
        count = min(count, until)  # or a batch would step over them
    proposals, focus = goal_of(study, replace(now, runs=tuple(runs))).propose(count)
    chosen = [
        AddRun(
            number,
            Origin.LEARNING if each.fit else Origin.INITIAL,
            _seeded(study, each.point, number),
            each.fit,
            reason=each.reason,
        )
        for number, each in enumerate(proposals, len(runs) + 1)
    ]
    # Their one fit is stored once.
    first = next((run for run in chosen if run.fit), None)
    return [replace(run, focus=focus) if run is first else replace(run, fit=None) for run in chosen]


def _seeded(study: PlannedStudy, point: dict[str, float], number: int) -> dict[str, float]:
    """Each run has a seed of its own, even at the same point."""
    name = study.question.spec.simulator.seed
    return point | {name: seed_from(study.setup.seed, number)} if name else point


def _experiment(study: PlannedStudy, runs: list[RunRecord], fit: Fits | None) -> Proposal | None:
    """A point that tests the simulator, where one is due."""
    zoned = study.question.spec.simulator.on_crash == "failure"
    if zoned and (twin := next_twin(study.question, runs)):
        return Proposal(twin, TWIN)
    control = next_control(study.question, study.setup, runs, fit)
    return Proposal(control, CONTROL) if control else None


def _look(study: PlannedStudy, now: Snapshot) -> Outlook:
    """Whether the stop rule seems to be met, if there is news since the last look."""
    question, goal = study.question, goal_of(study, now)
    mid_batch = question.spec.budget.batch and batch_start(question.spec, now) < len(now.runs)
    if not question.rule or mid_batch:
        return now.outlook
    if now.results <= now.outlook.looked_at or not goal.can_learn:
        return now.outlook
    return Outlook(now.results, goal.promising())


def _conclude(study: PlannedStudy, now: Snapshot) -> Decision:
    question, outlook = study.question, now.outlook
    if why := why_crashes_stop(question.spec, now.runs):
        return Stop(why, "crashes")
    if now.audit:
        return _end_audit(study, now, now.audit)
    goal = goal_of(study, now)
    if len(goal.evidence.points) < study.setup.fewest_runs:
        return Stop(
            f"Fewer than {study.setup.fewest_runs} runs gave an answer, which is too few for "
            "a bound. Resume with a larger --budget."
        )
    if outlook.answer and outlook.answered_at == now.results:
        return outlook.answer
    if outlook.promising:
        return _check(goal)
    if len(now.runs) >= question.spec.budget.runs:
        return goal.finish()
    outlook = _look(study, now)
    return outlook if outlook.promising else _start_audit(goal)


def _check(goal: Goal) -> Outlook:
    """A real bound decides what the rough range has only promised."""
    now, found = goal.now, goal.check()
    if isinstance(found, Finish):
        return replace(now.outlook, answer=found, answered_at=now.results)
    return Outlook(now.outlook.looked_at, focus=found)


def _start_audit(goal: Goal) -> Decision:
    question = goal.study.question
    level, runs = audit_level(question.spec.method), question.spec.budget.runs - len(goal.now.runs)
    try:
        return StartAudit(for_question(question, goal.audit(runs, level)))
    except InputError as refusal:
        if not question.rule.limits:
            return Stop(f"budget.audit: {refusal} Lower or remove this key.")
        finish, unaudited = goal.finish(), Caution("not_audited", f"No audit: {refusal}")
        return replace(finish, bound=finish.bound and with_warning(finish.bound, unaudited))


def _end_audit(study: PlannedStudy, now: Snapshot, audit: AuditRecord) -> Decision:
    """The point of a shared sweep has no runs of its own to go on with."""
    spec = study.question.spec
    if not (spec.is_shared or answers(study.question, audit)):
        return _without_audit(goal_of(study, replace(now, audit=None)))
    bound = audit_record(study.question, audit, now.runs)
    if audit.last_run < spec.budget.runs and not spec.is_shared:
        return EndAudit(bound)
    goal = Goal(study, now)
    return Finish("budget", None, goal.as_result(bound, goal.symptoms(now.fit)))


def _without_audit(goal: Goal) -> Decision:
    """Its runs count as any others."""
    finish = goal.finish()
    assert finish.bound
    message = (
        "The audit was made for another target or period, so this bound rests on the surrogate, "
        "which has learnt from the audit's runs."
    )
    bound = with_warning(finish.bound, Caution("not_audited", message))
    if len(goal.now.runs) < goal.study.question.spec.budget.runs:
        return EndAudit(bound)
    return replace(finish, bound=bound)
