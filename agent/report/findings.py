"""A result in sentences, the same in the terminal and on a page."""

from collections import Counter, defaultdict
from collections.abc import Callable

from agent.config.limits import MOST_RUNS
from agent.details import LOOSE, PREDICTED, TOO_SURE
from agent.report import text
from agent.result import OUTSIDE, STOPPED_EARLY, Caution, Result, RunCounts, Solution
from storage.states import StudyState

VERDICTS = {
    "safe": "it is below the limit of {low}",
    "marginal": "it lies between the limits of {low} and {high}",
    "unsafe": "it is above the limit of {high}",
    "undecided": "the runs do not settle on which side of {either} it lies",
}

SHAPES = {
    "pieces": "The surrogate takes the margin for the worst of several modes.",
    "jump": "The surrogate has found a jump in the margin.",
    "latent_margin": "The output jumps, runs away or lies flat, so the surrogate models only "
    "where it fails.",
    "rounded": "The output is rounded; more digits would tighten the bound.",
}


def describe_runs(runs: RunCounts) -> str:
    parts = [f"{runs.done} of {runs.budget} runs done"]
    parts += [f"{runs.crashed} crashed"] if runs.crashed else []
    parts += [f"{runs.active} under way"] if runs.active else []
    return ", ".join(parts)


def conclusion(result: Result) -> str:
    """What was shown, and on what assumption."""
    if result.points is not None:
        return _of_sweep(result.points, bool(result.shared))
    if result.estimate is None or result.upper_bound is None or result.confidence is None:
        if result.runs.crashed and not result.runs.done:
            return "There is no bound, because no run has given an answer."
        return "There is no bound yet."
    opening = "The" if result.state == StudyState.FINISHED else "So far, the"
    crashes = any(each.when == "crash" for each in result.modes)
    event = "probability of failure or a crash" if crashes else "failure probability"
    assumption = {
        "monte-carlo": "on the audit's runs alone",
        "importance": "if the surrogate has missed no failure outside the audited region",
    }.get(result.method, "if the Gaussian process fitted to the runs suits the simulator")
    if solution := result.solution:
        if result.state != StudyState.FINISHED and solution.safe is None:
            return f"So far, {_where_met(solution, event)}."
        opening = f"{_of_solution(solution, event)}, the"
    return (
        f"{opening} {event} is about {text.estimate(result.estimate)}, and below "
        f"{text.upper(result.upper_bound)} with {text.percent(result.confidence)} confidence, "
        f"{assumption}."
    )


def safe_value(solution: Solution | None) -> str:
    """Rounded to the safer side."""
    if not solution or solution.safe is None:
        return "none" if solution else "-"
    return text.limit(solution.safe, solution.safer == "higher", solution.estimate)


def _of_solution(solution: Solution, event: str) -> str:
    """Up to where the figures at that value follow."""
    name, asked = solution.variable, f"For a {event} of {text.exact(solution.probability)}"
    if solution.safe is None:
        return f"{asked}, no {name} in the range is shown to be safe. At {solution.value:.6g}"
    safe = f"{asked}, {name} = {safe_value(solution)} is safe"
    if solution.estimate is None:
        return f"{safe}. There"
    estimate = text.limit(solution.estimate, solution.safer == "higher", solution.safe)
    return f"{safe}, and the limit is about {estimate}. At the safe value"


def _where_met(solution: Solution, event: str) -> str:
    asked = text.exact(solution.probability)
    if solution.estimate is None:
        return f"no value of {solution.variable} in the range gives a {event} of {asked}"
    return f"the {event} is {asked} at about {solution.variable} = {solution.estimate:.4g}"


def sentence(result: Result) -> str:
    """The conclusion where it stands alone, and so must not hide a warning."""
    codes = ", ".join(dict.fromkeys(each.code for each in result.warnings))
    return " ".join(
        filter(None, [conclusion(result), result.error, codes and f"Warnings: {codes}."])
    )


def how_to_use(result: Result) -> list[str]:
    """Which side of a solved value is safe. A warning may put that in doubt."""
    if result.warnings or not (solution := result.solution) or solution.safe is None:
        return []
    side = "at least" if solution.safer == "higher" else "at most"
    return [
        f"Design with {solution.variable} {side} {safe_value(solution)}. That value is taken as "
        "exact, and allows for no tolerance."
    ]


def not_safe(result: Result) -> list[str]:
    """Where in a sweep to look first."""
    lines = []
    for verdict in ("unsafe", "undecided", "marginal"):
        found = {k: p for k, p in enumerate(result.points or [], 1) if p.verdict == verdict}
        if found:
            worst = max(found.values(), key=lambda each: each.upper_bound or 0)
            where = ", ".join(f"{name} = {v:.6g}" for name, v in (worst.values or {}).items())
            lines.append(
                f"{verdict.capitalize()}: {text.points(list(found))}. The "
                f"{'highest ' * (len(found) > 1)}bound is {text.upper(worst.upper_bound or 1)}, "
                f"at {where}."
            )
            if worst.lower_bound:
                lines[-1] += f" The lower bound there is {text.lower(worst.lower_bound)}."
    return lines


