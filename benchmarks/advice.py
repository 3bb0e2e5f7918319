"""Whether `agent advise` is right: python -m benchmarks.advice {guiding,aside} FOLDER

Each change that it calls supported is really made, and its probability is measured on the true
function. Each forecast is compared with the bound that the study goes on to give.
"""

import math
import pickle
import sys
import time
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from statistics import median

import numpy as np
from scipy.special import logsumexp

from agent.config.question import initial_size
from agent.policy.bounding import bound_record
from agent.policy.goals import Goal
from agent.policy.snapshot import Snapshot
from agent.policy.study import PlannedStudy
from agent.problem.inputs.distributions import marginal
from agent.service.fitted import FittedStudy
from agent.service.questions.advice import UNSOUND
from agent.service.questions.changes import changes_for
from agent.service.questions.forecast import MORE, Standing
from agent.service.questions.parameters import with_parameter
from benchmarks.hard import HARD
from benchmarks.harness import one_thread, play, study_for
from benchmarks.problems import PROBLEMS, Entry, Problem
from storage.records import BoundRecord
from storage.states import BoundKind

EVERY = PROBLEMS | HARD
# With the runs at the first look. Only the first set has guided any constant.
SETS = {
    "guiding": {"four-branch": 18, "cantilever": 8, "rp8": 12, "rp24": 12, "portal": 25},
    "aside": {
        "oscillator-rare": 16,
        "rp14": 12,
        "rp28": 10,
        "rp35": 16,
        "rp53": 14,
        "printed": 12,
        "rippled": 16,
        "cliff-5": 28,
        "step-nearby": 24,
    },
}
LOOKS = (0, 10, 20, 30, 50)  # runs after the first look
# For each seed: the look at which advice is asked, and the target over the truth.
ASKED = {1: [(2, 1 / 3), (2, 5)], 2: [(1, 1 / 5), (3, 1 / 30)]}
PARTICLES, CENTRES, DRAWS = 500, 100, 8000  # of a truth
WIDE = 2.0  # standard deviations

Look = tuple[Snapshot, BoundRecord]


def study_of(name: str, first: int, seed: int) -> PlannedStudy:
    initial = initial_size(len(EVERY[name].inputs), first + 10)
    return study_for(EVERY[name], seed, budget={"runs": first + LOOKS[-1] + 1, "initial": initial})


def looks_at(study: PlannedStudy, problem: Problem, first: int, kept: Path) -> list[Look]:
    """The study as it grows, and its bounds. They are kept in a file, as they cost the most."""
    if kept.exists():
        return list(pickle.loads(kept.read_bytes()))
    found = list[Look]()
    for _, now in play(study, problem):
        if len(now.runs) == first + LOOKS[len(found)]:
            goal = Goal(study, now)
            bound = bound_record(goal.case, BoundKind.FINAL, study.question.level, None)
            found.append((Snapshot(now.runs, goal.base.fits), bound))
            if len(found) == len(LOOKS):
                break
    kept.write_bytes(pickle.dumps(found))
    return found


