"""What each mechanism of the default method buys: python -m benchmarks.mechanisms [NAME ...]

Each is switched off in turn, on those problems of a quick set where it can act. Bounds are over the
truth. A problem whose name ends in `-limit` stops on a limit at a third of its truth. `town`,
`boiler` and `buffer` need the solvers of `benchmarks/solvers`.
"""

import argparse
import time
from dataclasses import replace
from typing import Any

import numpy as np

from agent.acquisition.phases import Phase
from agent.tuning import Tuning
from benchmarks import scorecard
from benchmarks.arrays import ARRAYS
from benchmarks.harness import played, study_for
from benchmarks.jobs import print_table, run_jobs
from benchmarks.problems import CRASHING, SYSTEMS

PROBLEMS = {
    **scorecard.ALL,
    **SYSTEMS,
    "cliff-short": scorecard.shortened(scorecard.ALL["cliff"]),
    **{f"crash-{name}": each for name, each in CRASHING.items()},
    **{f"{name}-array": each for name, each in ARRAYS.items()},
}
SHORT = ["four-branch-short", "rp35-short", "rp53-short", "rp24-short", "rp14-short"]


def without(*strategies: str) -> dict[str, Any]:
    return {"shares": dict.fromkeys(strategies, (0,) * len(Phase))}


# The fields of a `Tuning` that switch it off, and where that is tried.
MECHANISMS: dict[str, tuple[dict[str, Any], list[str]]] = {
    "output transforms": ({"output_transforms": False}, ["rp14-short", "rp28", "steep"]),
    "rough and noisy kernels": ({"rough_kernel": False, "noise": False}, ["rp25", "noisy"]),
    "plane": ({"plane": False}, ["rp107-short", "rp54-short", "nearly-linear-60"]),
    "rounding": ({"rounding": False}, ["rounded", "rounded-10"]),
    "plateaus": ({"plateaus": False}, ["clipped", "plateau"]),
    "pieces": ({"kinds": ("kriging", "latent")}, ["cliff-5", "portal"]),
    "jumps": ({"jumps": False}, ["jump", "step-nearby"]),
    "latent margin": ({"kinds": ("kriging", "pieces")}, ["levee", "boiler", "buffer"]),
    "doubt about modes": ({"mode_doubt": 0}, ["boiler", "buffer"]),
    "clearance of crashes": (
        {"zone_clearance": (0, 0), "crash_clearance": -np.inf},
        ["crash-corner", "crash-across"],
    ),
    "entries": ({"entries": False}, ["portal-25-array"]),
    "widening": ({"student": False, "widening": False}, SHORT),
    "rival models": ({"rival_odds": 1}, SHORT),
    "wide design": ({"wide_design": False}, ["cliff-5", "rp35"]),
    "exploring": (without("wary", "far_out"), ["cliff-5", "cliff", "rp35"]),
    "runs on rays": (
        without("follow_up", "trace", "surest_failure"),
        ["rp35-short", "oscillator-rare-short", "town"],
    ),
    "spread": ({"spread": False}, ["nearly-linear-60"]),
    "least allowance": ({"least_allowance": False}, ["rp8", "rp14", "rp31", "rp107", "cantilever"]),
    "second searches": (
        {"wide_check": False, "walks_if_unresolved": False},
        ["cliff-short", "four-branch-rare-short", "rp28-short"],
    ),
    "doubt before a stop": ({"stop_doubt": (1, 1, 1)}, ["rp35-limit", "islands-limit"]),
}


def measure(name: str, seed: int, off: str) -> scorecard.Score:
    tuning = replace(Tuning(), **MECHANISMS[off][0]) if off else Tuning()
    problem, began = PROBLEMS[name.removesuffix("-limit")], time.process_time()
    stop = {"stop": {"limit": problem.truth / 3}} if name.endswith("-limit") else {}
    bound, now = played(study_for(problem, seed, tuning, **stop), problem)
    costs = {"crashed": len(now.runs) - bound.runs_done, "seconds": time.process_time() - began}
    return scorecard.over_truth(bound, problem.truth, getattr(problem, "error", 0)) | costs


def cell(found: list[scorecard.Score]) -> str:
    bounds, held, crashed = (scorecard.column(found, key) for key in ("bound", "held", "crashed"))
    text = f"{np.exp(np.log(bounds).mean()):.2f}, {held.sum()} of {len(held)}"
    text += f", down to {bounds.min():.2f}" * (not held.all())
    return text + f", {crashed.mean():.0f} crashes" * bool(crashed.any())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(MECHANISMS)}")
    parser.add_argument("--seeds", type=int, default=2)
    asked = parser.parse_args()
    if unknown := set(asked.names) - set(MECHANISMS):
        parser.error(f"There is no mechanism {min(unknown)}. Choose from {', '.join(MECHANISMS)}.")
    rows = []
    for name in asked.names or MECHANISMS:
        problems = MECHANISMS[name][1]
        studies = [(each, seed) for each in problems for seed in range(asked.seeds)]
        found = run_jobs(measure, [(*each, off) for off in ("", name) for each in studies])
        cells = [cell([found[*each, off] for each in studies]) for off in ("", name)]
        rows.append([name, ", ".join(f"`{each}`" for each in problems), *cells])
    title = "The bounds' geometric mean, and how many held"
    print_table(title, ["Mechanism", "Tried on", "With it", "Without it"], rows)


if __name__ == "__main__":
    main()
