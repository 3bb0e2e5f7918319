"""A study that has passed every check: its question, and the simulator that answers it."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from adapters.farms import Farm
from adapters.farms.threads import ThreadFarm
from adapters.folder import RunFolder
from adapters.simulators import Simulator
from agent.config.farm import farm_for, parcel_for
from agent.config.fingerprint.callables import Bindings
from agent.config.fingerprint.files import Sources
from agent.config.inputs.entries import bad_name, check_count, named_in_formulas
from agent.config.question import Question, pose, withheld
from agent.config.simulator.build import Built, build_simulator
from agent.config.simulator.python_source import check_callable
from agent.config.solve import is_taken, unreached, with_role
from agent.config.sources import cheap_spec, check_sources
from agent.config.spec import StudySpec
from agent.config.spec.simulator import ONE_SIMULATOR
from agent.config.templates.formats import Deck, check_deck
from agent.config.templates.placeholders import unused_entries
from agent.config.workdir import workdir_of
from agent.errors import InputError, Mistakes, SeveralErrors, about
from agent.problem.failure.condition import spelling
from agent.problem.layout import Given, Layout, Value, is_discrete, length_of
from storage.records import Definition


@dataclass(frozen=True)
class CheckedStudy(Question):
    source: str  # what to call the definition in a message
    folder: Path
    simulator: Simulator | None  # None where results come from outside
    farm: Farm | None  # likewise
    sources: Sources
    notes: list[str]  # what is allowed, and yet looks like a slip
    refusals: list[str]  # of its formats; they do not hold for a study that the first release began
    doubts: tuple[str, ...] = ()  # they refuse a new study, and are only notes once it has begun
    functions: Mapping[str, Bindings] = field(default_factory=dict)  # of cheap models

    @property
    def workdir(self) -> Path:
        return workdir_of(self.spec.to_data(), self.folder)

    def check_formats(self) -> None:
        if self.refusals:
            raise SeveralErrors(*self.refusals)

    def check_new(self) -> None:
        if self.refusals or self.doubts:
            raise SeveralErrors(*self.refusals, *self.doubts)

    def definition(self) -> Definition:
        return Definition(self.spec.to_data(), str(self.folder), self.sources.fingerprint())

    def fill(
        self,
        folder: RunFolder,
        inputs: Mapping[str, float],
        run: int,
        check: Callable[[], None] = lambda: None,
    ) -> None:
        """Makes the folder for an attempt at a point. `check` raises if the files have changed."""
        simulator, watched = self.simulator, self.sources.watched()
        assert simulator, "only a simulator's runs have folders"

        def fill(draft: RunFolder) -> list[str]:
            command = simulator.fill(draft, self.values(inputs), run)
            if self.spec.farm.ssh_host:
                parcel_for(self.spec, self.sources).write(draft)
            check()  # one may have been saved while they were copied
            return command

        check()
        spec = self.spec.simulator
        timeout = None if spec.umbridge else spec.timeout  # its caller keeps the time itself
        folder.create(fill, timeout, watched)

    @property
    def any_callable(self) -> Bindings | None:
        return self.sources.bindings or next(iter(self.functions.values()), None)

    def with_cheap(self, functions: Mapping[str, Callable[..., Any]]) -> "CheckedStudy":
        study = self
        for name, function in functions.items():
            bindings = Bindings(function, self.folder, beside=study.any_callable)
            study = replace(study, functions={**study.functions, name: bindings})
        return study

    def cheap(self, name: str) -> "CheckedStudy":
        """That cheap model, as a study that can make runs."""
        own, real = (self.spec.cheap or {})[name], self.sources.bindings
        bindings = self.functions.get(name, real if own.inputs and not own.simulator else None)
        function = bindings.function if bindings else None
        spec = cheap_spec(self.spec, name, bool(function))
        with about(f"cheap.{name}"):
            if not (function or own.inputs or own.simulator or self.farm is None):
                raise InputError(
                    "differs from the simulator in nothing. Give its inputs or its simulator; or, "
                    f'for a callable, use agent.run(..., cheap={{"{name}": function}}).'
                )
            if real and spec.simulator.kind and not (own.farm or {}).get("kind"):
                spec = spec.changed("farm", kind="local")
            study = define(spec, self.folder, self.source, function, bindings)
            if (study.farm is None) != (self.farm is None):
                raise InputError('both models or neither must have the farm kind "external".')
        return study

    def points(self) -> Iterator["CheckedStudy"]:
        """The studies that a sweep is made of."""
        for number, values in enumerate(self.spec.points, 1):
            spec = self.spec.at(number, values)
            point = replace(self, spec=spec, constants=self.constants | self.spec.written(values))
            if named_in_formulas(spec):
                with about(f"sweep: point {number}"):
                    own = pose(spec)
                point = replace(point, marginals=own.marginals, correlations=own.correlations)
            yield point


def define(
    spec: StudySpec,
    folder: Path,
    source: str,
    function: Callable[..., Any] | None = None,
    bindings: Bindings | None = None,
) -> CheckedStudy:
    """A spec with no spelling was stored by the first release. `bindings` are the function's, if
    it is watched already."""
    points, spec = spec.has_points, spec.spelt(None)
    if spec.solve:
        spec = with_role(spec, is_taken(spec.solve.variable, spec.simulator, folder, function))
    if spec.design and spec.design.withheld is None:
        taken = partial(is_taken, simulator=spec.simulator, folder=folder, function=function)
        not_taken = [name for name in spec.design.variables if taken(name) is False]
        spec = spec.changed("design", withheld=not_taken)
    check_count(spec)
    mistakes, question, farm = Mistakes(), None, None
    with mistakes.about():
        question = pose(spec)
    check_sources(spec, mistakes)
    with mistakes.about():
        farm = farm_for(spec.farm)
    example = withheld(spec, _example(spec, question))
    built, deck = Built(None, set(example), []), Deck()
    with mistakes.about():
        if function:
            _check_alone(spec)
            check_callable(function, list(example))
        elif spec.simulator.kind:
            here = spec.farm.kind == "local" and spec.farm.is_here
            if not any(bad_name(name, []) for name in example):  # or each use of it is wrong too
                used = named_in_formulas(spec) if question else set(example)
                used |= {k for k in example if question and spelling(k) in question.condition.names}
                built = build_simulator(spec.simulator, folder, example, here, points, used)
        elif farm:
            raise InputError(f"simulator: {ONE_SIMULATOR}")
    if not mistakes.found:
        mistakes.add(*unreached(spec, built.uses))
        if (seed := spec.simulator.seed) and seed not in built.uses:
            mistakes.add(
                f"simulator.seed: does not reach the simulator. Write {{{{{seed}}}}} in a "
                "template, or in the command."
            )
    if question and spec.simulator.kind in ("command", "dakota"):
        deck = check_deck(question, built.fields, points)
        spec = spec.spelt(deck.spelling)
    workdir = _workdir(spec, folder)
    for path in (path for path in built.files if workdir.is_relative_to(path.resolve())):
        mistakes.add(f"simulator.files: {path} holds the run folders. List its parts.")
    mistakes.add(*deck.refusals if mistakes.found else [])
    mistakes.check()
    assert question
    question = pose(spec) if deck.spelling.formats else replace(question, spec=spec)
    uses = built.uses | named_in_formulas(spec)
    unused = [
        f'The input "{name}" reaches neither the simulator nor failure.when.'
        for name in question.input_names
        if name not in uses and spelling(name) not in question.condition.names
    ]
    if spec.simulator.kind == "command":
        unused += unused_entries(built.fields, spec.layout.lengths)
    doubts = _without_value(question)
    bindings = bindings or (Bindings(function, folder) if function else None)
    threads = ThreadFarm(bindings.function, bindings.during_call) if bindings else None
    return CheckedStudy(
        **{each.name: getattr(question, each.name) for each in fields(Question)},
        source=source,
        folder=folder,
        simulator=threads or built.simulator,
        farm=threads or farm,
        sources=Sources(folder, built.texts, built.files, built.in_place, bindings),
        notes=[*built.notes, *deck.notes, *unused, *doubts],
        refusals=deck.refusals,
        doubts=doubts,
    )


def _workdir(spec: StudySpec, folder: Path) -> Path:
    try:
        return workdir_of({"name": spec.name, "farm": spec.farm.model_dump()}, folder)
    except RuntimeError as error:  # the home of an unknown user, or a loop of links
        raise InputError(f"farm.workdir: {str(error).rstrip('.')}. Give its full path.") from None


def _without_value(question: Question) -> tuple[str, ...]:
    """What is wrong with failure.when, at the first of a sweep's points where anything is."""
    mistakes, names = Mistakes(), question.condition.names
    named = ({k: v for k, v in p.items() if spelling(k) in names} for p in question.spec.points)
    for values in {repr(each): each for each in named}.values() or [{}]:
        where = "".join(f", with {name} = {value:g}" for name, value in values.items())
        with mistakes.about(f"failure.when{where}"):
            question.condition.check_constants(question.constants | values)
    return tuple(mistakes.found[:1])


def _example(spec: StudySpec, question: Question | None) -> Given:
    """A value for every input, even one with a mistake. A continuous one is never whole."""
    layout = Layout({**spec.layout.inputs, **(spec.points[0] if spec.runs_in_points else {})})
    if question:
        return layout.given({name: each.at(0.1234) for name, each in question.marginals.items()})
    return {
        name: [_stand_in(layout, name)] * length_of(each) or _stand_in(layout, name)
        for name, each in layout.inputs.items()
    }


def _stand_in(layout: Layout, name: str) -> Value:
    if isinstance(entry := layout.inputs[name], int | float | str):
        return entry
    return "word" if layout.is_text(name) else 1 if is_discrete(entry) else math.pi


def _check_alone(spec: StudySpec) -> None:
    if spec.farm.kind != "external" or spec.simulator.kind or spec.simulator.timeout:
        raise InputError(
            "a callable runs in this process, so it goes with no farm, time-out or other "
            "simulator. Remove those."
        )
