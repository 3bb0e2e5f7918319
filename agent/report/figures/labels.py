"""What tables and figures call the inputs and the outputs."""

from collections.abc import Collection

from agent.config.spec import StudySpec
from agent.problem.layout import input_of
from agent.report import text

LONGEST = 40  # characters along an axis
MOST_UNITS = 4  # in one sentence


def unit_of(spec: StudySpec, name: str) -> str:
    return spec.unit_of(name)


def titled(spec: StudySpec, name: str, shown: str = "") -> str:
    """With its unit, for an axis. Something else with that unit may be `shown` in its place."""
    unit = unit_of(spec, name)
    return text.one_line((shown or name) + (f" [{unit}]" if unit else ""))[:LONGEST]


def units_in(spec: StudySpec, names: Collection[str]) -> str:
    """Of what the failure condition names, as in ", with sag in mm"."""
    units = {name: unit_of(spec, name) for name in sorted(names)}
    known = [f"{name} in {unit}" for name, unit in units.items() if unit][:MOST_UNITS]
    return f", with {text.listed(known)}" if known else ""


def in_field(spec: StudySpec, name: str) -> bool:
    """Such an entry cannot change without its neighbours, so it says little by itself."""
    entry = spec.inputs.get(input_of(name))
    return isinstance(entry, dict) and "field" in entry
