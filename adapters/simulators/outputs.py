"""Reading a command's outputs. What cannot be read as a finite number is a crash."""

import glob
import math
import re
from array import array
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple, TextIO

from adapters.binary import HDF5, NUMPY, OTHER, ZIP, binary_kind, unpacked
from adapters.folder import RunFolder
from adapters.numbers import Found, NoMatch
from adapters.numbers.arrays import MOST_ENTRIES, Value, too_long
from adapters.numbers.last_line import check_whole, cut_line, last_line
from adapters.numbers.marks import why_no_value
from adapters.numbers.spice import DECLARE, SUFFIX, without_suffixes
from adapters.numbers.units import why_unlike
from adapters.simulators import Crash, Missing
from adapters.simulators.keyed import read_hdf5, read_json, read_numpy
from adapters.simulators.matches import WINDOW, Text, parts_under, read_matches, read_near_misses
from adapters.simulators.provenance import Provenance, Tally
from adapters.tables.column import read_column
from adapters.tables.fixed import read_fixed
from adapters.tables.lines import lines_of
from adapters.tables.restarts import without_restarts
from adapters.text import NUMBER, open_text, parse_number

DEFAULT = "the default, as nothing in it matches"

# Of all the values, the one is taken for which this is largest.
RANKS: dict[str, Callable[[float], float]] = {"min": float.__neg__, "max": float, "absmax": abs}


class Reading(NamedTuple):
    value: Value
    found: Found  # the value as it was written; for an array, its first entry
    provenance: Provenance


