"""Runs whose output stops before that of the others does, as when a solver gives up in silence."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import median

from adapters.simulators.printed.endings import ClosingLine, Ending, TableEnd, require_line
from agent.result import Caution

NAMED_RUNS = 10
# Tables end alike if the upper half of their ends lie within this share of the furthest. A last
# step may overshoot.
ALIKE = 0.03
# The shortfall that counts: where most runs end at the very same value, and otherwise.
SLIGHT, PLAIN = 1e-3, 0.1


@dataclass(frozen=True)
class Shortfall:
    runs: frozenset[int]
    how: str
    require: str | None
    is_sure: bool = False  # the solver's own words for a finished analysis are missing


def about_short_runs(stored: Mapping[str, Sequence[int]]) -> Iterator[Caution]:
    """`stored` has the runs that are done, by the text of their ending."""
    groups = [(Ending.from_text(text), runs) for text, runs in stored.items()]
    endings = {run: ending for ending, runs in groups for run in runs}
    found = [*_missing_lines(endings), *_early_tables(endings)]
    if not (short := _unexcused({run for each in found for run in each.runs}, endings)):
        return
    best = max(found, key=lambda x: (len(x.runs & short), bool(x.require), x.is_sure))
    fix = "To make such a run a crash, have the solver print a line once it is done, and add that"
    fix += " to simulator.require."
    if best.require:
        fix = f"To make such a run a crash, add this under [simulator]:\n{best.require}\n"
    yield Caution(
        "short_runs",
        f"{len(short)} of the runs that count as done may have stopped early "
        f"({named_runs(sorted(short))}): {best.how}. The bound may be too low.\n{fix}"
        f"{'' if best.require else ' '}Then run the study again: that applies to the stored runs. "
        "If they are meant to end early, add the last line that they print to simulator.harmless.",
    )


def named_runs(runs: Sequence[int]) -> str:
    named = ", ".join(map(str, runs[:NAMED_RUNS])) + ", ..." * (len(runs) > NAMED_RUNS)
    return f"run{'s' * (len(runs) > 1)} {named}"


def _unexcused(short: set[int], endings: Mapping[int, Ending]) -> set[int]:
    """A harmless line that most of the others end with too explains nothing."""
    others = [each for run, each in endings.items() if run not in short]
    counts = Counter(excuse for each in others for excuse in set(each.excuses))
    usual = {excuse for excuse, count in counts.items() if 2 * count > len(others)}
    return {run for run in short if not set(endings[run].excuses) - usual}


def _missing_lines(endings: Mapping[int, Ending]) -> Iterator[Shortfall]:
    having: dict[tuple[str, str], list[tuple[Ending, ClosingLine]]] = defaultdict(list)
    for ending in endings.values():
        for file, lines in ending.closing.items():
            for line in lines:
                having[file, line.phrase].append((ending, line))
    for (file, phrase), found in having.items():
        whole, line = found[0]
        # Where most runs give up, the few that say they have finished are still the measure.
        share = 1 / 5 if line.finishes and line.is_last else 1 / 2
        if len(found) < 2 or len(found) <= share * len(endings):
            continue
        runs = [run for run, each in endings.items() if _lacks(each, file, line, whole)]
        if runs:
            regexes = {each.regex for _, each in found}
            regex = line.regex if len(regexes) == 1 else rf"\b{phrase.replace(' ', ' +')}\b"
            how = f'{file or "the output"} lacks the closing line "{phrase}", which others have'
            yield Shortfall(frozenset(runs), how, require_line(file, regex), line.finishes)


def _lacks(ending: Ending, file: str, line: ClosingLine, whole: Ending) -> bool:
    phrases = ending.phrases.get(file, [])
    if line.phrase in phrases or line.finishes:
        return line.phrase not in phrases
    # Other words in its place may be a result, as "plastic" is for "elastic".
    return phrases[0] in whole.phrases[file] if phrases else not file or bool(ending.tables)


def _early_tables(endings: Mapping[int, Ending]) -> Iterator[Shortfall]:
    for name in dict.fromkeys(name for each in endings.values() for name in each.tables):
        tables = {run: each.tables[name] for run, each in endings.items() if name in each.tables}
        if found := _early(tables):
            yield found


def _early(tables: Mapping[int, TableEnd]) -> Shortfall | None:
    """By the time or load in the last row, if runs agree on one. Adaptive steps change the number
    of rows, which therefore comes last."""
    longest = max(tables.values(), key=lambda each: each.rows)
    where = f"the table in {longest.file or 'the output'}"
    usual = median(each.rows for each in tables.values())
    same_rows = all(each.rows == longest.rows for each in tables.values())
    for index in (1, 0):
        clocks = {run: x.clocks[index] for run, x in tables.items() if len(x.clocks) > index}
        ends = {run: abs(value) for run, (value, _) in clocks.items()}
        counts = index == 0 and longest.counts
        if 2 * len(ends) <= len(tables) or not (limit := _least_whole(ends, counts)):
            continue
        runs = [run for run, end in ends.items() if end < limit]
        is_setting = longest.counts and len({*ends.values()}) == 1
        if index and (same_rows or not (runs or is_setting)):
            continue  # it may be a result, beside a time that is a whole number
        runs += [run for run, x in tables.items() if x.rows == 1 < usual and run not in ends]
        if not runs:
            return None
        value, regex = clocks[max(ends, key=ends.__getitem__)]
        exact = all(clocks[run][0] == value for run in ends.keys() - runs)
        early = f"at {clocks[runs[0]][0]:g}" if runs[0] in clocks else "after one row"
        how = f"{where} ends {early} in run {runs[0]}, and at {value:g} in others"
        return Shortfall(frozenset(runs), how, require_line(longest.file, regex) if exact else None)
    rows = {run: float(each.rows) for run, each in tables.items()}
    if (limit := _least_whole(rows, True)) and (runs := [r for r in rows if rows[r] < limit]):
        how = f"{where} has {rows[runs[0]]:g} rows in run {runs[0]}, and {longest.rows} in others"
        return Shortfall(frozenset(runs), how, None)
    return None


def _least_whole(ends: Mapping[int, float], counts: bool) -> float | None:
    """The end below which a run is short; None if the runs have no common end. That is then a
    result, such as the time of an impact or a count of iterations, and no setting."""
    ranked = sorted(ends.values(), reverse=True)
    top, middle = ranked[0], ranked[len(ranked) // 2]
    if not 0 < top < math.inf or len(ranked) < 3:
        return None
    if middle == top:
        return top if counts else top * (1 - SLIGHT)
    if counts:
        return None
    if top - middle <= ALIKE * top:
        return top - max(PLAIN * top, 5 * (top - middle))
    return top * (1 - PLAIN) if ranked.count(top) >= max(3, len(ranked) / 3) else None


def suggested_require(ending: Ending) -> str | None:
    """From one run that is taken to be whole."""
    lines = [(file, line) for file, each in ending.closing.items() for line in each]
    for file, line in sorted(lines, key=lambda each: not each[1].is_last):
        if line.finishes:
            return require_line(file, line.regex)
    for file, line in lines:
        if line.regex.startswith("^") and line.regex.endswith("$"):  # it has no result in it
            return require_line(file, line.regex)
    for table in ending.tables.values():
        if table.rows > 2 and table.clocks and not table.counts:
            return require_line(table.file, table.clocks[0][1])
    return None
