"""The user's word on a solver's messages applies to the runs that are already stored."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import groupby

from adapters.folder import Outcome, RunFolder
from adapters.simulators.printed.messages import MessageRules, Messages
from agent.config.definition import CheckedStudy
from agent.config.spec import StudySpec
from agent.state.accept import Screened, answer_in, as_stored
from storage.records import AttemptRecord, RunRecord, StudyRecord
from storage.states import RunState, StudyState
from storage.store import Store
from storage.writer import Writer

UNCHECKED = "Its files are not all here, so crash_if and require could not be checked."


def apply_rules(
    store: Store,
    writer: Writer,
    study: CheckedStudy,
    record: StudyRecord,
    tell: Callable[[str], None],
) -> bool:
    """Whether any run has changed its state."""
    if not study.spec.simulator.kind or record.runs_in_points:
        return False
    runs = store.runs(record)
    changed = list(_review(study, record, runs, store.attempts(record)))
    moved = [run for run in changed if run.state != runs[run.number - 1].state]
    if changed:
        writer.amend(changed, StudyState.INTERRUPTED if moved else None)
    for state, count in Counter(run.state for run in moved).items():
        tell(f"By what they printed, {count} of the stored runs now count as {state}.")
    return bool(moved)


def _review(
    study: CheckedStudy, record: StudyRecord, runs: list[RunRecord], attempts: list[AttemptRecord]
) -> Iterator[RunRecord]:
    """The runs that are judged otherwise now. Those of an older release were never screened."""
    rules = study.spec.simulator.message_rules
    same = rules == StudySpec.from_data(record.definition).simulator.message_rules
    for number, own in groupby(attempts, lambda each: each.run):
        run = runs[number - 1]
        if not (run.outputs or run.withheld):
            continue
        screened = same and run.messages is not None
        if screened and (run.ending or study.spec.farm.ssh_host):
            continue
        answered = answered_in(study, list(own))
        if answered or not screened:
            judged = _judged(run, _screen(study, rules, run, answered))
            if answered and isinstance(answer := answer_in(study, *answered), Screened):
                judged = replace(judged, ending=as_stored(run, answer.ending))
            if judged != run:
                yield judged


def answered_in(
    study: CheckedStudy, attempts: list[AttemptRecord]
) -> tuple[RunFolder, Outcome] | None:
    for attempt in reversed(attempts):  # an earlier one may have answered late
        folder = RunFolder(study.workdir / attempt.key)
        if (outcome := folder.outcome()) and not outcome.fault:
            return folder, outcome
    return None


def _screen(
    study: CheckedStudy,
    rules: MessageRules,
    run: RunRecord,
    answered: tuple[RunFolder, Outcome] | None,
) -> Messages:
    if answered:
        if not (study.spec.farm.ssh_host and _lacks_a_file(rules, answered[0])):
            return rules.screen(*answered)
        return _unchecked(run, replace(rules, require=()).screen(*answered))
    found = rules.screen_lines([line for line in run.messages or () if line != UNCHECKED])
    return _unchecked(run, found) if rules.crash_if or rules.require else found


def _lacks_a_file(rules: MessageRules, folder: RunFolder) -> bool:
    """Over ssh, only the files that were named at the time have been fetched."""
    named = (each.file for each in [*rules.crash_if, *rules.require] if each.file)
    return not all(any(folder.path.glob(file)) for file in named)


def _unchecked(run: RunRecord, found: Messages) -> Messages:
    """What made it a crash may be in none of what is left, so a crash stays one."""
    if found.crash:
        return found
    return Messages(run.error if run.withheld else None, (*found.alarms, UNCHECKED))


def _judged(run: RunRecord, found: Messages) -> RunRecord:
    answer = run.outputs or run.withheld
    run = replace(run, messages=found.alarms, error=found.crash)
    if found.crash:
        run = replace(run, outputs={}, withheld=answer)
    else:
        run = replace(run, outputs=answer, withheld={})
    return run if run.state == RunState.EXCLUDED else run.included()
