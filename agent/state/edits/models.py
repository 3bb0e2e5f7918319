"""The simulator and the cheap models of a study, each with all the records that hold its runs."""

import shlex
from collections import Counter, defaultdict
from dataclasses import dataclass, replace

from agent.config.definition import CheckedStudy
from agent.config.spec.output import OutputSpec
from agent.config.workdir import check_workdir
from agent.errors import InputError
from agent.state.changes import check_changes, question_changes, with_simulator
from storage.records import StudyRecord
from storage.states import BINDING, RunState, SourceKind
from storage.store import Store


@dataclass(frozen=True)
class Holder:
    """Of runs: a study, one of its points, or a cheap model of either."""

    study: CheckedStudy  # as its file is now
    record: StudyRecord


@dataclass(frozen=True)
class Model:
    source: str | None  # a cheap model's name
    holders: list[Holder]
    runs: Counter[RunState]
    outputs: set[str]  # that any of its runs has

    @property
    def prefix(self) -> str:
        """Of a message about it."""
        return f"cheap.{self.source}: " if self.source else ""

    @property
    def is_bound(self) -> bool:
        """Until it is, a change only mends it."""
        return bool(self.runs.keys() & BINDING)

    def added(self) -> list[str]:
        """The outputs that are new in the file. One that no run has had may still be mended."""
        first = self.holders[0]
        before = first.record.definition["simulator"]["outputs"]
        return [
            name
            for name, each in first.study.spec.simulator.read_outputs.items()
            if name not in self.outputs and each.model_dump(exclude_none=True) != before.get(name)
        ]

    def changes(self) -> list[str]:
        """All that could alter what its stored runs gave. The failure condition is not its own."""
        first = self.holders[0]
        given, keys = first.study.definition(), first.record.definition["simulator"]
        before, now = keys["outputs"], given.definition["simulator"]["outputs"]
        if "command" in keys and now and not before:
            before = {"y": OutputSpec().model_dump(exclude_none=True)}  # the last line was read
        held = self.outputs or before.keys()  # its first runs may still be out
        outputs = {name: each for name, each in now.items() if name not in held}
        outputs |= {name: each for name, each in before.items() if name in held}
        same = {"simulator": keys | {"outputs": outputs}, "failure": given.definition["failure"]}
        stored = replace(first.record, definition=first.record.definition | same)
        return question_changes(stored, given)

    def only_gains_outputs(self) -> bool:
        first = self.holders[0]
        differs = question_changes(first.record, first.study.definition())
        return self.is_bound and bool(differs) and not self.changes()

    def check_none_out(self, what: str) -> None:
        if RunState.RUNNING in self.runs:
            name = shlex.quote(self.holders[0].record.owner_name)
            raise InputError(
                f"{self.prefix}{what} while runs are out, since those would then seem to have "
                f"crashed. Undo the change and let them end, or first: agent cancel {name}"
            )


def simulator_of(store: Store, study: CheckedStudy, record: StudyRecord) -> Model:
    holders = [Holder(study, record), *map(Holder, study.points(), store.points(record))]
    return Model(None, holders, store.count_runs(record), set(store.output_names(record)))


def models_of(store: Store, study: CheckedStudy, record: StudyRecord) -> list[Model]:
    """The simulator first."""
    models, cheap = [simulator_of(store, study, record)], defaultdict(list)
    for holder in models[0].holders:
        for name, source in store.sources(holder.record).items():
            if source.source_kind == SourceKind.CHEAP and name in study.spec.cheap_names:
                cheap[name].append(Holder(holder.study.cheap(name), source))
    for name, holders in cheap.items():
        runs = sum((store.count_runs(each.record) for each in holders), Counter[RunState]())
        outputs = {output for each in holders for output in store.output_names(each.record)}
        models.append(Model(name, holders, runs, outputs))
    return models


def check_all_else(store: Store, study: CheckedStudy, record: StudyRecord) -> None:
    """Raises if the study could not go on even once its simulator was taken up."""
    given = study.definition()
    check_changes(with_simulator(record, given), given, store.count_runs(record))
    study.check_formats()
    check_workdir(study.workdir, record, store.database.label)
