"""The default bound's sampling alone, on margins that are known exactly.

python -m benchmarks.timing.samplers [--seeds 8] [--inputs 60 100 300 1000] [NAME ...]
"""

import argparse
import resource
import time
from collections.abc import Callable
from itertools import product
from typing import Any, Self

import numpy as np
import torch
from scipy import integrate, stats
from torch import Generator, Tensor

from agent.bounds.bound import Bound
from agent.bounds.level import level_for
from agent.bounds.sampled_paths import sampled_paths_bound
from agent.surrogate.protocol import Paths, SurrogateModel
from agent.surrogate.system import System
from benchmarks.harness import law_of, one_thread
from benchmarks.problems import STANDARD

Margin = Callable[[Tensor], Tensor]


class Exact(SurrogateModel):
    """A surrogate that has nothing left to learn."""

    def __init__(self, margin: Margin, dimension: int) -> None:
        super().__init__()
        self.margin, self.x = margin, torch.zeros(1, dimension, dtype=torch.float64)

    def predict(self, x: Tensor) -> tuple[Tensor, Tensor]:
        return self.margin(x), x.new_full((len(x),), 1e-6)

    def covariance(self, x: Tensor, other: Tensor | None = None) -> Tensor:
        return x.new_zeros(len(x), len(x if other is None else other))

    def condition_on_observations(self, X: Tensor, Y: Tensor, **_: Any) -> Self:
        return self

    def widened(self, factor: float) -> Self:
        return self

    def draw_paths(self, count: int, generator: Generator) -> Paths:
        return lambda _, x: self.margin(x)

    def leave_one_out(self) -> tuple[Tensor, Tensor]:
        return self.x.new_zeros(1), self.x.new_ones(1)

    def relevance(self) -> Tensor:
        return torch.ones_like(self.x[0])


def plane(d: int) -> tuple[Margin, float]:
    return lambda x: 4.5 - x.sum(-1) / d**0.5, stats.norm.sf(4.5)


def union(d: int) -> tuple[Margin, float]:
    """Of 96 planes, or of one for each input if those are fewer."""
    return lambda x: 5 - x[..., :96].amax(-1), 1 - stats.norm.cdf(5) ** min(d, 96)


def ridge(d: int) -> tuple[Margin, float]:
    """A narrow parabola."""
    truth = integrate.quad(lambda t: stats.norm.pdf(t) * stats.norm.sf(4 + 5 * t**2), -3, 3)[0]
    return lambda x: 4 + 2.5 * (x[..., 0] - x[..., 1]) ** 2 - x.sum(-1) / d**0.5, truth


def bowl(d: int) -> tuple[Margin, float]:
    """A paraboloid that bends towards the medians in every direction."""
    bend, squares = 0.5 / (d - 1) ** 0.5, np.linspace(0, 2 * d + 200, 20_000)
    density = stats.chi2.pdf(squares, d - 1) * stats.norm.sf(5.5 - bend * (squares - d + 1))
    truth = integrate.simpson(density, x=squares)
    return lambda x: 5.5 - x[..., 0] - bend * (x[..., 1:].square().sum(-1) - d + 1), truth


FORMS = {each.__name__: each for each in (plane, union, ridge, bowl)}


def sampled(name: str, dimension: int, seed: int) -> Bound:
    """Over the truth."""
    margin, truth = FORMS[name](dimension)
    given = System([Exact(margin, dimension)]), law_of([STANDARD] * dimension)
    bound = sampled_paths_bound(*given, level_for(), Generator().manual_seed(seed))
    return Bound(bound.estimate / truth, (bound.lower or 0) / truth, bound.upper / truth)


def row(name: str, dimension: int, seeds: int) -> str:
    start = time.process_time()
    bounds = [sampled(name, dimension, seed) for seed in range(seeds)]
    estimates, uppers = np.array([(each.estimate, each.upper) for each in bounds]).T
    cells = [
        name,
        str(dimension),
        f"{estimates.mean():.3f}",
        f"{estimates.std(ddof=1):.1%}",
        f"{uppers.min():.2f} to {uppers.max():.2f}",
        f"{(time.process_time() - start) / seeds:.1f}",
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.1f} GB",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(FORMS))
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--inputs", type=int, nargs="+", default=[60, 100, 300, 1000])
    options = parser.parse_args()
    one_thread()
    print("| Margin | Inputs | Mean estimate | Spread | Bounds | CPU s | Peak memory so far |")
    print("|---" * 7 + "|")
    for dimension, name in product(options.inputs, options.names):
        print(row(name, dimension, options.seeds), flush=True)


if __name__ == "__main__":
    main()