def poor_predictions(result: Result) -> list[str]:
    """The failed checks of a report that put the result in doubt, and yet have no warning."""
    if result.state != StudyState.FINISHED:
        return []
    judged = [each for each in result.points or [result] if each.method != "monte-carlo"]
    q2 = min((each.q2 for each in judged if each.q2 is not None), default=1)
    error, faults = max((each.forecast_error or 0 for each in judged), default=0), []
    if q2 < PREDICTED:
        share = text.percent(q2) if q2 > 0 else "none"
        faults.append(f"explains {share} of the variance of runs that are left out")
    if error >= TOO_SURE:
        faults.append(f"missed new runs by {error:.1f} standard deviations")
    opening = "Do not rely on this result: the"
    if result.points and not result.shared:
        opening = "Not every point can be relied on: a"
    return [f"{opening} surrogate {', and '.join(faults)}."] if faults else []


def all_warnings(result: Result) -> list[Caution]:
    """With those of a sweep's points. Of each kind, the first stands for all."""
    kinds: dict[str, dict[int, str]] = defaultdict(dict)
    for number, point in enumerate(result.points or [], 1):
        for each in point.warnings:
            kinds[each.code].setdefault(number, each.message)
    found = list(result.warnings)
    for code in sorted(kinds.keys() - {each.code for each in found}):
        (first, message), *rest = kinds[code].items()
        where = f"At {text.points(list(kinds[code]))}{f'. For point {first}' * bool(rest)}"
        found.append(Caution(code, f"{where}: {message}"))
    return found


def qualifications(result: Result) -> list[str]:
    """What belongs beside the conclusion."""
    lines = []
    if result.verdict and (limits := [text.exact(each) for each in result.limits]):
        named = {"low": limits[0], "high": limits[-1], "either": " or ".join(limits)}
        lines.append(f"Verdict: {result.verdict}, as {VERDICTS[result.verdict].format(**named)}.")
        if result.lower_bound and result.verdict != "safe":
            lines[-1] += f" Its lower bound is {text.lower(result.lower_bound)}."
        for each in result.warnings:
            if each.code in ("solver_messages", "short_runs"):  # the first line has the runs
                lines.append(f"But {each.message.splitlines()[0]}")
    if bare := result.without_crashes:
        lines.append(
            f"Without the zone where runs crash, it is about {text.estimate(bare.estimate)}, and "
            f"below {text.upper(bare.upper_bound)}."
        )
    if audit := result.audit:
        lines.append(f"{audit.failures} of {audit.runs} audit runs failed.")
        if result.method == "importance":
            lines[-1] += (
                f" Of the bound, {text.upper(audit.from_runs)} rests on them, and "
                f"{text.upper(audit.from_surrogate)} on the surrogate."
            )
    return lines + _about_search(result)


def _about_search(result: Result) -> list[str]:
    """What the surrogate made of the runs, and what they leave open."""
    lines = [SHAPES[name] for name in result.fallbacks if name in SHAPES]
    if "widened" in result.fallbacks and result.widening:
        lines.append(
            f"The bound takes the surrogate's standard deviation {result.widening:.1f} times "
            "larger, to cover the errors that it made in forecasting new runs."
        )
    if result.unsearched and result.unsearched > (result.upper_bound or 1):
        over = result.verdict == "safe" and result.unsearched > min(result.limits, default=1)
        lines.append(
            "Unsearched: a mode that no run has felt could have a probability of up to "
            f"{text.estimate(result.unsearched)}{', which is above the limit' * over}. The bound "
            "does not include that."
        )
    return lines


def next_steps(result: Result, command: Callable[..., str]) -> list[str]:
    """`command` spells out a command line from its words."""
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
    judged = result.points if result.shared and result.stop_reason == "budget" else [result]
    if result.state == StudyState.FINISHED and "undecided" in [p.verdict for p in judged or []]:
        more = str(min(result.runs.budget * 3 // 2, MOST_RUNS))
        lines.append(f"To settle it: {command('resume', name, '--budget', more)}")
    asks_for_runs = any("--budget" in each.message for each in all_warnings(result))
    if asks_for_runs and result.stop_reason in STOPPED_EARLY:
        lines.append(STOPPED_EARLY[result.stop_reason])
    if _loose_from_sampling(result):
        sharper = command("bound", name, "--walkers", "2000")
        lines.append(f"Few walkers loosen the bound. This needs no more runs: {sharper}")
    return lines


def _loose_from_sampling(result: Result) -> bool:
    """With enough walkers, so loose a bound has a warning."""
    explained = {each.code for each in result.warnings} & {"not_converged", "truncated"}
    loose = (result.upper_bound or 0) > LOOSE * (result.estimate or 0)
    return (
        result.state == StudyState.FINISHED and result.method == "walks" and loose and not explained
    )


def _of_sweep(points: list[Result], shared: bool) -> str:
    ended = [each for each in points if each.state == StudyState.FINISHED]
    verdicts = Counter(each.verdict for each in ended)
    counts = [f"{verdicts[name]} {name}" for name in VERDICTS if verdicts[name]]
    opening = f"{len(ended)} of {len(points)} operating points are finished"
    if not ended:
        return f"{opening}."
    worst = max(each.upper_bound or 0 for each in ended)
    if solved := [each.solution for each in ended if each.solution]:
        counts = [
            f"{sum(each.safe is not None for each in solved)} have a safe {solved[0].variable}"
        ]
    shown = ", ".join(counts) or f"each has a failure probability below {text.upper(worst)}"
    levels = {each.confidence or 0 for each in ended}  # an audit has its own
    return (
        f"{opening}: {shown}. Each bound holds with {'at least ' * (len(levels) > 1)}"
        f"{text.percent(min(levels))} confidence by itself, "
        f"if {'their shared' if shared else 'its'} Gaussian process suits the simulator."
    )
