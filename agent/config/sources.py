"""Cheap models and earlier runs, as studies that differ from the one that they serve."""

import re
from dataclasses import replace
from typing import Any

from agent.config.loading.validation import validated
from agent.config.question import Question
from agent.config.spec import StudySpec
from agent.config.spec.simulator import SIMULATORS
from agent.errors import Mistakes, about, suggest
from agent.problem.layout import is_finite

MOST_CHEAP, MOST_EARLIER = 3, 5
RUNS = (3, 100, 300)  # of a cheap model by default: times the simulator's, at least, and at most
# How a simulator's output is judged. Another program prints other things.
PRINTED = ("crash_if", "require", "harmless", "version")


def check_sources(spec: StudySpec, mistakes: Mistakes) -> None:
    for key, most in (("cheap", MOST_CHEAP), ("learn_from", MOST_EARLIER)):
        if (count := len(getattr(spec, key) or ())) > most:
            mistakes.add(f"{key}: has {count} sources, and the limit is {most}. Keep the best.")
    names = spec.source_names
    for name in {name for name in names if names.count(name) > 1}:
        mistakes.add(f'learn_from: "{name}" names two sources. Remove or rename one.')
    if names and spec.method.plain:
        mistakes.add("method.plain: uses no cheap model or earlier run. Remove one or the other.")
    for name, cheap in (spec.cheap or {}).items():
        if not re.fullmatch(r"[\w-]{1,40}", name):
            mistakes.add(f"cheap: {name!r:.60} cannot name a folder. Use letters and digits.")
        if (cheap.simulator or {}).get("seed", spec.simulator.seed) != spec.simulator.seed:
            mistakes.add(f"cheap.{name}.simulator.seed: must be as in [simulator]. Remove it.")
        for key, value in (cheap.inputs or {}).items():
            if isinstance(spec.layout.inputs.get(key), dict) or isinstance(value, dict | list):
                mistakes.add(
                    f"cheap.{name}.inputs.{key}: only a constant can differ, since both models "
                    "are run at the same inputs. Remove it."
                )
    known = spec.simulator.output_names
    for name in spec.method.indicators or []:
        if known and name not in known:
            mistakes.add(f'method.indicators: "{name}" is no output. {suggest(name, known)}')


def cheap_spec(spec: StudySpec, name: str, is_callable: bool = False) -> StudySpec:
    """A crash of a cheap model is no failure of the system, so it is left out."""
    cheap, data = (spec.cheap or {})[name], spec.model_dump(exclude_none=True)
    farm = _merged(data["farm"], cheap.farm or {})
    simulator = _simulator(data["simulator"], cheap.simulator or {})
    if is_callable:
        farm, simulator = {"kind": "external"}, {k: simulator.get(k) for k in ("retries", "seed")}
    workdir = (cheap.farm or {}).get("workdir")
    own = {
        "inputs": data["inputs"] | (cheap.inputs or {}),
        "simulator": simulator | {"on_crash": "ignore"},
        "farm": farm | {"workdir": workdir or f"{spec.farm.workdir or f'runs/{spec.name}'}.{name}"},
        "budget": {"runs": _runs(spec, name)},
    }
    kept = {key: value for key, value in data.items() if key not in ("cheap", "learn_from", "stop")}
    with about(f"cheap.{name}"):
        return validated(kept | own).changed("method", indicators=None)


def question_of_source(question: Question, name: str) -> Question:
    """As far as learning from its runs needs it. The inputs' laws are always the study's own."""
    spec = question.spec.changed("simulator", on_crash="ignore")
    if name not in spec.cheap_names:
        return replace(question, spec=spec)
    given = (spec.cheap or {})[name].inputs or {}
    spec = spec.changed("budget", runs=_runs(spec, name), audit=0, batch=None)
    constants = question.constants | {key: v for key, v in given.items() if is_finite(v)}
    spec = spec.model_copy(update={"inputs": spec.inputs | given})
    return replace(question, spec=spec, constants=constants)


def _runs(spec: StudySpec, name: str) -> int:
    usual = min(max(RUNS[0] * spec.budget.runs, RUNS[1]), RUNS[2])
    return (spec.cheap or {})[name].runs or usual


def _merged(farm: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    return own if own.get("kind", farm["kind"]) != farm["kind"] else farm | own


def _simulator(real: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """A simulator of another kind takes over none of the keys that belong to a kind."""
    kinds = [{kind for kind in SIMULATORS if kind in each} for each in (real, own)]
    if kinds[1] and kinds[1] != kinds[0]:
        of_kinds = {*SIMULATORS, *(k for keys in SIMULATORS.values() for k in keys), "outputs"}
        real = {key: value for key, value in real.items() if key not in {*of_kinds, *PRINTED}}
    return real | own
