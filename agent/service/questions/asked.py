"""A new question for the stored runs, checked."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from agent.config.inputs.entries import named_in_formulas
from agent.config.inputs.tables import with_tables
from agent.config.loading.file import read_toml
from agent.config.loading.validation import validated
from agent.config.question import Question, pose
from agent.config.solve import with_role
from agent.config.spec import StudySpec
from agent.errors import InputError, Mistakes, about, suggest
from agent.problem.failure.condition import parse_condition, spelling
from agent.problem.inputs.discrete import Discrete
from agent.problem.layout import input_of, is_finite, length_of
from agent.service.questions.parameters import with_parameter

NARROW = 1e-7  # of a fixed input's size: the half-width of the law that stands for it
UNLIKELY = 1e-15  # the weight of a fixed input's other values

Tables = dict[str, Any]


@dataclass(frozen=True)
class Asked:
    question: Question
    fixed: dict[str, float]  # inputs and variables, as they are stored
    fresh: list[str]  # the entries of the inputs that are new or changed, and that no solver sees


def read_tables(inputs: Path | Mapping[str, Any]) -> Tables:
    """`inputs` is a file, or the tables in one."""
    with about(str(inputs) if isinstance(inputs, Path) else "inputs"):
        data = read_toml(inputs) if isinstance(inputs, Path) else inputs
        given = {key: data[key] for key in ("inputs", "correlation", "period") if key in data}
        if not given or not isinstance(entries := given.get("inputs", {}), dict):
            raise InputError("has neither [inputs] nor [[correlation]]. Write them as in a study.")
        unread = Mistakes()
        entries = with_tables(
            entries, inputs.parent if isinstance(inputs, Path) else Path(), unread
        )
        unread.check()
        return given | {"inputs": entries}


def asked_of(
    own: Question,
    tables: Tables,
    settings: Mapping[str, Any],
    when: str | None,
    is_unseen: Callable[[str], bool],
    given: str | None = None,
) -> Asked:
    """Inputs that are not named stay as they are, and so do the correlations if none is given."""
    if given is not None and (free := {*own.threshold, *_searched(own)} - settings.keys()):
        raise InputError(f"given: needs a value of {min(free)}. Add --set {min(free)}=VALUE.")
    if not (tables or settings):
        return Asked(own if when is None else _posed(own, own.spec, when), {}, [])
    entries, fixed = dict(tables.get("inputs", {})), dict[str, float]()
    with about("failure.when"):
        compared = parse_condition(when).names if when else own.condition.names
    with about("given"):
        compared |= parse_condition(given).names if given else set()
    for name, entry in entries.items():
        if name in own.spec.inputs or name in own.input_names:
            _check_entry(own, name, entry, is_unseen)
    whole = own.spec.model_dump(exclude_none=True) | tables
    for key, value in settings.items():
        name, _, parameter = key.partition(".")
        with about(f"{key} = {value}"):
            entry = (own.spec.inputs | entries).get(name)
            if name == own.spec.simulator.seed:
                raise InputError("that is the simulator's seed, and every bound is over all seeds.")
            if name in [*own.variables, *own.threshold]:
                value = _variable(own, name, parameter, value)
                if name in own.threshold:
                    entries[name], whole["solve"] = value, None
                else:
                    fixed[name] = value
            elif entry is None:
                if input_of(name) in own.layout.lengths:
                    raise InputError("a vector's entries are alike. Set a parameter of them all.")
                known = [*own.spec.inputs, *own.variables, *own.threshold]
                raise InputError(f'"{name}" is no input. {suggest(name, known)}')
            elif parameter:
                if not isinstance(entry, dict):
                    raise InputError(f"a constant has no parameters. Write {name}={value}.")
                entries[name] = with_parameter(entry, parameter, value)
            elif length_of(entry):
                raise InputError(f"a vector cannot be fixed. Set a parameter, as in {name}.std.")
            elif name in own.marginals and not is_unseen(name):
                entries[name], fixed[name] = _fixed(own, name, value, whole.get("correlation"))
            else:
                entries[name] = value
                if name in own.spec.inputs and name not in own.marginals:
                    _check_entry(own, name, value, is_unseen)
    new = [name for name in entries if name not in own.input_names]
    inputs = own.spec.inputs | entries
    period = _period(own, tables.get("period"), inputs, new)
    spec = validated(whole | {"inputs": inputs, "period": period})
    for name in new:
        if spelling(name) not in compared and name not in named_in_formulas(spec):
            raise InputError(
                f'"{name}" is no input. {suggest(name, own.spec.inputs)} A new one never reaches '
                "the solver, so name it in --when."
            )
    question = _posed(own, spec, when)
    changed = [n for n, e in entries.items() if isinstance(e, dict) and e != own.spec.inputs.get(n)]
    unseen = [name for name in changed if name in new or is_unseen(name)]
    fresh = [each for name in unseen for each in question.layout.entries(name)]
    _check_marginals(own, question, fresh)
    if not question.marginals.keys() - fixed.keys() - set(question.variables):
        raise InputError(
            "No input would stay uncertain. Leave one free, or ask Study.predict about that point."
        )
    return Asked(question, fixed, fresh)


def _period(own: Question, given: Any, inputs: Tables, new: list[str]) -> Tables | None:
    """The study's, with the `given` keys. An input that is fixed no longer counts as lasting."""
    if given is not None:
        if not isinstance(given, dict):
            raise InputError('period: expected a table, with keys such as lasting = ["fy"].')
        return (own.spec.period.model_dump() if own.spec.period else {}) | given
    if not (period := own.spec.period):
        return None
    for name in (name for name in new if isinstance(inputs[name], dict)):
        raise InputError(
            f"inputs.{name}: does it keep its value through the period, as a model factor does? "
            f"Then add [period] with lasting = {json.dumps([*period.lasting, name])}. If it is "
            f"drawn anew for each event, leave {name} out of that list."
        )
    lasting = [name for name in period.lasting if isinstance(inputs[name], dict)]
    return period.model_dump() | {"lasting": lasting}


