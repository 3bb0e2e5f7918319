"""Results, checks and logs as plain text."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from adapters.folder import RunFolder
from adapters.text import last_lines
from agent.report import text
from agent.study.result import Result, RunCounts
from storage.records import AttemptRecord

if TYPE_CHECKING:
    from agent.study.check import InputSummary, Trial

LOG_LINES = 30


def describe_runs(runs: RunCounts) -> str:
    parts = [f"{runs.done} of {runs.budget} runs done"]
    parts += [f"{runs.crashed} crashed"] if runs.crashed else []
    parts += [f"{runs.active} under way"] if runs.active else []
    return ", ".join(parts)


def describe_result(result: Result) -> str:
    lines = [f"{result.study}: {result.state}, {describe_runs(result.runs)}."]
    if result.estimate is None or result.upper_bound is None or result.confidence is None:
        lines.append("There is no bound yet.")
    else:
        opening = "The" if result.state == "finished" else "So far, the"
        lines.append(
            f"{opening} failure probability is about {text.estimate(result.estimate)}, and below "
            f"{text.upper(result.upper_bound)} with {text.percent(result.confidence)} confidence."
        )
        lines.append(_assumption(result))
    lines += [f"Warning ({each.code}): {each.message}" for each in result.warnings]
    return "\n".join(lines)


def next_steps(result: Result, command: Callable[..., str]) -> list[str]:
    """`command` spells out a command line from its words."""
    name, lines = result.study, [result.error] if result.error else []
    if result.waiting:
        lines.append(f"Waiting: {result.waiting}.")
    if result.state in ("interrupted", "error", "paused", "cancelled"):
        lines.append(f"Continue with: {command('resume', name)}")
    if result.state == "waiting":
        lines.append(f"Get points with: {command('ask', name, '-n', '4')}")
        lines.append(f"Give results with: {command('import', name, 'results.csv')}")
    return lines


def _assumption(result: Result) -> str:
    if not (audit := result.audit):
        return "This assumes that the Gaussian process fitted to the runs suits the simulator."
    counted = f"{audit.failures} of {audit.runs} audit runs failed."
    if result.method == "monte-carlo":
        return f"{counted} The bound rests on them alone."
    return (
        f"{counted} Of the bound, {text.upper(audit.from_runs)} rests on them, and "
        f"{text.upper(audit.from_surrogate)} on the surrogate."
    )


def describe_studies(results: Sequence[Result]) -> str:
    rows = [
        [
            result.study,
            result.state,
            f"{result.runs.done + result.runs.crashed}/{result.runs.budget}",
            "-" if result.estimate is None else text.estimate(result.estimate),
            "-" if result.upper_bound is None else text.upper(result.upper_bound),
            "-" if result.confidence is None else text.percent(result.confidence),
            ", ".join(each.code for each in result.warnings),
        ]
        for result in results
    ]
    headings = ["study", "state", "runs", "estimate", "upper bound", "confidence", "warnings"]
    return text.table([headings, *rows])


def describe_inputs(inputs: Mapping[str, "InputSummary"], constants: Mapping[str, float]) -> str:
    rows = [[name, *(f"{v:.6g}" for v in vars(each).values())] for name, each in inputs.items()]
    lines = [
        text.table([["input", "mean", "std", "median", "low", "high"], *rows]),
        "Low and high each leave out a probability of 3.4e-6. The search may go beyond them.",
    ]
    return "\n".join([*lines, f"Constants: {_assignments(constants)}"] if constants else lines)


def describe_trial(trial: "Trial") -> str:
    verdict = "FAILS" if trial.fails else "does not fail"
    return (
        f"The trial run at the medians took {trial.seconds:.3g} s and gave "
        f"{_assignments(trial.outputs)}.\n"
        f"The system {verdict} there (margin {trial.margin:.6g})."
    )


def attempt_log(attempt: AttemptRecord, folder: RunFolder) -> dict[str, Any]:
    return {
        "attempt": attempt.number,
        "state": "running" if attempt.state == "open" else attempt.state,
        "error": attempt.error,
        "folder": str(folder.path),
        "pid": None if attempt.state != "open" or folder.outcome() else folder.pid,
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
        lines.append(f"  {log['folder']}")
        lines += [f"  Its job was started as process {log['pid']}."] if log["pid"] else []
    for name, title in (("stdout", "standard output"), ("stderr", "standard error")):
        if logs[-1][name]:
            lines += [f"--- end of {title} ---", logs[-1][name]]
    return "\n".join(lines)


def _assignments(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in values.items())
