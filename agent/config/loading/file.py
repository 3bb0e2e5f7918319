"""Reading a study file, and saying in one message what is wrong with it."""

import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from adapters.sheets.saved import size_of
from adapters.text import read_text
from agent.config.definition import CheckedStudy, define
from agent.config.loading.draft import Draft
from agent.config.loading.sweep_file import unswept
from agent.config.solve import is_taken
from agent.config.spec import BudgetSpec
from agent.config.spec.spelling import Spelling
from agent.errors import InputError, Mistakes, about

LARGEST = 1 << 20  # bytes
DEEPEST = 30  # tables and lists within each other
KEY = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
# The parser's memory grows with the square of a key's parts, and Python limits a number's digits.
OVERLONG = {
    re.compile(rf"(?:^|[{{,]|^[ \t]*+\[++)(?:{KEY}\.){{{DEEPEST}}}", re.MULTILINE): (
        f"a key has over {DEEPEST} parts, which none in a study file has. Check the path."
    ),
    re.compile(r"[=,[]\s*+[+-]?[\d_]{1000}"): "a number has over 1,000 digits. Write it like 1e20.",
}


Function = Callable[..., Any]


def load(
    path: Path, function: Function | None = None, cheap: Mapping[str, Function] | None = None
) -> CheckedStudy:
    if path.is_dir():
        path = path / "study.toml"
    with about(str(path)):
        data = read_toml(path)
    folder = path.parent.resolve()
    data.setdefault("name", folder.name if path.stem.lower() == "study" else path.stem)
    return from_tables(data, folder, str(path), function, cheap)


def from_tables(
    data: dict[str, Any],
    folder: Path,
    source: str,
    function: Function | None,
    cheap: Mapping[str, Function] | None = None,
) -> CheckedStudy:
    """A `function` is the simulator. To the database, its results come from outside."""
    with about(source):
        if callable(data.get("simulator")):
            raise InputError("simulator: give a callable as agent.run(..., simulator=function).")
        if function and isinstance(data.setdefault("farm", {}), dict):
            data["farm"].setdefault("kind", "external")
        if cheap and isinstance(data.setdefault("cheap", {}), dict):
            data["cheap"] = {name: {} for name in cheap} | data["cheap"]
        draft, later = Draft(data), Mistakes()
        draft.read_inputs(folder)
        draft.read_sweep(folder)
        doubts = draft.remarks.doubts
        if spec := draft.spec():
            taken = partial(is_taken, simulator=spec.simulator, folder=folder, function=function)
            doubts.add(*unswept(spec, draft.unswept, taken))
            with later.about():
                study = define(spec.spelt(Spelling(points=True)), folder, source, function)
                later.add(*[*study.refusals, *study.doubts] if draft.mistakes.found else [])
            if not any(each.startswith("budget.runs") for each in later.found):
                later.add(*_check_initial(spec.budget))
        draft.mistakes.add(*filter(draft.stands, later.found))
        if draft.mistakes.found:  # a column that is not swept may be their cause
            draft.mistakes.add(*(each for each in doubts.found if each.startswith("sweep")))
        draft.mistakes.check()
        notes = [*draft.remarks.notes, *doubts.found, *study.notes]
        study = study.with_cheap(cheap or {})
        for model in map(study.cheap, study.spec.cheap_names):
            model.check_new()
        return replace(study, notes=notes, doubts=(*doubts.found, *study.doubts))


def _check_initial(budget: BudgetSpec) -> Iterator[str]:
    if budget.initial and budget.initial > (room := budget.runs - budget.audit) > 0:
        limit = "budget.runs less budget.audit" if budget.audit else "budget.runs"
        yield f"budget.initial: must be at most {limit} ({room}), got {budget.initial}."


def read_toml(path: Path) -> dict[str, Any]:
    try:
        if size_of(path) > LARGEST:
            raise InputError("is over 1 MB, which no study file is. Check the path.")
        text = read_text(path)
        _check_lengths(text)
        data = tomllib.loads(text)
    except FileNotFoundError:
        raise InputError(
            "no such file. To start a study: agent init FOLDER. To go on by name: agent resume NAME"
        ) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(_syntax_error(str(error), text)) from None
    except RecursionError:
        raise InputError("is nested too deeply for a study file. Check the path.") from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{error}.") from None
    _check_characters(data, "")
    return data


def _check_lengths(text: str) -> None:
    for pattern, problem in OVERLONG.items():
        if found := pattern.search(text):
            line = text.count("\n", 0, found.start()) + 1
            raise InputError(f"line {line}: {problem}")


def _syntax_error(error: str, text: str) -> str:
    place = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1].strip()[:120] if place else ""
    if "\\" in line:
        fix = "Put text with backslashes in 'single quotes'."
    elif re.search(r"\d,\d", line):
        fix = "Write decimals with a point."
    elif re.search("[\u201c\u201d\u2018\u2019]", line):
        fix = 'Use straight "quotes".'
    elif "\N{NO-BREAK SPACE}" in line:
        fix = "It has a no-break space, as pasted from a document. Type a plain one."
    elif "overwrite" in error or "twice" in error:
        fix = "Give each key and table once."
    else:
        fix = 'Write key = value, with text, and names that have accents, in "quotes".'
    return f"is not valid TOML: {error}{f': {line}' if line else ''}. {fix}"


def _check_characters(value: Any, key: str, depth: int = 0) -> None:
    """An old code page is harmless in comments; anywhere else it would have to be guessed."""
    if depth > DEEPEST:
        raise InputError(f"{key:.80}: is nested too deeply for a study file. Check the path.")
    if isinstance(value, dict):
        for name, inner in value.items():
            _check_characters([name, inner], f"{key}.{name}" if key else name, depth)
    elif isinstance(value, list):
        for inner in value:
            _check_characters(inner, key, depth + 1)
    elif isinstance(value, str) and re.search("[\0\ud800-\udfff]", value):
        raise InputError(f"{key}: has a character that is not UTF-8 text. Save the file as UTF-8.")
    elif isinstance(value, int) and abs(value) >= 2**63:
        raise InputError(f"{key}: is too large for a whole number. Write it like 1e20.")
