"""Other kinds of surrogate, which the product knows only through the protocol."""

from dataclasses import asdict, dataclass

import pytest
import torch
from scipy import stats

import agent
from agent.surrogate.fit import Fit
from agent.surrogate.protocol import SurrogateModel
from agent.surrogate.sampled import Batch, SampledModel
from agent.surrogate.system import System
from benchmarks.problems import STANDARD
from tests.support import seeded, tune


def terms(x):
    return torch.cat([torch.ones_like(x[..., :1]), x], -1)


class Plane(SurrogateModel):
    """Least squares."""

    def __init__(self, x, y, noise):
        super().__init__()
        self.x, self.y, self.resolution = x, y, noise
        self.doubt = noise * torch.linalg.inv(terms(x).T @ terms(x))
        self.slopes = self.doubt @ terms(x).T @ y / noise

    def covariance(self, x, other=None):
        return terms(x) @ self.doubt @ terms(x if other is None else other).T

    def predict(self, x):
        return terms(x) @ self.slopes, (terms(x) @ self.doubt * terms(x)).sum(1).sqrt()

    def condition_on_observations(self, X, Y):
        return Plane(torch.cat([self.x, X]), torch.cat([self.y, Y[:, 0]]), self.resolution)

    def widened(self, factor):
        return Plane(self.x, self.y, self.resolution * factor**2)

    def draw_paths(self, count, generator):
        white = self.x.new_empty(count, len(self.slopes)).normal_(generator=generator)
        slopes = self.slopes + white @ torch.linalg.cholesky(self.doubt).T
        return lambda rows, x: (terms(x) @ slopes[rows, :, None])[..., 0]

    def leave_one_out(self):
        rest = 1 - self.covariance(self.x).diagonal() / self.resolution
        return (self.y - self.mean(self.x)) / rest, (self.resolution / rest).sqrt()

    def relevance(self):
        return self.slopes[1:].abs()


@dataclass
class PlaneFit(Fit):
    noise: float
    kind = "plane"
    label = "a least-squares plane"

    @classmethod
    def of(cls, runs, settings, start):
        return cls(1e-4)

    def system(self, runs):
        return System([Plane(runs.x, runs.values, self.noise)])

    def to_data(self):
        return asdict(self)

    @classmethod
    def from_data(cls, data):
        return cls(**data)


class SampledFit(PlaneFit):
    """The same planes, as a batch of functions."""

    kind = "sampled"
    label = "a batch of planes"

    def system(self, runs):
        paths = Plane(runs.x, runs.values, self.noise).draw_paths(64, seeded())
        rows = torch.arange(64)
        return System(
            [SampledModel(lambda _: Batch(lambda x: paths(rows, x)), runs.x, runs.values)]
        )


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "model"), [(PlaneFit, Plane), (SampledFit, SampledModel)])
def test_a_toy_surrogate_gives_points_a_bound_and_a_report(
    project, light, monkeypatch, kind, model
):
    tune(monkeypatch, kinds=[kind.kind])
    tables = {
        "name": "toy",
        "seed": 1,
        "inputs": {"a": STANDARD, "b": STANDARD},
        "failure": {"when": "y < 0"},
        "budget": {"runs": 10, "initial": 5},
    }
    result = agent.run(tables, simulator=lambda a, b: 3 - 0.6 * a - 0.8 * b)
    assert 1 < result.upper_bound / stats.norm.sf(3) < 1.25
    assert result.failure_points[0].inputs == pytest.approx({"a": 1.8, "b": 2.4}, abs=0.01)
    study = agent.load("toy")
    assert project.sql("SELECT count(*) FROM run_summary WHERE origin = 'learning'") == [(5,)]
    assert isinstance(study.surrogates()[0].model, model)
    assert kind.label in study.report()
