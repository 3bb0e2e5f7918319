"""Reading a command's outputs. What cannot be read as a finite number is a crash."""

import glob
import math
import re
from array import array
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from adapters.binary import HDF5, NUMPY, OTHER, ZIP, binary_kind
from adapters.folder import RunFolder
from adapters.numbers import Found
from adapters.numbers.arrays import MOST_ENTRIES, Value, too_long
from adapters.numbers.cut import CUT, KEPT, is_cut
from adapters.numbers.spice import DECLARE, SUFFIX, without_suffixes
from adapters.numbers.units import why_unlike
from adapters.simulators import Crash, Missing
from adapters.simulators.keyed import read_hdf5, read_json, read_numpy
from adapters.simulators.matches import read_matches
from adapters.simulators.provenance import Provenance, Tally
from adapters.tables.column import read_column
from adapters.tables.fixed import read_fixed
from adapters.text import NUMBER, open_text, parse_number, read_text

LINE = 1 << 17  # the longest line of a table
TAIL = 1 << 16  # bytes in which the last line is looked for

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

    def read(self, folder: RunFolder) -> Value:
        return self.chosen(folder)[0]

    def origin(self, folder: RunFolder) -> str:
        """Where the value was found, for people."""
        path = self._path(folder).relative_to(folder.path) if self.file else "standard output"
        return describe(str(path), self.chosen(folder)[1])

    def paths(self, folder: Path) -> list[Path]:
        """The files in a run's folder that `file` names."""
        if "*" not in (name := self.file or ""):
            return [folder / name] if name else []
        pattern = "*".join(map(glob.escape, name.split("*")))
        found = (folder / each for each in sorted(glob.glob(pattern, root_dir=folder)))  # noqa: PTH207
        return [path for path in found if not path.is_dir()]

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
            path = self._path(folder)
            name = str(path.relative_to(folder.path)) if self.file else None
            found = tally.count(name, self._find(path))
            if (first := next(found, None)) is None:
                raise Crash(f"no match for {self._where}")
            if self.reduce == "all":
                entries = map(self._number, map(_sure, _alike(first, found)))
                return as_array(entries, self._where), first
            if rank := RANKS.get(self.reduce):
                pairs = ((self._number(each), each) for each in _alike(first, found))
                value, best = max(pairs, key=lambda pair: (rank(pair[0]), not pair[1].doubt))
                return abs(value) if self.reduce == "absmax" else value, _sure(best)
            last = deque(chain([first], found), maxlen=1)[0]  # a later line may show a fault
            chosen = first if self.reduce == "first" else last
            return self._number(_sure(chosen)), chosen

    def _number(self, found: Found) -> float:
        if found.flaw:
            raise ValueError(f"in line {found.place}, {found.flaw}")
        if isinstance(found.value, str) and self.suffixes:
            return finite(without_suffixes(found.value), self._where)
        try:
            return finite(found.value, self._where)
        except Crash as crash:
            text = str(found.value).strip()
            if (number := NUMBER.match(text)) and SUFFIX.fullmatch(text, number.end()):
                raise Crash(f"{crash}. {DECLARE}") from None
            raise

    def _path(self, folder: RunFolder) -> Path:
        if not self.file:
            return folder.own("stdout")
        if not (paths := self.paths(folder.path)):
            raise Missing(f"cannot read {self._where}: no file has such a name")
        if len(paths) > 1:
            names = ", ".join(str(path.relative_to(folder.path)) for path in paths[:5])
            raise ValueError(f"the * must match one file, and matches {len(paths)}: {names}")
        return paths[0]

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
        with open_text(path) as text:
            lines, spice = iter(partial(text.readline, LINE), ""), bool(self.suffixes)
            if self.regex is not None:
                yield from read_matches(text, self.regex, spice, self.reduce != "max", self._units)
            elif self.column is not None:
                yield from read_column(lines, self.column, spice)
            elif self.columns is not None:
                yield from read_fixed(lines, *self.columns, spice=spice)
            else:
                yield from _last_line(read_text(path, last=TAIL))


def _sure(found: Found) -> Found:
    if found.doubt:
        raise ValueError(f"line {found.place} {found.doubt}")
    return found


def _alike(first: Found, rest: Iterable[Found]) -> Iterator[Found]:
    """Values that are to be compared must be in one unit."""
    yield first
    for each in rest:
        if each.unit != first.unit and (why := why_unlike(f" {first.unit}", f" {each.unit}")):
            raise ValueError(f"in line {each.place}, {why}. Make the solver keep to one")
        yield each


def _last_line(text: str) -> Iterator[Found]:
    if lines := text.rstrip().splitlines()[-KEPT:]:
        numbers = [line for line in lines[:-1] if parse_number(line) is not None]
        if not text[-1].isspace() and len(numbers) == len(lines) - 1 and is_cut(lines[-1], numbers):
            raise ValueError(f"the last line {CUT}")
        yield Found(lines[-1], "the last line", lines[-1])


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
