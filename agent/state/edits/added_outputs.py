"""An output that is added to a study later is read from the folders of its stored runs."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

from adapters.folder import Outcome, RunFolder
from adapters.numbers.arrays import Value
from adapters.simulators import Crash, Missing
from adapters.simulators.command import CommandSimulator
from agent.config.definition import CheckedStudy
from agent.errors import InputError
from agent.state.accept import Screened, answer_in, as_stored
from agent.state.changes import check_changes, with_simulator
from agent.state.edits.models import Holder, Model, check_all_else, models_of
from agent.state.review import answered_in
from storage.edits import Edit
from storage.records import RunRecord, StudyRecord
from storage.store import Store
from storage.writer import Writer

Tell = Callable[[str], None]


@dataclass
class Tally:
    """Of one output."""

    read: int = 0
    gaps: list[Crash] = field(default_factory=list)


def add_outputs(
    store: Store, writer: Writer, study: CheckedStudy, record: StudyRecord, tell: Tell
) -> bool:
    """Whether there were any. Any other change to a model is left to be refused."""
    given = study.definition()
    tables = [
        (d["simulator"]["outputs"], d.get("cheap")) for d in (record.definition, given.definition)
    ]
    if record.parent_id or tables[0] == tables[1]:
        return False
    models = [each for each in models_of(store, study, record) if each.only_gains_outputs()]
    if models:
        check_all_else(store, study, record)
        if models[0].source:  # then the simulator itself is not being taken up
            check_changes(record, given, store.count_runs(record))
        writer.take_up([edit for each in models for edit in edits_of(store, each, tell)])
    return bool(models)


def edits_of(store: Store, model: Model, tell: Tell, tried: bool = False) -> list[Edit]:
    """That take it up as it is now. If it was `tried`, new runs are known to give its outputs."""
    names, study = model.added(), model.holders[0].study
    fetches_all = study.spec.simulator.kind == "command" and not study.spec.farm.ssh_host
    if names and not fetches_all:
        model.check_none_out("an output cannot be added")
    tallies: dict[str, Tally] = defaultdict(Tally)
    edits = [
        Edit(
            with_simulator(each.record, each.study.definition()),
            list(_gained(store, each, names, tallies)) if names else [],
        )
        for each in model.holders
    ]
    for name, tally in tallies.items():
        wrong = [each for each in tally.gaps if not isinstance(each, Missing)]
        if wrong and not (tally.read or tried):
            raise InputError(
                f"{model.prefix}simulator.outputs.{name}: none of the stored runs gives it, so new "
                f"runs would crash: {wrong[0]}. Mend it or remove it."
            )
        tell(f"{model.prefix}{_describe(name, tally, tried)}")
    return edits


def _gained(
    store: Store, holder: Holder, names: Sequence[str], tallies: dict[str, Tally]
) -> Iterator[RunRecord]:
    study, attempts = holder.study, store.attempts(holder.record)
    tries = {number: list(own) for number, own in groupby(attempts, lambda each: each.run)}
    for run in (run for run in store.runs(holder.record) if run.outputs or run.withheld):
        answered, found = answered_in(study, tries.get(run.number, [])), {}
        for name in names:
            try:
                if not answered:
                    raise Missing("its folder is not there")
                found[name] = _read(study, name, *answered)
                tallies[name].read += 1
            except Crash as gap:
                tallies[name].gaps.append(gap)
        if answered and found:
            if isinstance(answer := answer_in(study, *answered), Screened):
                run = replace(run, ending=as_stored(run, answer.ending))
            if run.outputs:
                yield replace(run, outputs=run.outputs | found)
            else:
                yield replace(run, withheld=run.withheld | found)


def _read(study: CheckedStudy, name: str, folder: RunFolder, outcome: Outcome) -> Value:
    if not isinstance(simulator := study.simulator, CommandSimulator):
        raise Missing("it was not recorded")
    (output,) = (each for each in simulator.outputs if each.name == name)
    written = {folder.path / each for each in folder.written(outcome)}
    if any(path.exists() and path not in written for path in output.paths(folder.path)):
        raise Missing(f"{output.file} was copied into its folder, and the run did not write it")
    return replace(simulator, outputs=[output]).read(folder)[name]


def _describe(name: str, tally: Tally, tried: bool) -> str:
    total = tally.read + len(tally.gaps)
    said = f'The new output "{name}" was read for {tally.read} of the {total} stored runs.'
    if not tally.gaps:
        return said
    said += (
        f" For {len(tally.gaps)} it could not be, such as one where {tally.gaps[0]}. They still "
        "count, but the study learns from an output only if every run has it."
    )
    unproven = " A new run that does not give it will crash. Try one with agent check."
    return said + unproven * (not (tally.read or tried))
