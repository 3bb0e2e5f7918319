"""What to do next about a result, with the commands that do it."""

from collections.abc import Callable, Iterator

from agent.config.limits import MOST_RUNS
from agent.details import LOOSE, SCATTERED
from agent.report import text
from agent.report.findings import all_warnings
from agent.result import OUTSIDE, STOPPED_EARLY, Result
from agent.service.questions.forecast import FLOOR
from storage.states import StudyState

Command = Callable[..., str]  # spells out a command line from its words


def next_steps(result: Result, command: Command) -> list[str]:
    lines = _to_go_on(result, command)
    if result.state == StudyState.FINISHED:
        lines += [*_to_settle(result, command), *_to_change(result, command)]
    asks_for_runs = any("--budget" in each.message for each in all_warnings(result))
    if result.stop_reason in STOPPED_EARLY and (asks_for_runs or _runs_may_settle(result)):
        lines.append(STOPPED_EARLY[result.stop_reason])
    if _loose_from_sampling(result):
        sharper = command("bound", result.study, "--walkers", "2000")
        lines.append(f"A larger sample would tighten the bound, with no more runs: {sharper}")
    return lines


def _to_go_on(result: Result, command: Command) -> list[str]:
    name, lines = result.study, [result.error] if result.error else []
    if result.waiting == OUTSIDE:
        wanted = ["--open"] if result.runs.active else ["-n", "4"]
        lines.append(f"Get points with: {command('ask', name, *wanted)}")
        lines.append(f"Give results with: {command('import', name, 'results.csv')}")
    elif result.waiting:
        lines.append(f"Waiting: {result.waiting}.")
    elif result.state == StudyState.SUBMITTED:
        lines.append(f"A daemon will take it up, or drive it here: {command('resume', name)}")
    elif result.state in (
        StudyState.INTERRUPTED,
        StudyState.ERROR,
        StudyState.PAUSED,
        StudyState.CANCELLED,
    ):
        lines.append(f"Continue with: {command('resume', name)}")
    return lines


def _to_settle(result: Result, command: Command) -> Iterator[str]:
    points = result.points or []
    if _too_close(result) or any(map(_too_close, points)):
        numbers = [k for k, each in enumerate(points, 1) if _too_close(each)]
        yield (
            f"{f'At {text.points(numbers)}, the' if points else 'The'} estimate is within "
            f"{FLOOR - 1:.0%} of the limit, and the bounds stay about that far from it. So no "
            "number of runs is likely to settle the verdict."
        )
    judged = points if result.shared and result.stop_reason == "budget" else [result]
    if any(map(_runs_may_settle, judged)) and result.stop_reason not in STOPPED_EARLY:
        more = str(min(result.runs.budget * 3 // 2, MOST_RUNS))
        yield f"To settle it: {command('resume', result.study, '--budget', more)}"


def _too_close(result: Result) -> bool:
    estimate = result.estimate or 0
    near = any(limit / FLOOR <= estimate <= limit * FLOOR for limit in result.limits)
    return result.verdict == "undecided" and near


def _runs_may_settle(result: Result) -> bool:
    return result.verdict == "undecided" and not _too_close(result)


def _to_change(result: Result, command: Command) -> Iterator[str]:
    wanting = [p for p in result.points or [result] if p.verdict in ("unsafe", "undecided")]
    if wanting:
        worst = max(wanting, key=lambda each: each.upper_bound or 0)
        yield f"For what would meet the limit: {command('advise', worst.study)}"
    elif (design := result.design) and not design.safe:
        yield f"For what would meet the target: {command('advise', result.study)}"


def _loose_from_sampling(result: Result) -> bool:
    """With enough walkers, so loose a bound has a warning."""
    explained = {each.code for each in result.warnings} & {"not_converged", "truncated"}
    most = LOOSE * (SCATTERED if "scatter" in result.fallbacks else 1)
    loose = (result.upper_bound or 0) > most * (result.estimate or 0)
    return (
        result.state == StudyState.FINISHED and result.method == "walks" and loose and not explained
    )
