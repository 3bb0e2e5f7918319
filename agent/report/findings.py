"""A result in sentences, the same in the terminal and on a page."""

import re
from collections import Counter, defaultdict

from agent.details import PREDICTED, TOO_SURE
from agent.report import text
from agent.report.periods import about_one_event, asked_for, during
from agent.result import Caution, Design, ReferencePeriod, Result, RunCounts, Solution
from storage.states import StudyState

VERDICTS = {
    "safe": "the probability is below the limit of {low}{period}",
    "marginal": "the probability lies between the limits of {low} and {high}{period}",
    "unsafe": "the probability is above the limit of {high}{period}",
    "undecided": "the runs do not settle on which side of {either} the probability lies",
}

SHAPES = {
    "pieces": "The surrogate takes the margin for the worst of several modes.",
    "jump": "The surrogate has found a jump in the margin.",
    "latent_margin": "The output is not smooth: it jumps, diverges or is constant in places. So "
    "the surrogate models only where the system fails, and not the output's values.",
    "rounded": "The output is rounded; more digits would tighten the bound.",
}

ADD_RUNS = re.compile(r"Add runs with agent resume and --budget(: [^.]*)?|(?P<aside>, or add runs)")
NO_MORE_RUNS = "This point stopped on its verdict. To look closer, make it a study of its own"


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
    }.get(result.method, "if the surrogate fitted to the runs suits the simulator")
    if solution := result.solution:
        if result.state != StudyState.FINISHED and solution.safe is None:
            return f"So far, {_where_met(solution, event, result.period)}."
        opening = f"{_of_solution(solution, event, result.period)}, the"
    elif result.design:
        opening = f"{_of_design(result.design, result)}, the"
    return (
        f"{opening} {event}{during(result.period)} is about {text.estimate(result.estimate)}, and "
        f"below {text.upper(result.upper_bound)} with {text.percent(result.confidence)} "
        f"confidence, {assumption}."
    )


def safe_value(solution: Solution | None) -> str:
    """Rounded to the safer side."""
    if not solution or solution.safe is None:
        return "none" if solution else "-"
    return text.limit(solution.safe, solution.safer == "higher", solution.estimate)


def chosen_variables(result: Result) -> set[str]:
    """The variables whose values the conclusion gives. A design point has them too, but from a
    step of the search."""
    if result.solution:
        return {result.solution.variable}
    return set(result.design.values if result.design else ())


def _of_design(design: Design, result: Result) -> str:
    """Up to where the figures at that design follow."""
    found = f"{text.assignments(design.values)}, with an objective of {design.objective:.6g}"
    target = f"the target of {text.target(design.probability)}{during(result.period)}"
    if design.fixed:
        shown = "is shown" if design.safe else "is not shown"
        return f"The design {found}, {shown} to meet {target} and the constraints. There"
    if design.safe:
        return f"The best safe design found is {found}. It meets {target}. There"
    if result.state != StudyState.FINISHED:
        return f"So far, the best design seems to be {found}. It is not yet shown safe. There"
    return f"No design is shown to meet {target}. The nearest is {found}. There"


def _of_solution(solution: Solution, event: str, period: ReferencePeriod | None) -> str:
    """Up to where the figures at that value follow."""
    name, asked = solution.variable, f"For a {event} of {asked_for(solution.probability, period)}"
    if solution.safe is None:
        return f"{asked}, no {name} in the range is shown to be safe. At {solution.value:.6g}"
    safe = f"{asked}, {name} = {safe_value(solution)} is safe"
    if solution.estimate is None:
        return f"{safe}. There"
    estimate = text.limit(solution.estimate, solution.safer == "higher", solution.safe)
    return f"{safe}, and the limit is about {estimate}. At the safe value"


def _where_met(solution: Solution, event: str, period: ReferencePeriod | None) -> str:
    asked = asked_for(solution.probability, period)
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
    line = (
        f"Design with {solution.variable} {side} {safe_value(solution)}. That value is taken as "
        "exact, and allows for no tolerance."
    )
    if solution.estimate is not None:
        line += " The limit is only the best estimate of where the target is just met."
    return [line]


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
                f"{'highest ' * (len(found) > 1)}bound is {text.upper(worst.upper_bound or 1)}"
                f"{during(worst.period)}, at {where}."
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
        faults.append(f"explains {text.explained(q2)} of the variance of runs that are left out")
    if error >= TOO_SURE:
        faults.append(f"missed new runs by {error:.1f} standard deviations")
    opening = "Do not rely on this result: the"
    if result.points and not result.shared:
        opening = "Not every point can be relied on: a"
    return [f"{opening} surrogate {', and '.join(faults)}."] if faults else []


