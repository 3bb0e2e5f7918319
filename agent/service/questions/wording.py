"""A what-if in plain words: its question, and warnings whose advice serves that question."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from agent.config.question import Question
from agent.details import Details
from agent.policy.evidence.evidence import Evidence
from agent.policy.warnings.inputs import main_failure_points
from agent.problem.layout import input_of
from agent.result import Caution
from agent.service.questions.asked import Asked, Tables
from storage.records import BoundRecord

SLACK = 0.05  # of the runs' range, by which a point may lie beyond it
LISTED = 6  # values of a list
NEW_STUDY = "To rely on it, run a study for this question."
# A sentence that advises more runs of the study, which would serve its own question.
OLD_ADVICE = re.compile(r"(?<=\. )(?:(?!\. ).)*agent (?:resume|audit)(?:(?!\. ).)*\.(?= |$)")


def in_words(
    tables: Tables, settings: Mapping[str, Any], when: str | None, given: str | None
) -> str:
    changes = [f"{name} is {_shown(entry)}" for name, entry in tables.get("inputs", {}).items()]
    if "correlation" in tables:
        changes.append(f"the correlations are {_shown(tables['correlation'] or 'left out')}")
    if "period" in tables:
        changes.append(f"the period has {_shown(tables['period'])[1:-1]}")
    for key, value in settings.items():
        name, _, parameter = key.partition(".")
        what = f"the {parameter} of {name} is" if parameter else f"{name} is fixed at"
        changes.append(f"{what} {_shown(value)}")
    changes += [f"failure is {when}"] * bool(when) + [f"it is known that {given}"] * bool(given)
    return f"What if {', and '.join(changes)}?" if changes else "The study's own question."


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        keys = (f"{key} = {_shown(each)}" for key, each in value.items() if key != "distribution")
        return f"{value.get('distribution', '')} ({', '.join(keys)})".lstrip()
    if isinstance(value, list):
        if len(value) > LISTED:
            return f"{len(value)} values"
        return f"[{', '.join(map(_shown, value))}]"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def for_new_question(bound: BoundRecord) -> BoundRecord:
    def reworded(message: str) -> str:
        return OLD_ADVICE.sub(NEW_STUDY, message).replace("or add runs", "or run a study for it")

    warnings = [each | {"message": reworded(each["message"])} for each in bound.warnings]
    return replace(bound, warnings=warnings)


def extrapolation(
    own: Question, asked: Asked, evidence: Evidence, bound: BoundRecord
) -> Caution | None:
    """The runs were placed for another question. Says how this one leaves them behind."""
    if beyond := next(_unexplored(own, asked, evidence, bound), None):
        return Caution("extrapolation", f"{beyond}, so this bound is an extrapolation. {NEW_STUDY}")
    return None


def _unexplored(
    own: Question, asked: Asked, evidence: Evidence, bound: BoundRecord
) -> Iterator[str]:
    question, points = asked.question, main_failure_points(Details.from_data(bound.details))
    for name, marginal in question.marginals.items():
        if name in asked.fresh or name == own.spec.simulator.seed:
            continue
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
