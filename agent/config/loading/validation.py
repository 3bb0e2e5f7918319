"""What is wrong with a study's keys and their types, in a user's words."""

import re
from typing import Any, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from agent.config.loading.targets import KEYS, TARGETS
from agent.config.spec import StudySpec
from agent.config.spec.cheap import CheapSpec
from agent.config.spec.output import OutputSpec
from agent.errors import SeveralErrors, suggest

EXPECTED = {
    "int_type": "a whole number without quotes",
    "float_type": "a number without quotes",
    "finite_number": "a finite number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "list_type": 'a list, such as ["a", "b"]',
    "dict_type": "a table of keys",
    "model_type": "a table of keys",
    "too_short": "at least {min_length} in the list",
    "greater_than": "a number above {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than": "a number below {lt:g}",
    "less_than_equal": "at most {le:g}",
}
EXAMPLES = {
    "name": 'name = "..."',
    "inputs": '[inputs] with x = { distribution = "normal", mean = 0, std = 1 }',
    "simulator": '[simulator] with python = "model.py:function" or command = "..."',
    "correlation": '[[correlation]] with between = ["a", "b"] and spearman = 0.5',
    "failure": '[failure] with when = "y < 0"',
    "budget": "[budget] with runs = 60",
    "period": "[period] with events_per_year = 2922",
    "design": '[design] with minimise = "b * h", probability = 1e-4 and [design.variables]',
    "solve": '[solve] with variable = "limit", range = [1, 6] and probability = 1e-6',
}


def validated(data: dict[str, Any]) -> StudySpec:
    try:
        return StudySpec.model_validate(data)
    except ValidationError as invalid:
        raise SeveralErrors(*map(explain, telling(invalid))) from None


def telling(invalid: ValidationError) -> list[ErrorDetails]:
    """A misspelt key is also a missing one, and the misspelling is the better clue."""
    errors = invalid.errors()
    misspelt = {each["loc"][:-1] for each in errors if each["type"] == "extra_forbidden"}
    return [e for e in errors if e["type"] != "missing" or e["loc"][:-1] not in misspelt]


def explain(error: ErrorDetails) -> str:
    place = [str(step + 1 if isinstance(step, int) else step) for step in error["loc"]]
    kind, context, got = error["type"], error.get("ctx", {}), error["input"]
    if kind == "extra_forbidden":
        problem = f"unknown key. {_where_it_belongs(place)}"
    elif kind == "missing":
        problem = f"is missing. Write {EXAMPLES[place[0]]}."
    elif kind == "value_error":
        problem = str(context["error"])
    elif kind == "literal_error":
        choices = re.findall(r"'(\w+)'", context["expected"])
        problem = f"{got!r} is not a choice. {suggest(str(got), choices)}"
    else:
        wanted = EXPECTED.get(kind, error["msg"]).format(**context)
        wanted = "[[correlation]], in double brackets" if place == ["correlation"] else wanted
        problem = f"expected {wanted}, got {got!r:.80}."
    return f"{'.'.join(place)}: {problem}"


def _where_it_belongs(place: list[str]) -> str:
    fields = StudySpec.model_fields
    tables = {name: _keys(field.annotation) for name, field in fields.items()}
    del tables["spelling"]
    tables["cheap"] = []  # its keys are in a table for each model
    tables["solve"].remove("role")
    tables["design"].remove("withheld")
    if len(place) > 2:
        inner = tables["correlation"] if place[0] == "correlation" else OutputSpec.model_fields
        return suggest(place[-1], CheapSpec.model_fields if place[0] == "cheap" else inner)
    if place[0] in TARGETS and place[-1] == "beta":
        return "For a target, write reliability_index."
    if place in (["design", "maximise"], ["design", "maximize"]):
        return 'Minimise its negative, as in minimise = "-(b * h)".'
    for name in TARGETS:
        tables[name] += KEYS
    if place[-1] in tables:
        return "It belongs at the top of the file, before any [table]."
    plural = len(place) == 2 and f"{place[-1]}s" in tables[place[0]]
    if not plural and (homes := [name for name, keys in tables.items() if place[-1] in keys]):
        return f"It belongs under [{homes[0]}]."
    return suggest(place[-1], tables[place[0]] if len(place) == 2 else tables)


def _keys(kind: Any) -> list[str]:
    """Of a table, which may be optional or in a list."""
    return [
        *getattr(kind, "model_fields", []),
        *(k for each in get_args(kind) for k in _keys(each)),
    ]
