"""A file of results, read against what a study needs of it."""

from collections.abc import Sequence
from pathlib import Path

from adapters.tables import loose
from adapters.tables.sheet import Sheet, read_sheet
from adapters.tables.values import Line, find_columns, read_lines
from agent.errors import InputError, about, suggest
from agent.problem.condition import is_name
from agent.study.question import RESERVED, Question

WORDS = ("ticket", "state")


def read_results(path: Path, question: Question, seen: Sequence[str]) -> list[Line]:
    """`seen` are the outputs that the study's runs have had so far."""
    inputs, needed = question.input_names, question.needed_outputs(seen)
    names = list(dict.fromkeys([*inputs, *needed, *(question.spec.simulator.output_names or seen)]))
    with about(str(path)):
        try:
            sheet = read_sheet(path, [*names, "ticket"])
            if not question.spec.simulator.output_names and sheet.headings[:2] == ["run", "state"]:
                names += _other_outputs(sheet, names)  # our own export says what they are
            columns = find_columns(sheet, [*names, *WORDS])
            located = [] if "ticket" in columns else question.marginals
            if missing := [name for name in [*located, *needed] if name not in columns]:
                raise InputError(missing_column(sheet, missing[0]))
            return read_lines(sheet, columns, WORDS)
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}.") from None
        except ValueError as error:
            raise InputError(f"{str(error).rstrip('.')}. Nothing was imported.") from None


def missing_column(sheet: Sheet, name: str) -> str:
    shown = [each[:40] for each in sheet.headings[:30] if each]
    near = suggest(name, shown).removeprefix("Did you mean ").removesuffix("?")
    if near.startswith('"'):
        return f'has no column "{name}". If {near} is the one, rename it.'
    return f'has no column "{name}". Its headings seem to be: {", ".join(shown)}.'


def _other_outputs(sheet: Sheet, names: Sequence[str]) -> list[str]:
    known = set(map(loose, [*names, *RESERVED]))
    others = {n: i for i, n in enumerate(sheet.headings) if is_name(n) and loose(n) not in known}
    return [name for name, index in others.items() if _all_numbers(sheet, name, index)]


def _all_numbers(sheet: Sheet, name: str, index: int) -> bool:
    try:
        return bool(read_lines(sheet, {name: index}))
    except ValueError:
        return False