@dataclass(frozen=True)
class Output:
    """With no `regex`, `key`, `column` or `columns`, the value is the last line."""

    name: str
    file: str | None = None  # None is standard output
    regex: str | None = None
    key: str | None = None
    column: str | int | None = None
    columns: Sequence[int] | None = None
    suffixes: str | None = None
    reduce: str = "last"
    unit: str | None = None
    under: str | None = None
    default: float | None = None
    missing: Sequence[float | str] | None = None
    window: tuple[int, int] = WINDOW

    def read(self, folder: RunFolder) -> Value:
        return self.chosen(folder)[0]

    def origin(self, folder: RunFolder) -> str:
        """Where the value was found, for people."""
        _, found, provenance = self.trace(folder)
        return describe(found.file or "".join(provenance.files) or "standard output", found)

    def paths(self, folder: Path) -> list[Path]:
        """The files in a run's folder that `file` names."""
        if "*" not in (name := self.file or ""):
            return [folder / name] if name else []
        pattern = "*".join(map(glob.escape, name.split("*")))
        found = (folder / each for each in glob.glob(pattern, root_dir=folder))  # noqa: PTH207
        return sorted((path for path in found if not path.is_dir()), key=_by_number)

    @property
    def _where(self) -> str:
        return f'the output "{self.name}" in {self.file or "standard output"}'

    @property
    def _units(self) -> list[str]:
        """Its own, or the one in a name such as ripple_mV. A lone letter there may be an index."""
        return [self.unit] if self.unit else re.findall(r"_([^\W\d_]{2,})$", self.name)

    def chosen(self, folder: RunFolder) -> tuple[Value, Found]:
        return self.trace(folder)[:2]

    def trace(self, folder: RunFolder) -> Reading:
        """The value and where it came from, in one pass over the file."""
        tally = Tally()
        return Reading(*self._reduced(folder, tally), tally.provenance)

    def _reduced(self, folder: RunFolder, tally: Tally) -> tuple[Value, Found]:
        with reading(self._where):
            found = self._in_files(folder, tally)
            if self.reduce not in ("first", "last"):
                found = without_restarts(found, RANKS.get(self.reduce))
            first = next(found)
            if self.reduce == "all":
                entries = map(self._number, map(_sure, _alike(first, found)))
                return as_array(entries, self._where), first
            if rank := RANKS.get(self.reduce):
                pairs = ((self._number(each), each) for each in _alike(first, found))
                try:
                    value, best = max(pairs, key=lambda pair: (rank(pair[0]), not pair[1].doubt))
                except Crash:
                    deque(found, maxlen=0)  # a later line may show that it is the wrong table
                    raise
                return abs(value) if self.reduce == "absmax" else value, _sure(best)
            last = deque(chain([first], found), maxlen=1)[0]  # a later line may show a fault
            chosen = first if self.reduce == "first" else last
            return self._number(_sure(chosen)), chosen

    def _number(self, found: Found) -> float:
        if found.flaw:
            raise ValueError(f"in {_place(found)}, {found.flaw}")
        number = self._parsed(found)
        if found.place != DEFAULT and (why := why_no_value(number, self.missing)):
            unless = "" if self.missing else ". If it is a value, give the output missing = []"
            raise ValueError(f"{number:g} ({_place(found)}) is {why}{unless}")
        return number

    def _parsed(self, found: Found) -> float:
        if isinstance(found.value, str) and self.suffixes:
            return finite(without_suffixes(found.value), self._where)
        try:
            return finite(found.value, self._where)
        except Crash as crash:
            text = str(found.value).strip()
            if (number := NUMBER.match(text)) and SUFFIX.fullmatch(text, number.end()):
                raise Crash(f"{crash}. {DECLARE}") from None
            raise

    def _paths(self, folder: RunFolder) -> list[Path]:
        if not self.file:
            return [folder.own("stdout")]
        if not (paths := self.paths(folder.path)):
            raise Missing(f"cannot read {self._where}: no file has such a name")
        if len(paths) > 1 and self.reduce not in RANKS:
            names = ", ".join(str(path.relative_to(folder.path)) for path in paths[:5])
            raise ValueError(
                f"the * must match one file, and matches {len(paths)}: {names}. Make it narrower, "
                "or reduce them by max, min or absmax"
            )
        return paths

    def _in_files(self, folder: RunFolder, tally: Tally) -> Iterator[Found]:
        """At least one value of each file."""
        for path in (paths := self._paths(folder)):
            name = str(path.relative_to(folder.path)) if self.file else ""
            where = f'the output "{self.name}" in {name or "standard output"}'
            with reading(where), unpacked(path) as plain:
                found = self._or_default(tally.count(name, self._find(plain)), plain, where)
                yield from (each._replace(file=name) for each in found) if paths[1:] else found

    def _or_default(self, found: Iterator[Found], path: Path, where: str) -> Iterator[Found]:
        try:
            first = next(found, None)
        except NoMatch:
            if self.default is None:
                raise
            first = None
        if first is not None:
            yield from chain([first], found)
            return
        if self.default is None:
            raise Crash(f"no match for {where}")
        if self.key is None and binary_kind(path) is None:
            check_whole(path)
        if self.regex is not None:
            with open_text(path) as text:
                for above, part in self._parts(text, self.regex):
                    for missed in _moved(read_near_misses(part, self.regex), above):
                        raise ValueError(f"in {_place(missed)}, {missed.flaw}")
        yield Found(self.default, DEFAULT)

    def _find(self, path: Path) -> Iterator[Found]:
        """Every value, as it comes, so that a log of any size fits in memory."""
        kind = binary_kind(path)
        as_text = self.regex is not None or self.column is not None or self.columns is not None
        if kind is None:
            yield from self._in_text(path)
        elif kind == HDF5 and not as_text:
            yield from read_hdf5(path, self.key)
        elif (kind == NUMPY or (kind == ZIP and path.suffix != ".xlsx")) and not as_text:
            yield from read_numpy(path, self.key)
        else:
            # Some binary files begin with lines of text, as SPICE's raw files do.
            found = self._in_text(path) if kind == OTHER and self.regex is not None else iter(())
            if (first := next(found, None)) is None or not first.text.expandtabs().isprintable():
                raise ValueError(
                    f"it is a binary file{'' if kind == OTHER else f' ({kind})'}. Of those, HDF5, "
                    ".npy and .npz are read, by key. Make the solver write one of them, or text"
                )
            yield from chain([first], found)

    def _in_text(self, path: Path) -> Iterator[Found]:
        if self.key is not None:
            yield from read_json(path, self.key)
            return
        if self.regex is None and self.column is None and self.columns is None:
            yield from last_line(path, optional=self.default is not None)
            return
        last = None
        for last in self._in_lines(path):
            yield last
        if last and not last.flaw:
            yield from cut_line(path, last)

    def _in_lines(self, path: Path) -> Iterator[Found]:
        spice = bool(self.suffixes)
        with open_text(path) as text:
            if self.regex is not None:
                for above, part in self._parts(text, self.regex):
                    found = read_matches(
                        part, self.regex, spice, self.reduce != "max", self._units, self.window
                    )
                    yield from _moved(found, above) if above else found
            elif self.column is not None:
                lines = lines_of(text, self.column)
                yield from read_column(lines, self.column, spice, self.under, self.unit)
            elif self.columns is not None:
                yield from read_fixed(lines_of(text), *self.columns, spice=spice, under=self.under)

    def _parts(self, text: TextIO, regex: str) -> Iterable[tuple[int, Text]]:
        """What a regex is to search, after the number of the lines above it."""
        return parts_under(lines_of(text), regex, self.under) if self.under else [(0, text)]


