"""Runs under UQpy's Python: its kriging and its U function, on 100,000 candidates.

The loop is ours, and leaner than UQpy's, which draws and filters new candidates at each step.
"""

import json
import sys
import time
import warnings

import numpy as np
from UQpy import GaussianProcessRegression, MinimizeOptimizer, UFunction
from UQpy.utilities.kernels.euclidean_kernels.Matern import Matern

from benchmarks.problems import PROBLEMS

CANDIDATES = 100_000


class InBlocks(GaussianProcessRegression):
    """UQpy builds the covariance of all the points that it is asked about, and factors the
    design's again at each call. Blocks of about the design's size suit it best."""

    def predict(self, points, return_std=False):
        whole = super().predict
        blocks = np.array_split(points, len(points) // (80 + 2 * len(self.samples)))
        parts = [whole(block, return_std=True) for block in blocks]
        return tuple(np.concatenate(each) for each in zip(*parts, strict=True))


def main() -> None:
    warnings.simplefilter("ignore")
    task = json.load(sys.stdin)
    margin, x = PROBLEMS[task["name"]].margin, np.array(task["design"][: task["initial"]])
    scores = np.random.default_rng(0).standard_normal((x.shape[1], CANDIDATES))
    columns = zip(scores, task["tables"], strict=True)
    candidates = np.stack([np.interp(u, task["scores"], table) for u, table in columns], axis=1)
    kriging = InBlocks(
        kernel=Matern(nu=2.5),
        hyperparameters=[1.0] * (x.shape[1] + 1),
        optimizer=MinimizeOptimizer(method="L-BFGS-B"),
        bounds=[[1e-3, 1e3]] * x.shape[1] + [[1e-3, task["cap"]]] if task["cap"] else None,
        normalize=True,
        random_state=0,
    )
    seconds = []
    while True:
        start = time.process_time()
        kriging.fit(x, np.array([margin(*row) for row in x]))
        if len(x) == task["runs"]:
            break
        point, _, _ = UFunction().evaluate_function(None, 1, kriging, candidates)
        x = np.vstack([x, task["design"][len(x)] if len(x) < len(task["design"]) else point])
        seconds.append(time.process_time() - start)
    json.dump(
        {"estimate": np.mean(kriging.predict(candidates)[0] < 0), "seconds": seconds}, sys.stdout
    )


if __name__ == "__main__":
    main()
