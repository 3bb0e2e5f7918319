"""Arrays in a sheet: the columns `a[0]`, `a[1]` and so on."""

import math
import re
from array import array
from collections import defaultdict
from collections.abc import Collection, Mapping

from adapters.numbers.arrays import MOST_ENTRIES, too_long
from adapters.sheets.sheet import Sheet
from adapters.sheets.values import Line
from adapters.tables import loose

ENTRY = re.compile(r"([^][]+?) ?\[([0-9]{1,9})\](?: ?\[[^][]*\]| \([^()]*\))?")  # a unit may follow

Arrays = Mapping[str, list[int]]  # the columns of each one's entries, in order


def array_names(sheet: Sheet) -> list[str]:
    matches = filter(None, map(ENTRY.fullmatch, sheet.headings))
    return [match[1] for match in matches if not int(match[2])]


def find_arrays(sheet: Sheet, names: Collection[str]) -> Arrays:
    """Of those that it has as arrays."""
    alike, found = {loose(name): name for name in names}, defaultdict(list)
    for column, match in enumerate(map(ENTRY.fullmatch, sheet.headings)):
        if match and (name := match[1] if match[1] in names else alike.get(loose(match[1]))):
            found[name].append((int(match[2]), column))
    arrays = {}
    for name, entries in found.items():
        numbers, columns = zip(*sorted(entries), strict=True)
        if numbers == (1,):  # the unit of a pure number
            continue
        if len(numbers) > MOST_ENTRIES:
            raise ValueError(too_long(f'"{name}"'))
        for expected, number in enumerate(numbers):
            if number != expected:
                how = "no column" if number > expected else "two columns"
                raise ValueError(
                    f'it has {how} "{name}[{min(number, expected)}]". Number an array\'s entries '
                    "from 0, each once"
                )
        arrays[name] = list(columns)
    return arrays


def entry_columns(arrays: Arrays) -> dict[str, int]:
    return {f"{name}[{i}]": at for name, columns in arrays.items() for i, at in enumerate(columns)}


def gather(line: Line, arrays: Arrays) -> None:
    """Moves entries into `line.arrays`. Empty cells at the end make an array shorter; one with
    any other gap is left as a number that is missing."""
    for name, columns in arrays.items():
        keys = [f"{name}[{i}]" for i in range(len(columns))]
        entries = array("d", map(line.numbers.pop, keys))
        while entries and line.gaps.get(keys[len(entries) - 1]) == "":
            entries.pop()
        gap = next((key for key, x in zip(keys, entries, strict=False) if math.isnan(x)), None)
        if entries and not gap:
            line.numbers.pop(name, None)
            line.arrays[name] = entries
        elif gap or name not in line.numbers:
            line.numbers[name] = math.nan
            line.gaps[name] = f"{line.gaps[gap] or 'nothing'} at {gap}" if gap else ""
