"""The least cautious value of a variable whose upper bound meets a probability."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from torch import Generator

from agent import progress
from agent.bounds.quantile import quantile_bound
from agent.config.inputs.variables import between
from agent.config.spec.solve import SolveSpec
from agent.details import Details
from agent.policy.bounding import with_details, with_warning
from agent.policy.case import Case
from agent.policy.goals.cases import Cases
from agent.policy.goals.search import Ends, LocalProbability, Survey
from agent.policy.periods import mapped
from agent.result import Caution, Figures, Solution
from storage.records import BoundRecord

SIZE = 4000  # particles in a level: the first guess is then within about 15%
ALLOWANCE = 1.12  # by which a real bound lies above a rough one
# A bound is carried so far, at most, in proportion to the estimate. Bounding anew until one just
# passes would favour a bound that chance had put low.
CARRIED = 1.2
AGREED = 1.05  # the ratios of two populations; half of what a bound has to spare
ROUNDS = 7  # of real bounds; one or two are usual
ABOUT_RANGE = ("not_monotonic", "no_solution", "range_too_narrow")  # the warnings


def solved(
    cases: Cases, solve: SolveSpec, generator: Generator, bound: Callable[[Case], BoundRecord]
) -> BoundRecord:
    """The bound at that value, or at the safest if there is none, with the `solution`."""
    with progress.part(0.2):
        survey, target = Survey.of(cases, solve.range, generator), solve.probability
        ends = survey.ends()
        local = LocalProbability(cases, survey.start(target), generator, SIZE).follow(target, ends)
    rough = quantile_bound(
        cases.view(local.value)[0], [local.population], 0.95, generator, 300
    ).bound
    aim = target * max(rough.estimate, 1e-300) / (ALLOWANCE * max(rough.upper, 1e-300))
    first = local.follow(aim, ends).root(aim, ends)[0]
    value, record, local = _search(replace(local, value=first), target, ends, bound)
    # The bound's own estimate is the more precise, so the local one only carries it.
    aim = target * local(value) / record.estimate
    root, there = local.follow(aim, ends).root(aim, ends)
    within = root not in ends or aim / CARRIED < there <= aim
    safe = value if record.upper_bound <= target else None
    solution = solution_of(solve, ends, value, root if within else None, safe)
    for each in _cautions(solution, ends, survey.turn, record):
        record = with_warning(record, each)
    return with_solution(record, solution)


def solution_of(
    solve: SolveSpec, ends: Ends, value: float, estimate: float | None, safe: float | None
) -> Solution:
    safer = "higher" if ends[1] > ends[0] else "lower"
    return Solution(solve.variable, estimate, safe, solve.probability, value, safer)


def with_solution(record: BoundRecord, solution: Solution) -> BoundRecord:
    return with_details(record, Details(solution=solution))


def _search(
    local: LocalProbability, target: float, ends: Ends, bound: Callable[[Case], BoundRecord]
) -> tuple[float, BoundRecord, LocalProbability]:
    """Each real bound narrows the search, and the local one says where to try next."""
    (risky, safe), met, tried = ends, None, set()
    for turn in range(ROUNDS + 1):
        with progress.part(0.7):
            value, record = local.value, bound(local.cases.case(local.value))
        aim = local.own * target / record.upper_bound
        moved, there = local.root(aim, ends)
        factor = there / local.own
        if there <= aim and 1 / CARRIED < factor < CARRIED and _confirmed(local, moved, factor):
            return moved, _scaled(record, factor), local
        tried.add(value)
        if record.upper_bound <= target:
            safe, met = value, (value, record, local)
        elif value == ends[1]:
            break
        else:
            risky = value
        if moved in tried or not min(risky, safe) <= moved <= max(risky, safe):
            moved = between(risky, safe, 0.5)
        if turn >= ROUNDS - 1:  # only the safest value is still worth a try
            if met:
                break
            moved = ends[1]
        local = replace(local, value=moved)
    return met or (value, record, local)


def _confirmed(local: LocalProbability, moved: float, factor: float) -> bool:
    """Whether a population at the new value sees that `factor` too. The old one may have had no
    point in a region that begins to fail on the way."""
    fresh = replace(local, value=moved)
    return fresh.own / fresh(local.value) < AGREED * factor


def _scaled(record: BoundRecord, factor: float) -> BoundRecord:
    """Where inputs last, the probability of one event changes faster than that of the period."""
    record = mapped(record, lambda probability: min(probability * factor, 1.0))
    if event := Details.from_data(record.details).one_event:
        wider = Figures(event.estimate * factor, min(event.upper_bound * max(factor**3, 1), 1.0))
        return with_details(record, Details(one_event=wider))
    return record


def _cautions(
    solution: Solution, ends: Ends, turn: float | None, record: BoundRecord
) -> Iterator[Caution]:
    name, value = solution.variable, solution.value
    if turn is not None:
        yield Caution(
            "not_monotonic",
            f"The failure probability does not move one way with {name}: it turns near {turn:.4g}. "
            f"Only {min(ends):.4g} to {max(ends):.4g} was searched, and a value beyond that need "
            "not be safer. Look at agent curve, and narrow solve.range.",
        )
    if solution.safe is None:
        advice = "Widen solve.range, and run the study again."
        bare = Details.from_data(record.details).without_crashes
        if bare and bare.upper_bound <= solution.probability:
            advice = "It would, but for the crashes, which count as failures. Mend those first."
        elif solution.estimate is not None:
            advice = "The estimate does, so more runs may: use agent resume and --budget."
        yield Caution(
            "no_solution",
            f"No value of {name} in the range has a bound that meets the target. "
            f"{advice} The figures are for {value:.6g}, which comes closest.",
        )
    elif value == ends[0]:
        yield Caution(
            "range_too_narrow",
            f"The bound meets the target even at {name} = {value:.6g}, the least "
            "cautious value in the range. To find the limit, widen solve.range and run the study "
            "again.",
        )
