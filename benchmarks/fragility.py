"""A fragility curve of the OpenSees frame, against brute force: python -m benchmarks.fragility

It needs the solver, as `benchmarks.solvers` says.
"""

import time
from dataclasses import replace

import numpy as np
from scipy import stats

from agent.policy.goals import goal_of
from agent.policy.goals.curve import curve_of
from agent.problem.inputs.distributions import marginal
from benchmarks.harness import one_thread, played, study_for
from benchmarks.jobs import print_table, run_jobs
from benchmarks.solvers.guiding import FRAME, GUIDING
from benchmarks.solvers.problem import Margin

RUNS, DRAWS = 150, 1000
SOLVE = {"variable": "pga", "range": [0.2, 1.6], "probability": 0.01}  # in g
INPUTS = {name: law for name, law in FRAME.items() if name != "pga"}
MARGIN = Margin("frame", INPUTS | {"pga": {}}, 0.025)
SHOWN = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.2, 1.4)


def failures(pga: float) -> int:
    """Of plain Monte Carlo. A run that does not converge counts as one."""
    u = np.random.default_rng(round(1000 * pga)).standard_normal((len(INPUTS), DRAWS))
    values = np.array(
        [marginal(law).value(own) for law, own in zip(INPUTS.values(), u, strict=True)]
    )
    return sum(not MARGIN(*row, pga) >= 0 for row in values.T)


def main() -> None:
    one_thread()
    problem = replace(GUIDING["frame-max"], inputs=list(INPUTS.values()), margin=MARGIN, runs=RUNS)
    study, start = study_for(problem, 1, solve=SOLVE), time.process_time()
    bound, now = played(study, problem)
    curve = [row for row in curve_of(goal_of(study, now), None).rows if row.value in SHOWN]
    print(f"{time.process_time() - start:.0f} s.", bound.details["solution"], bound.warnings)
    counts, rows = run_jobs(failures, [(row.value,) for row in curve]), []
    for row in curve:
        count, own = counts[row.value,], row.bound
        low, high = stats.binomtest(count, DRAWS).proportion_ci()
        figures = [f"{each:.3g}" for each in (own.lower, own.estimate, own.upper, count / DRAWS)]
        rows.append(
            [row.value, *figures, f"{low:.3g} to {high:.3g}", "yes" if row.supported else "no"]
        )
    headings = ["pga", "Lower", "Estimate", "Upper", "Brute force", "Its 95% interval", "Supported"]
    print_table(f"From {RUNS} runs, against {DRAWS} at each value", headings, rows)


if __name__ == "__main__":
    main()