def truth_of(problem: Problem, inputs: list[Entry]) -> tuple[float, float]:
    """And its relative error: importance sampling, around the failures that subset simulation
    finds, and those that wide draws do. The first would miss a steep mode."""
    rng, laws = np.random.default_rng(0), list(map(marginal, inputs))

    def margins(u: np.ndarray) -> np.ndarray:
        columns = (law.draw(column).tolist() for law, column in zip(laws, u.T, strict=True))
        return np.array(list(map(problem.margin, *columns)))

    y = margins(u := rng.standard_normal((PARTICLES, len(laws))))
    for _ in range(30):
        if (level := np.quantile(y, 0.25)) < 0:
            break
        kept = rng.choice(np.flatnonzero(y <= level), PARTICLES)
        u, y = u[kept], y[kept]
        for _ in range(3):
            tried = margins(moved := 0.9 * u + math.sqrt(0.19) * rng.standard_normal(u.shape))
            u, y = np.where((tried <= level)[:, None], moved, u), np.where(tried <= level, tried, y)
    centres = u[rng.choice(np.flatnonzero(y <= max(0, y.min())), CENTRES)]
    wide = WIDE * rng.standard_normal((DRAWS // 2, len(laws)))
    with np.errstate(all="ignore"):
        wide = wide[margins(wide) < 0]
    nearest = wide[np.argsort((wide**2).sum(1))[: CENTRES // 4]]
    centres[: len(nearest)] = nearest
    u = centres[rng.integers(CENTRES, size=DRAWS)] + rng.standard_normal((DRAWS, len(laws)))
    density = logsumexp(u @ centres.T - (centres**2).sum(1) / 2, axis=1) - math.log(CENTRES)
    terms = (margins(u) < 0) * np.exp(-density)
    return terms.mean(), terms.std() / max(terms.mean(), 1e-300) / math.sqrt(DRAWS)


def made(
    study: PlannedStudy, problem: Problem, look: Look, target: float
) -> list[tuple[bool, float, float]]:
    """Of each change that has a value: its support, the truth over the target, and that's error."""
    (now, bound), found = look, []
    goal, sound = Goal(study, now), UNSOUND.isdisjoint(each["code"] for each in bound.warnings)
    fitted = FittedStudy(study.question, goal.case, goal)
    for each in changes_for(fitted, target, bound.upper_bound <= target, sound):
        if each.value is not None:
            inputs = dict(study.question.spec.inputs)
            inputs[each.input] = with_parameter(inputs[each.input], each.parameter, each.value)
            truth, error = truth_of(problem, list(inputs.values()))
            found.append((each.supported, truth / target, error))
    return found


def forecasts(bounds: list[BoundRecord]) -> Iterator[tuple[float, float]]:
    """The forecast over the outcome, and the same for expecting no change."""
    for now, later in combinations(bounds, 2):
        more = later.runs_done - now.runs_done
        if more in MORE and now.upper_bound < 5 * now.estimate:
            plug_in = now.details.get("plug_in_estimate")
            expected = Standing(now.runs_done, now.estimate, now.upper_bound, plug_in).after(more)
            yield expected.upper_bound / later.upper_bound, now.upper_bound / later.upper_bound


def main(which: str, folder: Path) -> None:
    one_thread()
    folder.mkdir(exist_ok=True)
    changes, ratios = list[tuple[bool, float, float]](), list[tuple[float, float]]()
    for name, runs in SETS[which].items():
        for seed, asked in ASKED.items():
            problem, first = EVERY[name], runs - (seed - 1) * (runs // 4)
            study = study_of(name, first, seed)
            looks = looks_at(study, problem, first, folder / f"{name}-{seed}.pickle")
            ratios += forecasts([bound for _, bound in looks])
            for look, times in asked:
                changes += (own := made(study, problem, looks[look], times * problem.truth))
                shown = " ".join(f"{ratio:.2f}{'' if sure else '?'}" for sure, ratio, _ in own)
                print(f"{name}, seed {seed}, target {times:.2g} times: {shown}", flush=True)
    for sure, label in ((True, "supported"), (False, "not supported (?)")):
        if over := [ratio for supported, ratio, _ in changes if supported == sure]:
            print(f"{label}: {sum(each <= 1 for each in over)} of {len(over)} meet the target")
            print(f"  truth over target: median {median(over):.2f}, at most {max(over):.2f}")
    print(f"the truths' median error: {median(error for *_, error in changes):.1%}")
    for k, label in enumerate(("forecasts", "no change")):
        close = sum(1 / 1.5 < each[k] < 1.5 for each in ratios)
        print(f"{label}: {close} of {len(ratios)} within a factor of 1.5")
    loose = [1 / 1.5 < own < 1.5 for own, same in ratios if not 1 / 1.5 < same < 1.5]
    print(f"forecasts, where the bound moved by more than that: {sum(loose)} of {len(loose)}")
    print(f"{time.process_time():.0f} CPU s")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
