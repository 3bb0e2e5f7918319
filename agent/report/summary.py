"""Results, checks and logs as plain text."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from adapters.folder import RunFolder
from adapters.numbers.arrays import Value, in_brief
from adapters.text import last_lines
from agent.problem.layout import Layout, by_input
from agent.report import text
from agent.report.findings import (
    chosen_variables,
    conclusion,
    describe_runs,
    own_warnings,
    poor_predictions,
    qualifications,
    safe_value,
)
from agent.report.periods import years
from agent.report.sources import about_sources
from agent.result import Result
from storage.records import AttemptRecord
from storage.states import AttemptState

if TYPE_CHECKING:
    from agent.config.spec.solve import SolveSpec
    from agent.service.check import InputSummary, Trial
    from agent.service.data_fits import DataFit

FILLED_LINES = 40
LOG_LINES = 30
POOR_FIT = 0.05  # a p-value
MOST_SHOWN = 6  # inputs or modes


def describe_result(result: Result, warnings: bool = True) -> str:
    lines = [f"{result.study}: {result.state}, {describe_runs(result.runs)}.", conclusion(result)]
    lines += [*qualifications(result), *poor_predictions(result), *about_sources(result)]
    lines += _drivers(result)
    if result.points:
        lines.append(_table(result.points, _points_names(result.points)))
    lines += [f"Warning ({each.code}): {each.message}" for each in own_warnings(result) if warnings]
    return "\n".join(lines)


def _drivers(result: Result) -> Iterator[str]:
    if len(result.modes) > 1:
        shares = {each.when: each.share for each in result.modes}
        overlap = " They often fail together." if sum(shares.values()) > 1.05 else ""
        yield f"Modes: {_shares(shares)}.{overlap}"
    if result.entries:
        yield f"Entries that fail most: {_shares({e.name: e.share for e in result.entries})}."
    if len(result.importance) > 1:
        yield f"Inputs that matter most: {_shares(by_input(result.importance))}."
    if points := result.failure_points:
        inputs = (name for name in points[0].inputs if name not in chosen_variables(result))
        ranked = sorted(inputs, key=lambda name: -result.importance.get(name, 0))
        shown = ", ".join(
            f"{name} = {text.brief(points[0].inputs[name], 4)}" for name in ranked[:MOST_SHOWN]
        )
        others = f" (the largest of {len(points)} regions)" if len(points) > 1 else ""
        if shown:  # a seed may be all that is uncertain
            yield f"It most probably fails at {shown}{others}."


def _shares(shares: Mapping[str, float]) -> str:
    ranked = sorted(shares.items(), key=lambda each: -each[1])[:MOST_SHOWN]
    return ", ".join(f"{name} ({share:.0%})" for name, share in ranked if share >= 0.005)


def _points_names(points: Sequence[Result]) -> list[list[str]]:
    values = [each.values or {} for each in points]
    rows = [list(values[0]), *([f"{v:.6g}" for v in each.values()] for each in values)]
    if solved := next((each.solution for each in points if each.solution), None):
        column = [f"safe {solved.variable}", *(safe_value(each.solution) for each in points)]
        return [[*row, cell] for row, cell in zip(rows, column, strict=True)]
    return rows


def describe_studies(results: Sequence[Result]) -> str:
    return _table(results, [[] for _ in range(len(results) + 1)])


def _table(results: Sequence[Result], more: list[list[str]]) -> str:
    """`more` has further headings, and then each result's cells under them."""
    rows = [
        [
            result.study,
            result.state + (f", {result.verdict}" if result.verdict else ""),
            f"{result.runs.done + result.runs.crashed}/{result.runs.budget}",
            "-" if result.estimate is None else text.estimate(result.estimate),
            "-" if result.upper_bound is None else text.upper(result.upper_bound),
            "-" if result.confidence is None else text.percent(result.confidence),
            ", ".join(dict.fromkeys(each.code for each in result.warnings)),
        ]
        for result in results
    ]
    headings = ["study", "state", "runs", "estimate", "upper bound", "confidence", "warnings"]
    if any(each.period for each in results):
        headings.insert(3, "period")
        for row, each in zip(rows, results, strict=True):
            row.insert(3, years(each.period.years) if each.period else "-")
    pairs = zip([headings, *rows], more, strict=True)
    return text.table([[row[0], *extra, *row[1:]] for row, extra in pairs])


def describe_curve(rows: Sequence[Mapping[str, Any]], meaning: str) -> str:
    name, *columns = rows[0]
    period = rows[0]["years"] if "years" in columns else None
    cells = [
        [
            f"{each[name]:.8g}",
            text.estimate(each["estimate"]),
            "-" if each["lower_bound"] is None else text.lower(each["lower_bound"]),
            text.upper(each["upper_bound"]),
            *([_return_period(each["return_period"])] if period else []),
            "" if each["supported"] else "not supported by the runs",
        ]
        for each in rows
    ]
    headings = [name, "estimate", "lower bound", "upper bound"]
    headings += ["return period of the estimate"] if period else []
    return (
        f"The failure probability{f' in {years(period)}' if period else ''} against {meaning}. "
        "Each bound holds by itself, and not for all values at once.\n"
        f"{text.table([[*headings, ''], *cells])}"
    )


