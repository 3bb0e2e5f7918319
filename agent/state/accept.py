"""The one gate through which every result passes, from a farm or from a table.

It leaves as done, as crashed, or as lost: the simulator had no fair try, and that counts for
nothing.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from adapters.farms.plug_ins import SCHEDULERS
from adapters.folder import Outcome, RunFolder
from adapters.numbers.arrays import Value
from adapters.simulators import NO_ROOM, Crash, Fault, collect
from adapters.simulators.command import Tabled
from adapters.simulators.printed.endings import Ending, ending_of
from adapters.simulators.printed.logs import logs_of
from adapters.simulators.printed.messages import Messages
from adapters.simulators.printed.version import version_in
from agent.config.definition import CheckedStudy
from agent.config.question import Question
from storage.records import RunRecord, Settlement
from storage.states import AttemptState, RunState


@dataclass(frozen=True)
class Screened:
    """The outputs of a run whose messages could be read too."""

    outputs: Mapping[str, Value]
    messages: Messages
    ending: Ending


Answer = Mapping[str, Value] | Screened | Crash | Fault  # the outputs, or why there are none


def accept(question: Question, run: RunRecord, answer: Answer) -> Settlement:
    """A run is done only if its outputs settle the failure condition, and nothing that it printed
    speaks against them."""
    match answer:
        case Fault():
            return Settlement.lost(str(answer))
        case Crash():
            return _crashed(question, run, str(answer))
        case Screened(outputs, messages, ending):
            end = accept(question, run, outputs)
            if end.outputs and messages.crash:
                end = _crashed(question, run, messages.crash)
                if end.run == RunState.CRASHED:  # kept, in case the user calls it harmless
                    end = replace(end, withheld=dict(outputs))
            return replace(end, messages=messages.alarms, ending=as_stored(run, ending))
    try:
        question.margins(run.inputs, answer)
    except Crash as crash:
        return _crashed(question, run, str(crash))
    return Settlement(AttemptState.DONE, RunState.DONE, dict(answer))


def answer_in(study: CheckedStudy, folder: RunFolder, outcome: Outcome) -> Answer:
    """What an attempt left in its folder."""
    assert study.simulator, "only a simulator's runs have folders"
    rules = study.spec.simulator.message_rules
    try:
        outputs = collect(study.simulator, folder, outcome)
    except Fault as fault:
        return fault
    except Crash as crash:
        if outcome.out_of_memory and study.spec.farm.kind in SCHEDULERS:  # the job asked too little
            return Fault(str(crash))
        if not (outcome.status or outcome.timed_out) and (cut := rules.why_cut(folder, outcome)):
            return Fault(cut)
        cause = rules.cause_of(str(crash), folder, outcome)
        if NO_ROOM.search(cause):
            return Fault(f'it printed "{cause}"')
        return type(crash)(f'it printed "{cause}"; {crash}') if cause not in str(crash) else crash
    if cut := rules.why_cut(folder, outcome):
        return Fault(cut)
    tables = outputs.ends if isinstance(outputs, Tabled) else {}
    ending = ending_of(logs_of(folder, outcome, rules.read), tables, rules.is_harmless)
    version, no_version = version_in(folder)
    ending = replace(ending, version=version, no_version=no_version)
    return Screened(outputs, rules.screen(folder, outcome), ending)


def as_stored(run: RunRecord, ending: Ending) -> str:
    """A table that ends at the value of an input, such as a duration, ends where it was told to."""
    told = set(run.inputs.values()) - {0}
    tables = {
        name: each
        for name, each in ending.tables.items()
        if not any(math.isclose(end, x, rel_tol=1e-5) for end, _ in each.clocks for x in told)
    }
    return replace(ending, tables=tables).to_text()


def timed(end: Settlement, outcome: Outcome) -> Settlement:
    started, finished = (
        datetime.fromtimestamp(t, UTC) for t in (outcome.started, outcome.finished)
    )
    return replace(end, started_at=started, finished_at=finished)


def _crashed(question: Question, run: RunRecord, why: str) -> Settlement:
    again = run.crashes < question.spec.simulator.retries
    return Settlement(
        AttemptState.CRASHED, RunState.QUEUED if again else RunState.CRASHED, error=why
    )