def _moved(found: Iterable[Found], lines: int) -> Iterator[Found]:
    return (each._replace(place=int(each.place) + lines) for each in found)


def _by_number(path: Path) -> list[tuple[float, str]]:
    """Puts post/20 before post/100, as a solver wrote them."""
    parts = re.split(r"(\d+(?:\.\d+)?(?:e[+-]\d+)?)", str(path))
    return [(float(part), "") if i % 2 else (0.0, part) for i, part in enumerate(parts)]


def _place(found: Found) -> str:
    place = f"line {found.place}" if isinstance(found.place, int) else found.place
    return f"{place} of {found.file}" if found.file else place


def _sure(found: Found) -> Found:
    if found.doubt:
        raise ValueError(f"{_place(found)} {found.doubt}")
    return found


def _alike(first: Found, rest: Iterable[Found]) -> Iterator[Found]:
    """Values that are to be compared must be in one unit."""
    yield first
    for each in rest:
        if each.unit != first.unit and (why := why_unlike(f" {first.unit}", f" {each.unit}")):
            raise ValueError(f"in {_place(each)}, {why}. Make the solver keep to one")
        yield each


def describe(file: str, found: Found) -> str:
    place = f"line {found.place}" if isinstance(found.place, int) else found.place
    return f"{file}, {place}" + (f": {' '.join(found.text.split())[:200]}" if found.text else "")


@contextmanager
def reading(what: str) -> Iterator[None]:
    """What the simulator left unreadable is a crash. A failing file system is not."""
    try:
        yield
    except FileNotFoundError as error:
        raise Missing(f"cannot read {what}: {error.strerror}") from None
    except (IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise Crash(f"cannot read {what}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise Crash(f"cannot read {what}: {error}") from None


def finite(found: object, where: str) -> float:
    number = found if type(found) is float else parse_number(str(found))
    if number is None or not math.isfinite(number):
        raise Crash(f"{where} is not a finite number: {repr(found)[:80]}")
    return number


def as_array(entries: Iterable[float], where: str) -> Sequence[float]:
    found = array("d", islice(entries, MOST_ENTRIES + 1))
    if not 0 < len(found) <= MOST_ENTRIES:
        raise Crash(too_long(where) if found else f"{where} is an empty array")
    return found


def named(names: Sequence[str], numbers: Sequence[object], source: str) -> dict[str, float]:
    """Outputs that are known only by their order."""
    if len(numbers) != len(names):
        raise Crash(
            f"{source} has {len(numbers)} numbers, and simulator.responses has {len(names)}"
        )
    pairs = zip(names, numbers, strict=True)
    return {name: finite(number, f'the output "{name}"') for name, number in pairs}