def _return_period(found: float | None) -> str:
    return years(float(f"{found:.3g}")) if found else "-"


def describe_inputs(
    inputs: Mapping[str, "InputSummary"], constants: Mapping[str, float], layout: Layout
) -> str:
    labels = {name: f"{name}[0 to {length - 1}]" for name, length in layout.lengths.items()}
    rows = [
        [labels.get(name, name), *(f"{v:.6g}" for v in vars(each).values())]
        for name, each in inputs.items()
        if name not in layout.words
    ]
    lines = [
        text.table([["input", "mean", "std", "median", "low", "high"], *rows]),
        "Low and high each leave out a probability of 3.4e-6. The search may go beyond them.",
    ]
    for name in (name for name in inputs if name in layout.words):
        lines.append(f"{labels.get(name, name)} is one of: {', '.join(layout.words[name])}")
    fixed = {**constants, **layout.fixed_words}
    if fixed:
        lines.append(f"Constants: {', '.join(f'{k} = {text.brief(v)}' for k, v in fixed.items())}")
    return "\n".join(lines)


def describe_solve(solve: "SolveSpec | None") -> list[str]:
    if not solve:
        return []
    given = "is" if solve.role == "size" else "is not"
    return [
        f"It solves for {solve.variable} from {solve.range[0]:g} to {solve.range[1]:g}, which "
        f"{given} given to the simulator. The trial run takes the middle of that range."
    ]


def describe_fits(fits: Mapping[str, "DataFit"]) -> list[str]:
    return [
        f"{name} is fitted to {fit.count} data from {fit.least:.6g} to {fit.most:.6g}, with the "
        f"doubt in its parameters. They {'do not fit' if fit.p_value < POOR_FIT else 'agree with'} "
        f"the {fit.distribution} distribution (Anderson-Darling test, p = {fit.p_value:.2g})."
        + " Try another."
        * (fit.p_value < POOR_FIT)
        for name, fit in fits.items()
    ]


def describe_templates(templates: Mapping[str, Mapping[int, str]]) -> str:
    lines = []
    for name, filled in templates.items():
        lines.append(
            f"{name}, filled in at the medians:" if filled else f"{name} has no {{{{name}}}}."
        )
        lines += [f"{n:6} | {line[:300]}" for n, line in list(filled.items())[:FILLED_LINES]]
        if len(filled) > FILLED_LINES:
            lines.append(f"and {len(filled) - FILLED_LINES} more lines, which --json shows")
    return "\n".join(lines)


def describe_trial(trial: "Trial") -> str:
    margins = "; ".join(f"{value:.6g} for {when}" for when, value in trial.margins.items())
    origins = "".join(f"  {name} is from {where}\n" for name, where in trial.origins.items())
    origins += "".join(
        f"  {name} was read from {rows}\n"
        for name, rows in trial.rows.items()
        if rows.lines or rows.count > 1
    )
    advice = (
        "\nIf every whole run ends as this one did, this line under [simulator] makes one that "
        f"stops early a crash:\n{trial.require}"
    )
    verdict = "FAILS" if trial.fails else "does not fail"
    return (
        f"The trial run at the medians took {trial.seconds:.3g} s and gave "
        f"{_assignments(trial.outputs)}.\n{origins}"
        f"The system {verdict} there. Margins, negative on failure: {margins}."
        f"{advice if trial.require else ''}"
    )


def attempt_log(attempt: AttemptRecord, folder: RunFolder) -> dict[str, Any]:
    return {
        "attempt": attempt.number,
        "state": "running" if attempt.state == AttemptState.OPEN else str(attempt.state),
        "error": attempt.error,
        "folder": str(folder.path),
        "pid": None if attempt.state != AttemptState.OPEN or folder.outcome() else folder.pid,
        **{
            name: "\n".join(last_lines(folder.own(name), LOG_LINES))
            for name in ("stdout", "stderr")
        },
    }


def describe_logs(logs: Sequence[Mapping[str, Any]]) -> str:
    """Every attempt's fate and folder, and the last one's output."""
    if not logs:
        return "This run has not started yet."
    lines = []
    for log in logs:
        lines.append(
            ": ".join(filter(None, [f"Attempt {log['attempt']}", log["state"], log["error"]]))
        )
        gone = "" if Path(log["folder"]).exists() else ", which is not there now"
        lines.append(f"  {log['folder']}{gone}")
        lines += [f"  Its job was started as process {log['pid']}."] if log["pid"] else []
    for name, title in (("stdout", "standard output"), ("stderr", "standard error")):
        if logs[-1][name]:
            lines += [f"--- end of {title} ---", logs[-1][name]]
    return "\n".join(lines)


def _assignments(values: Mapping[str, Value]) -> str:
    return ", ".join(f"{name} = {in_brief(value)}" for name, value in values.items())
