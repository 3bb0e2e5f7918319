"""Runs under pystra's Python: its own loop, which prints each point and reads back the margin.

Its settings are the defaults but for two, both in its favour. It spends the whole budget, since its
stop rule can end a study before a mode is found. And its last estimate has more samples, so that
what is measured is its surrogate.
"""

import json
import sys
import time
import warnings

import numpy as np
from pystra import LimitState, Normal, StochasticModel
from pystra.active_learning import ActiveLearning, StoppingCriterion, SubsetSimulationEstimator

FINAL_SAMPLES = 25_000  # at each level, for a sampling error of a few per cent


class WholeBudget(StoppingCriterion):
    def should_stop(self, history):
        return False


class FineAtTheEnd(SubsetSimulationEstimator):
    def estimate(self, predict, **settings):
        return SubsetSimulationEstimator(n_samples=FINAL_SAMPLES).estimate(predict, **settings)


def margins(**scores: np.ndarray) -> np.ndarray:
    rows = np.column_stack(list(scores.values())).tolist()
    return np.array([float(input(json.dumps({"scores": row}) + "\n")) for row in rows])


def main() -> None:
    warnings.simplefilter("ignore")
    dimension, initial, runs, seed = map(int, sys.argv[1:])
    model = StochasticModel()
    for i in range(dimension):
        model.add_variable(Normal(f"u{i}", 0, 1))
    analysis = ActiveLearning(
        model,
        LimitState(margins),
        surrogate="pc_kriging",
        estimator=FineAtTheEnd(),
        stopping_criterion=WholeBudget(),
        n_initial=initial,
        max_iterations=runs - initial,
        rng=seed,
    )
    start = time.process_time()
    try:
        result = {"estimate": analysis.run().failure_probability}
    except (RuntimeError, ValueError) as error:
        result = {"error": str(error)}
    print(json.dumps({**result, "seconds": time.process_time() - start}))


if __name__ == "__main__":
    main()
