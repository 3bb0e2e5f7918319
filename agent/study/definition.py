"""A study that has passed every check: its question, and the simulator that answers it."""

from dataclasses import dataclass
from pathlib import Path

from adapters.simulators import Simulator
from agent.errors import InputError
from agent.problem.condition import spelling
from agent.study.fingerprint import Sources
from agent.study.question import Question, pose
from agent.study.simulator import build_simulator
from agent.study.spec import StudySpec
from agent.study.workdir import workdir_of


@dataclass(frozen=True)
class Study(Question):
    source: str  # what to call the definition in a message
    folder: Path
    simulator: Simulator
    sources: Sources
    notes: list[str]  # what is allowed, and yet looks like a slip

    @property
    def workdir(self) -> Path:
        return workdir_of(self.spec.to_data(), self.folder)


def define(spec: StudySpec, folder: Path, source: str) -> Study:
    question = pose(spec)
    medians = {name: float(each.value(0.0)) for name, each in question.marginals.items()}
    built = build_simulator(spec.simulator, folder, medians | question.constants)
    unused = [
        f'The input "{name}" reaches neither the simulator nor failure.when.'
        for name in spec.inputs
        if name not in built.uses and spelling(name) not in question.condition.names
    ]
    study = Study(
        **vars(question),
        source=source,
        folder=folder,
        simulator=built.simulator,
        sources=Sources(folder, built.texts, built.files),
        notes=[*built.notes, *unused],
    )
    for path in built.files:
        if study.workdir.is_relative_to(path.resolve()):
            raise InputError(f"simulator.files: {path} holds the run folders. List its parts.")
    return study
