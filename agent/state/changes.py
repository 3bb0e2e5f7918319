"""What may change between one `agent run` of a study and the next."""

import json
import re
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from agent.config.fingerprint.callable_keys import CALLABLE, PART
from agent.config.fingerprint.files import changed_files
from agent.config.spec import NOTES, StudySpec
from agent.config.spec.farm import FarmSpec
from agent.errors import InputError
from agent.result import STOPPED_EARLY
from storage.records import Data, Definition, StudyRecord
from storage.states import BINDING, RunState, StudyState

# The stored points were drawn for these.
DESIGN = ("inputs.", "correlation.", "seed.", "budget.initial.", "sweep.", "solve.", "design.")
# The stored outputs and bounds mean something only for these.
QUESTION = ("simulator.", "failure.")
# These say what the stored runs mean, and are applied to them anew.
JUDGING = (
    "simulator.on_crash.",
    "simulator.crash_if.",
    "simulator.require.",
    "simulator.harmless.",
)
# These change what is asked of the stored runs.
ASKING = (
    "period.",
    "sweep.limits.",
    "solve.range.",
    "solve.probability.",
    "design.probability.",
    "design.minimise.",
    "design.require.",
)
CHANGEABLE = ("simulator.timeout.", "simulator.retries.", "simulator.version.", *ASKING, *JUDGING)
# No run that is made again can show that a change of these is harmless.
UNTESTABLE = ("failure.", "simulator.seed.")
READ_BY_US = {"command", "fmu"}  # the kinds of simulator whose outputs the study file defines
# A finished study has work to do again if one of these changes.
REOPENING = ("budget.runs.", "method.", "stop.", "cheap.", "learn_from.", *ASKING, *JUDGING)
ACCEPT = (
    "If it still gives the same outputs, keep the change with: "
    'agent run FILE --accept-change --why "..."'
)


def continued(spec: StudySpec, stored: StudyRecord, committed: int) -> StudySpec:
    """The spec with what was settled when the study began, and room for the `committed` runs."""
    before = StudySpec.from_data(stored.definition)
    settled: Data = {"seed": before.seed if spec.seed is None else spec.seed}
    if spec.inputs.keys() == before.inputs.keys():  # then in their first order
        settled["inputs"] = {name: spec.inputs[name] for name in before.inputs}
    return spec.model_copy(update=settled).changed(
        "budget",
        initial=spec.budget.initial or before.budget.initial,
        runs=max(spec.budget.runs, committed),
    )


def question_changes(stored: StudyRecord, given: Definition) -> list[str]:
    """Of the simulator and the failure condition."""
    files = changed_files(stored.fingerprint, given.fingerprint)
    return _changes(stored, given, QUESTION) + [
        f"{'' if name.startswith((CALLABLE, PART)) else 'the file '}{name} has changed"
        for name in files
    ]


def constant_changes(stored: StudyRecord, given: Definition) -> list[str]:
    """Of a cheap model, whose uncertain inputs are the study's."""
    return _changes(stored, given, ("inputs.",))


def check_changes(stored: StudyRecord, given: Definition, runs: Mapping[RunState, int]) -> None:
    """The question may change only while no run has given an answer or may yet give one: the
    first crashes must be mendable. `runs` are counts by state."""
    design, question = _changes(stored, given, DESIGN), question_changes(stored, given)
    if RunState.RUNNING in runs and stored.is_external != given.is_external:
        raise InputError(
            "farm.kind: cannot change to or from external while runs are out, or they would be "
            f"made twice. Let them end, or first: agent cancel {shlex.quote(stored.name)}"
        )
    hosts = {FarmSpec(**each.definition["farm"]).ssh_host for each in (stored, given)}
    if RunState.RUNNING in runs and len(hosts) > 1:
        raise InputError(
            "farm.host: cannot change while runs are out, or they would be made twice. Let them "
            f"end, or first: agent cancel {shlex.quote(stored.name)}"
        )
    if design or (question and runs.keys() & BINDING):
        other = (
            "For another threshold or other distributions, agent bound with --when or --inputs "
            "needs no new runs."
            if design or _changes(stored, given, UNTESTABLE)
            else ACCEPT
        )
        raise InputError(
            f'the study "{stored.name}" was started with another definition: '
            f"{'; '.join(design + question)}. Its runs are kept. Undo the change to continue it, "
            f"or {learn_anew(stored)}. {other}"
        )


def learn_anew(stored: StudyRecord) -> str:
    """How to go on with a model that is no longer the same."""
    name = stored.name.rpartition("@")[0] if stored.parent_id else stored.name
    return (
        f'set name = "..." and learn_from = [{json.dumps(name, ensure_ascii=False)}] to start a '
        "new study that learns from these runs"
    )


def with_simulator(stored: StudyRecord, given: Definition) -> StudyRecord:
    """As if it had been begun with that simulator. What may change anyway is left to be noticed."""
    old, new = (each.definition["simulator"] for each in (stored, given))
    kept = (*CHANGEABLE, *UNTESTABLE)
    keys = {k: v for k, v in new.items() if not f"simulator.{k}.".startswith(kept)}
    keys |= {k: v for k, v in old.items() if f"simulator.{k}.".startswith(kept)}
    definition = stored.definition | {"simulator": keys}
    return replace(stored, definition=definition, fingerprint=given.fingerprint)


def has_work(stored: StudyRecord, definition: Data) -> bool:
    changed = {key for key, _ in _differences(stored.definition, definition)}
    if stored.stop_reason in STOPPED_EARLY:  # it would only draw its bound again, on the same runs
        changed.discard("budget.runs.")
    return stored.state != StudyState.FINISHED or any(key.startswith(REOPENING) for key in changed)


def _changes(stored: StudyRecord, given: Definition, keys: tuple[str, ...]) -> list[str]:
    found = _differences(stored.definition, given.definition)
    return [text for key, text in found if key.startswith(keys) and not key.startswith(CHANGEABLE)]


def _differences(before: Any, after: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Each key that differs, with a dot at its end, and a phrase that says how."""
    if isinstance(before, dict) and isinstance(after, dict):
        annotated = re.fullmatch(r"(inputs|simulator\.outputs)\.[^.]+\.", key)
        text: tuple[str, ...] = (*NOTES, "characteristic") if annotated else ()
        if key == "simulator." and not (before | after).keys() & READ_BY_US:
            text = ("outputs",)  # they are only described
        for name in (name for name in before | after if name not in text):
            yield from _differences(before.get(name), after.get(name), f"{key}{name}.")
    elif before != after and not _same_condition(key, before, after):
        was, now = (
            "not set" if v is None else json.dumps(v, ensure_ascii=False) for v in (before, after)
        )
        yield key, f"{key[:-1]} was {was:.200} and is now {now:.200}"


def _same_condition(key: str, before: Any, after: Any) -> bool:
    return key == "failure.when." and "".join(before.split()) == "".join(after.split())