def _searched(own: Question) -> list[str]:
    """The variables that the study seeks a value of."""
    return [] if own.spec.is_shared else own.variables


def _posed(own: Question, spec: StudySpec, when: str | None) -> Question:
    """A condition that does without the threshold of `[solve]` asks for a plain bound."""
    if when is None:
        return pose(spec)
    spec = spec.changed("failure", when=when)
    if not (own.threshold and spec.solve):
        return pose(spec)
    with about("failure.when"):
        names = parse_condition(when).names
    if spelling(spec.solve.variable) not in names:
        return pose(spec.model_copy(update={"solve": None, "inputs": dict(spec.layout.inputs)}))
    question = pose(with_role(spec.changed("solve", role=None), taken=False))
    if not question.threshold:
        raise InputError(
            "failure.when: the stored runs can answer only for a threshold that moves each margin "
            'one way, as in "y > limit" or "factor * load > strength".'
        )
    return question


def _check_entry(own: Question, name: str, entry: Any, is_unseen: Callable[[str], bool]) -> None:
    if name == own.spec.simulator.seed:
        raise InputError(
            f"inputs.{name}: is the simulator's seed, which the agent gives. Remove it."
        )
    if name in [*own.variables, *own.threshold]:
        raise InputError(
            f"inputs.{name}: is set by the study, and has no distribution. Use --set {name}=VALUE."
        )
    if entry == own.layout.inputs[name] or is_unseen(name):
        return
    if not isinstance(own.layout.inputs[name], dict):
        raise InputError(
            f"inputs.{name}: was a constant in every run, and cannot change, as the simulator may "
            "use it. If only failure.when does, write the new value in --when. Otherwise start a "
            "new study, and let it use these runs with learn_from."
        )
    if _is_certain(entry):
        listed = "values" in own.spec.inputs[name]
        fix = "the other values tiny weights, such as 1e-12" if listed else "it a narrow range"
        raise InputError(
            f"inputs.{name}: must stay uncertain. Give {fix}, or fix it with --set {name}=VALUE."
        )
    if length_of(entry) != (length := length_of(own.spec.inputs[name])):
        was = f"had {length} entries" if length else "was one value"
        raise InputError(f"inputs.{name}: {was} in every run. Give it the same size.")


def _check_marginals(own: Question, question: Question, fresh: list[str]) -> None:
    for name in (name for name in question.marginals if name not in fresh):
        if question.layout.words.get(name) != (words := own.layout.words.get(name)):
            order = f", in the order {', '.join(words)}" if words else ""
            raise InputError(
                f"inputs.{name}: its words must stay as they were{order}. Change only their "
                "weights."
            )
        if own.marginals[name].logarithmic and question.marginals[name].table[0] <= 0:
            raise InputError(f"inputs.{name}: was loguniform, and must stay positive.")


def _is_certain(entry: Any) -> bool:
    """A constant, or a discrete input with one possible value."""
    if not isinstance(entry, dict):
        return True
    values, weights = entry.get("values"), entry.get("weights")
    if isinstance(weights, list):
        return sum(each != 0 for each in weights) == 1
    return isinstance(values, list) and len(values) == 1


def _variable(own: Question, name: str, parameter: str, value: Any) -> float:
    if parameter:
        raise InputError(f"the study sets {name}, which has no parameters. Write {name}=VALUE.")
    number = _stored(own, name, value)
    if (law := own.marginals.get(name)) and not isinstance(law, Discrete):
        low, high = law.distribution.support()
        if not low - NARROW * abs(low) <= number <= high + NARROW * abs(high):
            raise InputError(
                f"the runs cover only {low:g} to {high:g}. Give a value in that range."
            )
    return number


def _stored(own: Question, name: str, value: Any) -> float:
    if not (isinstance(value, str) or is_finite(value)):
        raise InputError("expected a finite number.")
    number = own.layout.stored(name, str(value) if name in own.layout.words else value)
    if isinstance(law := own.marginals.get(name), Discrete) and number not in law.levels:
        near = own.layout.shown({name: law.written(number)})[name]
        raise InputError(f"{name} never takes that value. The nearest is {near}.")
    return float(number)


def _fixed(own: Question, name: str, value: Any, pairs: Any) -> tuple[Tables, float]:
    """A law that is all but certain, so that it may lie outside the old one; and its value."""
    number, law = _stored(own, name, value), own.marginals[name]
    if any(name in each.get("between", []) for each in pairs or [] if isinstance(each, dict)):
        raise InputError(
            f"{name} is correlated with another input. To condition on it, give a range, as in "
            f'--given "{name} > {value}". To drop the correlations, add --inputs FILE with '
            "correlation = []."
        )
    if not isinstance(law, Discrete):
        width = NARROW * (abs(number) or float(law.value(1.0) - law.value(0.0)))
        return {"distribution": "uniform", "low": number - width, "high": number + width}, number
    other = next(each for each in law.levels.tolist() if each != number)
    values: list[Any] = [*own.layout.words.get(name, sorted([number, other]))]
    chosen = str(value) if name in own.layout.words else number
    weights = [1.0 if each == chosen else UNLIKELY for each in values]
    return {"distribution": "discrete", "values": values, "weights": weights}, number
