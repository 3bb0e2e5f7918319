"""What a study asks, and for a sweep what it has solved for, in sentences for the first page."""

from agent.config.spec import StudySpec
from agent.report import findings, text
from agent.report.periods import asked_for, during, years
from agent.result import Result
from storage.states import StudyState

LONGEST = 80  # characters of an objective, or of the constraints


def about_aim(spec: StudySpec, result: Result) -> str:
    where = "At each point, the" if result.points else "The"
    period = during(result.period)
    if design := spec.design:
        objective = text.shortened(design.minimise, LONGEST)
        required = design.require and text.shortened(text.listed(design.require), LONGEST)
        return (
            f"{where} study looks for the design with the least {objective} "
            f"whose failure probability is below {asked_for(design.probability, result.period)}"
            f"{f', subject to {required}' if required else ''}."
        )
    if solve := spec.solve:
        return (
            f"{where} study looks for the value of {solve.variable}, from {solve.range[0]:.6g} to "
            f"{solve.range[1]:.6g}, at which the failure probability is "
            f"{asked_for(solve.probability, result.period)}."
        )
    limits = [text.target(each) for each in result.limits]
    if limits[1:]:
        return (
            f"A point is safe if that has a probability{period} under {limits[0]}, unsafe over "
            f"{limits[1]}, and marginal in between."
        )
    if limits:
        return f"{where} limit on the failure probability is {limits[0]}{period}."
    return "The study sets no limit on its probability, so this report gives no verdict."


def about_events(spec: StudySpec) -> list[str]:
    """What one run stands for."""
    lines = []
    if period := spec.period:
        lines.append(
            f"One run simulates one event, of {period.events_per_year:,.12g} a year. Probabilities "
            f"are those of at least one failure in {years(period.years)}."
        )
        if lasting := period.lasting:
            named = text.listed(lasting) if len(lasting) <= text.NAMED else f"{len(lasting)} inputs"
            lines.append(f"Each event draws its inputs anew, except {named}.")
        else:
            lines.append("The events are taken to be independent.")
    if spec.simulator.seed:
        lines.append("The simulator is random, and the probability includes its scatter.")
    return lines


def about_solutions(result: Result) -> list[str]:
    """Of a sweep's finished points. Of many, only the least and the largest safe value."""
    solved = [
        (each.solution.safe, each)
        for each in result.points or []
        if each.solution and each.solution.safe is not None and each.state == StudyState.FINISHED
    ]
    if not solved:
        return []
    many, by_value = len(solved) > text.NAMED, sorted(solved, key=lambda pair: pair[0])
    shown = [
        f"{findings.safe_value(each.solution)} at {text.assignments(each.values or {})}"
        for _, each in ([by_value[0], by_value[-1]] if many else solved)
    ]
    name = next(each.solution.variable for _, each in solved if each.solution)
    values = f"ranges from {' to '.join(shown)}" if many else f"is {'; '.join(shown)}"
    return [f"The safe value of {name} {values}."]
