"""A file of results, read against what a study needs of it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from adapters.sheets.arrays import array_names, entry_columns, find_arrays, gather
from adapters.sheets.saved import read_sheet
from adapters.sheets.sheet import Sheet, sheet_of
from adapters.sheets.values import Line, check_only_table, find_columns, read_lines
from adapters.tables import loose
from adapters.tables.stated_units import check_unit
from agent.config.fingerprint.model_mark import HEADING
from agent.config.inputs.entries import RESERVED
from agent.config.inputs.tables import readable
from agent.config.limits import MOST_RUNS
from agent.config.question import Question
from agent.errors import InputError, about, suggest
from agent.problem.failure.condition import is_name
from agent.problem.layout import Layout
from agent.service.external import row_states
from agent.service.external.ask import MODEL

WORDS = ("ticket", HEADING, MODEL, *row_states.COLUMNS)
NOT_IMPORTED = " Nothing was imported."


def read_results(
    path: Path, question: Question, seen: Sequence[str], related: bool = False
) -> list[Line]:
    """`seen` are the outputs that the study's runs have had so far. The runs of a `related` model
    may lack inputs, and have other constants."""
    with about(str(path)), readable(NOT_IMPORTED):
        sheet = read_sheet(path, [*_names(question, seen), "ticket"])
        ours = sheet.headings[:2] == ["run", "state"]  # an export: all the rest are outputs
        if related:
            given = find_columns(sheet, question.marginals)
            marginals = {name: each for name, each in question.marginals.items() if name in given}
            laws = {
                k: each for k, each in question.spec.inputs.items() if not isinstance(each, str)
            }
            spec = question.spec.model_copy(update={"inputs": laws})
            question = replace(question, marginals=marginals, spec=spec)
        return _lines(sheet, question, seen, all_outputs=ours)


def read_rows(
    rows: Sequence[Mapping[str, Any]], question: Question, seen: Sequence[str]
) -> list[Line]:
    with readable(NOT_IMPORTED):
        return _lines(sheet_of(rows), question, seen, all_outputs=True) if rows else []


def _names(question: Question, seen: Sequence[str]) -> list[str]:
    outputs = [*question.needed_outputs(seen), *(question.spec.simulator.output_names or seen)]
    return list(dict.fromkeys([*question.layout.columns, *outputs]))


def _lines(sheet: Sheet, question: Question, seen: Sequence[str], all_outputs: bool) -> list[Line]:
    names = _names(question, seen)
    _check_size(sheet, question)
    if all_outputs and not question.spec.simulator.output_names:
        names += _other_outputs(sheet, [*names, *question.layout.lengths])
    words = [word for word in WORDS if word not in map(loose, names)]
    words += ["run"] if {"run", "state"} <= set(sheet.headings) else []  # as in an export
    outputs = set(names) - set(question.layout.columns)
    arrays = find_arrays(sheet, [name for name in names if name in outputs])
    entries = entry_columns(arrays)
    taken = set(entries.values())  # or their numbers would pass for units
    rest = Sheet(["" if i in taken else each for i, each in enumerate(sheet.headings)], [])
    columns = find_columns(rest, [*names, *words])
    located = [] if "ticket" in columns else question.marginals
    located = [name for name in located if name != question.spec.simulator.seed]
    needed = [*located, *question.needed_outputs(seen)]
    if missing := [name for name in needed if name not in columns and name not in arrays]:
        raise InputError(_missing_column(sheet, missing[0]))
    check_only_table(sheet, [name for name in needed if name in columns])
    for name, index in (columns | entries).items():
        check_unit(sheet, index, name, question.spec.unit_of(name))
    texts = list(filter(question.layout.is_text, columns))
    lines = read_lines(sheet, columns | entries, [*words, *texts], outputs | entries.keys())
    for line in lines:
        gather(line, arrays)
        for name in texts:
            if line.words.get(MODEL) and name in question.layout.fixed_words:
                continue  # a cheap model has constants of its own
            with about(f'{line.place}, column "{name}"'):
                _take_word(line, name, question.layout)
    return lines


def _check_size(sheet: Sheet, question: Question) -> None:
    """Before its numbers are read, which takes long. Rows that repeat, or are no results, are
    left out of the count; the exact one comes later."""
    most = MOST_RUNS * (len(question.spec.points) if question.spec.runs_in_points else 1)
    if len(sheet.rows) <= 2 * most:
        return
    columns = find_columns(sheet, {*question.layout.columns, "ticket", *row_states.COLUMNS})
    places = [columns[name] for name in [*question.layout.columns, "ticket"] if name in columns]
    states = [columns[name] for name in row_states.COLUMNS if name in columns]
    last = max(columns.values(), default=0)
    points = {
        tuple(row[index] for index in places)
        for _, row in sheet.rows
        if len(row) > last
        and not any(row_states.UNFINISHED.fullmatch(str(row[i]).casefold()) for i in states)
    }
    if len(points) > 2 * most:
        raise ValueError(
            f"it would make {len(points)} runs, and a study has at most {MOST_RUNS}. Keep those "
            "nearest to failure"
        )


def _take_word(line: Line, name: str, layout: Layout) -> None:
    """Moves it among the numbers, as it is stored."""
    cell, fixed = line.words.pop(name), layout.fixed_words.get(name)
    known = layout.words.get(name) or [layout.fixed_words[name]]
    alike = [word for word in known if _as_in_a_spreadsheet(word) == _as_in_a_spreadsheet(cell)]
    word = alike[0] if len(alike) == 1 else cell
    if not fixed:
        line.numbers[name] = layout.stored(name, word) if word else math.nan
    elif word not in (fixed, ""):
        raise InputError(
            f"is {cell!r:.60}, and the study's constant is {fixed!r}. Leave out the runs of "
            "other cases."
        )


def _as_in_a_spreadsheet(word: str) -> str:
    """Which makes 304.0 of "304" and TRUE of "true", and keeps an export's apostrophe."""
    return word.casefold().removeprefix("'").removesuffix(".0")


def _missing_column(sheet: Sheet, name: str) -> str:
    shown = [each[:40] for each in sheet.headings[:30] if each]
    near = suggest(name, shown).removeprefix("Did you mean ").removesuffix("?")
    if near.startswith('"'):
        return f'has no column "{name}". If {near} is the one, rename it.'
    return f'has no column "{name}". Its headings seem to be: {", ".join(shown)}.'


def _other_outputs(sheet: Sheet, names: Sequence[str]) -> list[str]:
    known = set(map(loose, [*names, *RESERVED]))
    others = {n: i for i, n in enumerate(sheet.headings) if is_name(n) and loose(n) not in known}
    arrays = [name for name in array_names(sheet) if is_name(name) and loose(name) not in known]
    return [name for name, index in others.items() if _all_numbers(sheet, name, index)] + arrays


def _all_numbers(sheet: Sheet, name: str, index: int) -> bool:
    try:
        return bool(
            read_lines(
                Sheet([name], [(n, row[index : index + 1]) for n, row in sheet.rows]), {name: 0}
            )
        )
    except ValueError:
        return False
