"""A new bound from the stored runs, perhaps for a new question. It needs no simulator or lease."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from agent.bounds.level import Level, level_for
from agent.config.inputs.tables import with_tables
from agent.config.loading.file import read_toml
from agent.config.loading.validation import validated
from agent.config.question import Question, pose
from agent.config.solve import with_role
from agent.config.spec import MethodSpec, StudySpec
from agent.details import Details
from agent.errors import InputError, Mistakes, about, suggest
from agent.policy.bounding import with_verdict, with_warning
from agent.policy.evidence.evidence import Evidence
from agent.policy.warnings.inputs import main_failure_points
from agent.problem.failure.condition import parse_condition, spelling
from agent.problem.layout import input_of, length_of
from agent.result import Caution, Result
from agent.service.fitted import fitted_study, own_question
from agent.state.lookup import find_study
from agent.state.results import result_of
from agent.surrogate.device import within_memory
from storage.records import BoundRecord
from storage.states import BoundKind
from storage.store import Store

SLACK = 0.05  # of the runs' range, by which a point may lie beyond it


@within_memory
def what_if(
    store: Store,
    name: str,
    method: str | None = None,
    alpha: float | None = None,
    beta: float | None = None,
    walkers: int | None = None,
    when: str | None = None,
    inputs: Path | Mapping[str, Any] | None = None,
) -> Result:
    """What is not given is as in the study. `inputs` is a file, or the tables in one."""
    record = find_study(store, name)
    if record.is_sweep and record.is_shared:
        raise InputError(f"Each point of a sweep has its own bound. Name one, as in {name}@1.")
    own = own_question(store, record)
    question = _other_condition(_other_inputs(own, inputs) if inputs else own, when)
    check_method(own.spec, bound=method, alpha=alpha, beta=beta, walkers=walkers)
    level = asked_level(own.spec.method, method or own.spec.method.bound, alpha, beta)
    if walkers and level.method != "walks":
        raise InputError(f"--walkers has no meaning for {level.method}. Add --method walks.")
    fitted = fitted_study(store, record, question)
    evidence = fitted.case.evidence
    walkers = walkers or own.spec.method.walkers
    bound = fitted.goal.bound(BoundKind.WHAT_IF, level, walkers)
    if (when or inputs) and (beyond := next(_unexplored(own, question, evidence, bound), None)):
        advice = "so this bound is an extrapolation. To rely on it, run a study for this question."
        bound = with_warning(bound, Caution("extrapolation", f"{beyond}, {advice}"))
    bound = with_verdict(question.rule, bound)
    store.add_what_if(record, bound)
    return result_of(store, record, bound)


def check_method(spec: StudySpec, **asked: Any) -> None:
    """As if each stood in the study file's `[method]`."""
    for key, value in asked.items():
        if value is not None:
            validated(spec.model_dump(exclude_none=True) | {"method": {key: value}})


def asked_level(own: MethodSpec, method: str, alpha: float | None, beta: float | None) -> Level:
    if alpha or beta:
        return level_for(method, alpha or own.alpha, beta or own.beta)
    paths = own.paths if method == own.bound else None
    return level_for(method, own.alpha, own.beta, own.confidence, paths)


def _other_condition(question: Question, when: str | None) -> Question:
    """One that does without the threshold of `[solve]` asks for a plain bound."""
    if when is None:
        return question
    spec = question.spec.changed("failure", when=when)
    if question.threshold and spec.solve:
        with about("failure.when"):
            names = parse_condition(when).names
        if spelling(spec.solve.variable) not in names:
            return pose(spec.model_copy(update={"solve": None, "inputs": dict(spec.layout.inputs)}))
        return _same_role(pose(with_role(spec.changed("solve", role=None), taken=False)))
    return pose(spec)


def _same_role(question: Question) -> Question:
    if not question.threshold:
        raise InputError(
            "failure.when: the stored runs can answer only for a threshold that moves each margin "
            'one way, as in "y > limit" or "factor * load > strength".'
        )
    return question


def _other_inputs(own: Question, inputs: Path | Mapping[str, Any]) -> Question:
    """Inputs that it does not name stay as they are, and so do the correlations if it has none."""
    with about(str(inputs) if isinstance(inputs, Path) else "inputs"):
        data = read_toml(inputs) if isinstance(inputs, Path) else inputs
        given = {key: data[key] for key in ("inputs", "correlation") if key in data}
        if not given or not isinstance(entries := given.get("inputs", {}), dict):
            raise InputError("has neither [inputs] nor [[correlation]]. Write them as in a study.")
        unread = Mistakes()
        entries = with_tables(
            entries, inputs.parent if isinstance(inputs, Path) else Path(), unread
        )
        unread.check()
        for name, entry in entries.items():
            if name in [*own.variables, *own.threshold]:
                raise InputError(f"inputs.{name}: is set by the study, and has no distribution.")
            if name not in own.spec.inputs:
                raise InputError(f'"{name}" is no input. {suggest(name, own.spec.inputs)}')
            constant = not isinstance(own.layout.inputs[name], dict)
            if constant and entry != own.layout.inputs[name]:
                raise InputError(f"inputs.{name}: was a constant in every run, and cannot change.")
            if not constant and _is_certain(entry):
                listed = "values" in own.spec.inputs[name]
                fix = (
                    "the other values tiny weights, such as 1e-12"
                    if listed
                    else "it a narrow range"
                )
                raise InputError(f"inputs.{name}: must stay uncertain. Give {fix}.")
            if length_of(entry) != (length := length_of(own.spec.inputs[name])):
                was = f"had {length} entries" if length else "was one value"
                raise InputError(f"inputs.{name}: {was} in every run. Give it the same size.")
        whole = own.spec.model_dump(exclude_none=True) | given
        question = pose(validated(whole | {"inputs": own.spec.inputs | entries}))
        for name, each in question.marginals.items():
            if question.layout.words.get(name) != (words := own.layout.words.get(name)):
                order = f", in the order {', '.join(words)}" if words else ""
                raise InputError(
                    f"inputs.{name}: its words must stay as they were{order}. Change only their "
                    "weights."
                )
            if own.marginals[name].logarithmic and each.table[0] <= 0:
                raise InputError(f"inputs.{name}: was loguniform, and must stay positive.")
        return question


def _is_certain(entry: Any) -> bool:
    """A constant, or a discrete input with one possible value."""
    if not isinstance(entry, dict):
        return True
    values, weights = entry.get("values"), entry.get("weights")
    if isinstance(weights, list):
        return sum(each != 0 for each in weights) == 1
    return isinstance(values, list) and len(values) == 1


def _unexplored(
    own: Question, question: Question, evidence: Evidence, bound: BoundRecord
) -> Iterator[str]:
    """The runs were placed for another question. Says how this one leaves them behind."""
    points = main_failure_points(Details.from_data(bound.details))
    for name, marginal in question.marginals.items():
        seen = [point[name] for point in evidence.answered.points]
        usual = marginal.value([-2, 2]).tolist()
        changed = question.layout.inputs[input_of(name)] != own.layout.inputs[input_of(name)]
        coordinate = own.marginals[name].coordinate  # which knows of inputs that span decades
        low, high = coordinate([min(seen), max(seen)])
        for value in [*(each[name] for each in points), *(usual if changed else [])]:
            if abs(coordinate(value) - (low + high) / 2) > (0.5 + SLACK) * (high - low):
                span = f"{min(seen):g} to {max(seen):g}"
                yield f"It takes {name} to {value:g}, and the runs span {span}"
    if len(set(map(question.condition.fails, evidence.answered.table))) == 1:
        yield "All runs are on one side of this condition"
