"""Which kind of decision is due. This is bookkeeping, cheap enough for an event loop."""

from agent.config.spec import StudySpec
from agent.policy.crashes.stop_rule import stopping_crashes
from agent.policy.snapshot import Snapshot
from storage.states import Origin


def wants_run(spec: StudySpec, now: Snapshot) -> bool:
    """Whether a new run should start, given a free slot."""
    goal = now.audit.last_run if now.audit else spec.budget.runs - spec.budget.audit
    if now.ended or len(now.runs) >= goal or now.outlook.promising:
        return False
    earlier_batches = now.runs[: batch_start(spec, now)]
    return not (stopping_crashes(spec, now.runs) or any(run.active for run in earlier_batches))


def wants_conclusion(spec: StudySpec, now: Snapshot) -> bool:
    if now.ended or wants_run(spec, now):
        return False
    # A rough range is checked at once. But runs in flight are paid for, so the end waits for them.
    unchecked = now.outlook.promising and not now.outlook.answer
    return unchecked or (all(run.ended for run in now.runs) and not now.active())


def batch_start(spec: StudySpec, now: Snapshot) -> int:
    """The number of runs before the batch that the next one belongs to."""
    if not spec.budget.batch or now.audit:
        return 0
    own = sum(run.origin != Origin.IMPORTED for run in now.runs)
    return len(now.runs) - own % spec.budget.batch
