"""What the surrogate thought as the runs came in, worked out afresh."""

import numpy as np

from agent.bounds.bound import Bound
from agent.bounds.rough import rough_range
from agent.policy.case import Case, Fits
from agent.policy.explain import SIZE
from agent.policy.setup import ROUGH

STEPS, FEW_STEPS = 12, 3
MANY_RUNS, MANY_INPUTS = 300, 50  # from either, a step's fit takes seconds
NUMBERS, FEWEST = 120_000, 400  # a level's particles times its inputs, and its least particles


def replay(last: Case) -> dict[int, Bound]:
    """A rough range after each of some numbers of answers."""
    setup, law, whole, found = last.setup, last.law, last.evidence, {}
    fits: Fits | None = None
    runs, size = len(whole.points), min(SIZE, max(FEWEST, NUMBERS // law.dimension))
    first = max(setup.fewest_runs, min(setup.initial, runs - 1))
    large = runs >= MANY_RUNS or law.dimension >= MANY_INPUTS
    counts = np.linspace(first, runs, FEW_STEPS if large else STEPS)
    for count in np.unique(counts.round().astype(int)):
        evidence = whole.first(count)
        if (answers := len(evidence.answered.points)) >= setup.fewest_runs:
            case = last if large and count == runs else Case.fitted(setup, evidence, fits)
            fits = case.fits
            # Each fit chooses its own sources, which are coordinates of its law.
            own = case.pinned(law.pinned).law if law.pinned and case is not last else case.law
            found[answers] = rough_range(case.system, own, setup.generator(ROUGH, 0), size)
    return {runs: each for runs, each in found.items() if each.estimate > 0}