def own_warnings(result: Result) -> list[Caution]:
    """A sweep's point that has its verdict is given no more runs, so none are advised."""
    if "@" not in result.study or result.stop_reason != "limit":
        return result.warnings
    return [
        Caution(
            w.code, ADD_RUNS.sub(lambda found: "" if found["aside"] else NO_MORE_RUNS, w.message)
        )
        for w in result.warnings
    ]


def all_warnings(result: Result) -> list[Caution]:
    """With those of a sweep's points. Of each kind, the first stands for all."""
    kinds: dict[str, dict[int, str]] = defaultdict(dict)
    for number, point in enumerate(result.points or [], 1):
        for each in own_warnings(point):
            kinds[each.code].setdefault(number, each.message)
    found = list(own_warnings(result))
    for code in sorted(kinds.keys() - {each.code for each in found}):
        (first, message), *rest = kinds[code].items()
        where = f"At {text.points(list(kinds[code]))}{f'. For point {first}' * bool(rest)}"
        found.append(Caution(code, f"{where}: {message}"))
    return found


def qualifications(result: Result) -> list[str]:
    """What belongs beside the conclusion."""
    lines, period = [], during(result.period)
    if result.verdict and (limits := [text.target(each) for each in result.limits]):
        either = " or ".join(limits) + period
        named = {"low": limits[0], "high": limits[-1], "period": period, "either": either}
        lines.append(f"Verdict: {result.verdict}, as {VERDICTS[result.verdict].format(**named)}.")
        if result.lower_bound and result.verdict != "safe":
            lines[-1] += f" Its lower bound is {text.lower(result.lower_bound)}."
        for each in result.warnings:
            if each.code in ("solver_messages", "short_runs"):  # the first line has the runs
                lines.append(f"But {each.message.splitlines()[0]}")
    lines += about_one_event(result.period)
    if bare := result.without_crashes:
        lines.append(
            f"Without the zone where runs crash, it is about {text.estimate(bare.estimate)}, and "
            f"below {text.upper(bare.upper_bound)}{period}."
        )
    if audit := result.audit:
        lines.append(f"{audit.failures} of {audit.runs} audit runs failed.")
        if result.method == "importance":
            lines[-1] += (
                f" Of the bound, {text.upper(audit.from_runs)} rests on them, and "
                f"{text.upper(audit.from_surrogate)} on the surrogate."
            )
        if (
            (design := result.design)
            and design.safe
            and (result.upper_bound or 0) > design.probability
        ):
            lines.append("The audit's bound is above the target, which only the surrogate's meets.")
    return lines + _about_search(result)


def _about_search(result: Result) -> list[str]:
    """What the surrogate made of the runs, and what they leave open."""
    lines = [SHAPES[name] for name in result.fallbacks if name in SHAPES]
    if "widened" in result.fallbacks and result.widening:
        lines.append(
            f"For the bound, the surrogate's standard deviation is multiplied by "
            f"{result.widening:.1f}, to cover the errors that it made in forecasting new runs."
        )
    if result.unsearched and result.unsearched > (result.upper_bound or 1):
        over = result.verdict == "safe" and result.unsearched > min(result.limits, default=1)
        lines.append(
            "Unsearched: if there is another failure mode, which left no trace in any run, its "
            "probability could be up to "
            f"{text.estimate(result.unsearched)}{during(result.period)}"
            f"{', which is above the limit' * over}. The bound does not include that."
        )
    return lines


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
    if designs := [each.design for each in ended if each.design]:
        counts = [f"{sum(each.safe for each in designs)} have a safe design"]
    below = f"below {text.upper(worst)}{during(ended[0].period)}"
    shown = ", ".join(counts) or f"each has a failure probability {below}"
    levels = {each.confidence or 0 for each in ended}  # an audit has its own
    return (
        f"{opening}: {shown}. Each bound holds with {'at least ' * (len(levels) > 1)}"
        f"{text.percent(min(levels))} confidence by itself, "
        f"if {'their shared' if shared else 'its'} surrogate suits the simulator."
    )
