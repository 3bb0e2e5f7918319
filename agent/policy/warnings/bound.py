"""The warnings that go with a bound. Each says what to do next."""

from collections.abc import Iterator

from agent.bounds.bound import Bound
from agent.details import BLIND, LOOSE, SCATTERED, Details
from agent.policy.case import Case
from agent.policy.warnings.inputs import about_inputs
from agent.problem.law import InputLaw
from agent.result import Caution
from agent.surrogate.diagnostics import Diagnostics
from agent.surrogate.settings import MANY_INPUTS

# Upper bound over estimate, above which few runs have yet been spared for a search. With hidden
# modes and 20 to 35 runs, most of the bounds between this and `LOOSE` were too low.
UNSETTLED = 1.2
# The same over the probability that the surrogate's mean fails. Doubt raises the estimate too.
MOSTLY_DOUBT = 10
# `BLIND`, once the runs have told modes apart. Under it, all 11 such bounds that were tried held.
BLIND_WITH_PIECES = 100
FEWEST_RANDOM = 20  # runs, from which the bound on a scatter has been measured


def cautions(case: Case, bound: Bound, *, settled: bool) -> Iterator[Caution]:
    """`settled` says that only the surrogate's doubt parts the bound from the estimate."""
    yield from about_surrogate(case)
    yield from about_inputs(case.law.marginals, case.evidence.points, bound.details)
    yield from about_surprises(bound.details)
    yield from _about_bound(bound, settled, case.law)
    if (chance := bound.details.seed_chance) and chance * (runs := len(case.posterior.x)) < 1:
        yield Caution(
            "seed_extrapolation",
            f"In the conditions that contribute most, about one seed in {1 / chance:,.0f} fails, "
            f"which {runs} runs cannot show. The bound allows for doubt about the tail of the "
            "scatter, but can be too low if that tail is heavy, or if the behaviour changes far "
            "out in it. Check that neither is physically likely, or let each run cover a longer "
            "time.",
        )


def about_surrogate(case: Case) -> Iterator[Caution]:
    setup, evidence, checks = case.setup, case.evidence, case.posterior.diagnostics
    yield from evidence.cautions
    if not case.law.seeds and not any(map(setup.condition.fails, evidence.answered.table)):
        yield Caution(
            "no_failure_seen",
            "No run has met the failure condition, so the bound rests on the surrogate's "
            "extrapolation. It may be far too low if the output can jump or run away. Check "
            "failure.when and its units, or add runs.",
        )
    if case.law.seeds and len(evidence.answered.points) < FEWEST_RANDOM:
        yield Caution(
            "not_converged",
            f"Fewer than {FEWEST_RANDOM} runs of a random simulator hardly show its scatter, so "
            "the bound may be too low. Add runs with agent resume and --budget.",
        )
    if any("not_mixed" in each.best.fallbacks for each in case.fits):
        yield Caution(
            "not_converged",
            "The sampler of the limit state had not settled, so the bound may be too low or too "
            "high. Add runs with agent resume and --budget: it goes on from where it stopped.",
        )
    for k, (mode, check) in enumerate(zip(setup.condition.modes, checks, strict=True)):
        for each in [] if k in setup.fixed else _about_fit(check):
            yield Caution(each.code, f"{mode.text}: {each.message}") if len(checks) > 1 else each


def _about_fit(check: Diagnostics) -> Iterator[Caution]:
    if check.rejected and check.chance < 1:
        yield Caution(
            "surrogate_rejected",
            "The scatter from seed to seed does not follow the law that was fitted to it, so the "
            "bound may be too low. That happens if the output has two regimes, or takes only a few "
            "values. Compare a quantity that varies continuously, if there is one.",
        )
    elif check.rejected:
        yield Caution(
            "surrogate_rejected",
            f"{check.outliers} of {check.runs} runs lie over 3 standard deviations from what the "
            "other runs predict, so the bound may be too low. Check it with agent audit, or raise "
            "method.variance_factor.",
        )
    if check.noisy:
        yield Caution(
            "nondeterministic",
            f"The runs scatter about the surrogate by {check.misfit:.1%} of their spread: noise, "
            "rounding, a jump, or detail too fine for them. That is counted as one more uncertain "
            "input. If the simulator is random, name its seed in simulator.seed, or the bound may "
            "be too low. If not, tighter tolerances and more digits give a tighter bound.",
        )
    if check.of_values and check.q2 is None:
        yield Caution(
            "not_converged",
            "Every run gave the same margin, so the bound assumes how it varies. Check that "
            "the inputs reach the simulator, and compare a quantity that varies with them.",
        )


def about_surprises(details: Details) -> Iterator[Caution]:
    if count := details.unexplained:
        yield Caution(
            "unexplained_failure",
            f"{count} of the failing runs came as a surprise, away from the known regions of "
            "failure, and have not been followed up. Another mode of failure may be missing from "
            "the bound. Add runs with agent resume and --budget.",
        )


def _about_bound(bound: Bound, settled: bool, law: InputLaw) -> Iterator[Caution]:
    if bound.details.extrapolated > 0.5:
        yield Caution(
            "extrapolation",
            "Most of the failure probability lies farther from the runs than they do from each "
            "other, where the surrogate is untested. Add runs with agent resume and --budget.",
        )
    if bound.truncated:
        floor = law.period.shown(law.floor)
        yield Caution(
            "truncated",
            f"The search stopped before it reached failure; it goes down to {floor:g} at most. "
            "Stopping can only raise the bound. Both figures say that the surrogate finds failure "
            "negligible, and are not measurements.",
        )
    of_mean = bound.details.plug_in_estimate or bound.upper
    room = SCATTERED if law.seeds else 1
    if settled and bound.upper > room * min(LOOSE * bound.estimate, MOSTLY_DOUBT * of_mean):
        cause = (
            "the runs do not yet tell whether the output hides a mode of failure or a jump, and "
            "the bound allows for both cases"
            if bound.details.by_rival
            else "the surrogate is still unsure where the system fails"
        )
        yield Caution(
            "not_converged",
            f"The bound is far above what the runs point to: {cause}. Add runs with agent resume "
            "and --budget.",
        )
    elif settled and _unsearched_for_want_of_runs(bound, law):
        yield Caution(
            "not_converged",
            "The runs were too few both to settle where the system fails and to look in other "
            "directions. If one output hides several modes of failure, the bound may be too low. "
            "Add runs with agent resume and --budget, or give each mode a comparison of its own.",
        )


def _unsearched_for_want_of_runs(bound: Bound, law: InputLaw) -> bool:
    """With many inputs, no affordable number of runs looks in all directions."""
    times = (
        BLIND_WITH_PIECES
        if {"pieces", "jump", "latent_margin"} & set(bound.details.fallbacks)
        else BLIND
    )
    blind = (bound.details.unsearched or 0) > times * bound.upper
    return blind and bound.upper > UNSETTLED * bound.estimate and law.dimension <= MANY_INPUTS
