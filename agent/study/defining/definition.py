"""A study that has passed every check: its question, and the simulator that answers it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from adapters.farms import Farm
from adapters.farms.threads import ThreadFarm
from adapters.folder import RunFolder
from adapters.simulators import Simulator
from agent.errors import InputError
from agent.problem.condition import spelling
from agent.study.defining.farm import farm_for
from agent.study.defining.fingerprint import Sources
from agent.study.defining.python_source import check_callable
from agent.study.defining.question import Question, pose
from agent.study.defining.simulator import Built, build_simulator
from agent.study.spec import StudySpec
from agent.study.spec.simulator import ONE_SIMULATOR
from agent.study.workdir import workdir_of
from storage.records import Definition


@dataclass(frozen=True)
class Study(Question):
    source: str  # what to call the definition in a message
    folder: Path
    simulator: Simulator | None  # None where results come from outside
    farm: Farm | None  # likewise
    sources: Sources
    notes: list[str]  # what is allowed, and yet looks like a slip

    @property
    def workdir(self) -> Path:
        return workdir_of(self.spec.to_data(), self.folder)

    def definition(self) -> Definition:
        return Definition(self.spec.to_data(), str(self.folder), self.sources.fingerprint())

    def fill(self, folder: RunFolder, inputs: Mapping[str, float], run: int) -> None:
        """Makes the folder for an attempt at a point."""
        assert self.simulator, "only a simulator's runs have folders"
        fill = partial(self.simulator.fill, values=self.values(inputs), run=run)
        folder.create(fill, self.spec.simulator.timeout)

    def points(self) -> Iterator["Study"]:
        """The studies that a sweep is made of."""
        for number, values in enumerate(self.spec.points, 1):
            yield replace(
                self, spec=self.spec.at(number, values), constants=self.constants | values
            )


def define(
    spec: StudySpec, folder: Path, source: str, function: Callable[..., Any] | None = None
) -> Study:
    question = pose(spec)
    medians = {name: float(each.value(0.0)) for name, each in question.marginals.items()}
    farm = farm_for(spec.farm)
    built = Built(None, set(question.input_names), [])
    if function:
        if farm or spec.simulator.kind or spec.simulator.timeout:
            raise InputError(
                "a callable runs in this process, so it goes with no farm, time-out or other "
                "simulator. Remove those."
            )
        check_callable(function, question.input_names)
        farm = ThreadFarm(function)
        built = replace(built, simulator=farm)
    elif spec.simulator.kind:
        here = spec.farm.kind == "local"
        built = build_simulator(spec.simulator, folder, medians | question.constants, here)
    elif farm:
        raise InputError(f"simulator: {ONE_SIMULATOR}")
    unused = [
        f'The input "{name}" reaches neither the simulator nor failure.when.'
        for name in question.input_names
        if name not in built.uses and spelling(name) not in question.condition.names
    ]
    study = Study(
        **vars(question),
        source=source,
        folder=folder,
        simulator=built.simulator,
        farm=farm,
        sources=Sources(folder, built.texts, built.files, function),
        notes=[*built.notes, *unused],
    )
    for path in built.files:
        if study.workdir.is_relative_to(path.resolve()):
            raise InputError(f"simulator.files: {path} holds the run folders. List its parts.")
    return study
