"""Studies side by side, as plain text."""

from collections.abc import Iterator, Sequence
from typing import Any

from agent.report import text
from agent.report.findings import conclusion
from agent.report.periods import during
from agent.report.summary import describe_studies
from agent.result import Result
from agent.service.revision.compare import Comparison, Difference

WIDEST = 40  # characters of a cell


def describe_comparison(found: Comparison) -> str:
    rows = [[each.name, *_settings(each)] for each in found.keys]
    rows += [[f"file {each.name}", *_versions(each)] for each in found.files]
    same = "Their definitions and their simulators' files are the same."
    parts = [text.table([["what differs", *found.studies], *rows]) if rows else same]
    parts += [describe_studies(found.results), *_points(found.results)]
    parts.append("\n".join(f"{each.study}: {conclusion(each)}" for each in found.results))
    return "\n\n".join(parts)


def _settings(row: Difference) -> list[str]:
    """Values that are too long to tell apart here get a number."""
    cells = [_cell(value) for value in row.values]
    versions = _versions(row)
    if len(set(cells)) == len(set(versions)):
        return cells
    return [f"{cell} ({version})" for cell, version in zip(cells, versions, strict=True)]


def _cell(value: Any) -> str:
    if value is None:
        return "-"
    shown = str(value).lower() if isinstance(value, bool) else text.one_line(text.brief(value, 12))
    return shown if len(shown) <= WIDEST else f"{shown[: WIDEST - 3]}..."


def _versions(row: Difference) -> list[str]:
    given = [value for value in row.values if value is not None]
    firsts = list(dict.fromkeys(map(given.index, given)))
    return ["-" if v is None else f"version {firsts.index(given.index(v)) + 1}" for v in row.values]


def _points(results: Sequence[Result]) -> Iterator[str]:
    """The upper bounds of sweeps, by operating point."""
    rows: dict[str, list[str]] = {}
    for k, result in enumerate(results):
        for point in result.points or []:
            values = sorted((point.values or {}).items())
            place = ", ".join(f"{name} = {value:.10g}" for name, value in values)
            bound = "-" if point.upper_bound is None else text.upper(point.upper_bound)
            bound += during(point.period) * (point.upper_bound is not None)
            cell = f"{bound}, {point.verdict}" if point.verdict else bound
            rows.setdefault(place, ["-"] * len(results))[k] = cell
    if rows:
        head = ["upper bound at", *(each.study for each in results)]
        yield text.table([head, *([place, *cells] for place, cells in rows.items())])
