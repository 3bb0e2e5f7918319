"""The latent margin as a kind of fit."""

import base64
import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Self

import numpy as np
import torch
from torch import Generator, Tensor

from agent.surrogate.calibration import sign_errors
from agent.surrogate.fit import Data, Fit, Refit
from agent.surrogate.latent.density import Density
from agent.surrogate.latent.indicators import indicators_of, on_plateau
from agent.surrogate.latent.levels import Levels
from agent.surrogate.latent.need import ceiling
from agent.surrogate.latent.prior import Draws, Prior
from agent.surrogate.latent.sampler import CHAINS, Chains, settled, tempered
from agent.surrogate.observations import Observations
from agent.surrogate.sampled import Batch, SampledModel
from agent.surrogate.settings import UNLED, Leads, ModelSettings
from agent.surrogate.system import System


@dataclass(frozen=True)
class LatentFit(Fit):
    kind = "latent"
    label = "a latent margin"
    models_values = False

    draws: Sequence[str]  # of the chains, which the next fit goes on from; see `_packed`
    step: float
    mixed: bool
    units: Sequence[float]  # of the coordinates, so that a long tail does not seem far away
    levels: Levels
    flat: bool  # whether some runs lie on a plateau
    doubt: float  # see `Tuning.mode_doubt`
    leads: Leads = UNLED

    @classmethod
    def of(cls, runs: Observations, settings: ModelSettings, start: Refit) -> Self | None:
        if not (most := ceiling(runs, settings, start) if start.others else math.inf):
            return None
        leads = settings.leads
        if isinstance(before := start.previous, LatentFit):
            prior, old = Prior.of(runs.x.float(), units := before.units, leads), start.old
            chains = before._chains(prior)
        else:
            units = settings.inputs.tails if settings.inputs else [1.0] * runs.x.shape[1]
            prior, old = Prior.of(runs.x.float(), units, leads), torch.zeros_like(start.old)
            chains = Chains(prior.draw(CHAINS, _generator(runs, 1)))
        chains = tempered(chains, densities(prior, runs, old), _generator(runs, 0))
        means = prior.functions(chains.draws)(runs.x.float()).mean(0)
        levels, flat = Levels.of(runs.values, means.double()), bool(on_plateau(runs).any())
        draws, doubt = [*map(_packed, chains.draws)], settings.tuning.mode_doubt
        fit = cls(draws, chains.step, chains.mixed, units, levels, flat, doubt, leads)
        if most < math.inf and start.thorough and settings.inputs:
            return fit if settings.inputs.rough_bound(fit.system(runs))[1] < most else None
        return fit

    def system(self, runs: Observations) -> System:
        @cache
        def sample(count: int) -> Batch:
            found = [self._chains(prior := Prior.of(runs.x.float(), self.units, self.leads))]
            while CHAINS * len(found) < count:
                density = densities(prior, runs, runs.values.isfinite())(1.0)
                found.append(settled(found[-1], density, _generator(runs, len(found))))
            parts = zip(*(each.draws for each in found), strict=True)
            draws = Draws(*(torch.cat(each).double() for each in parts))
            prior, draws = Prior.of(runs.x, self.units, self.leads), _doubted(draws, self.doubt)
            return Batch(prior.functions(draws), prior.paths(draws))

        y = sample(1).together(runs.x).mean(0).abs().copysign(runs.values)
        return System([SampledModel(sample, runs.x, y, only_signs=True, slack=self.levels.slack)])

    def forecast(self, runs: Observations, old: Tensor) -> Tensor:
        z = torch.div(*self.system(runs[old]).predict(runs.x[~old]))
        return sign_errors(z, runs.values[~old] < 0)

    def leave_one_out(self, runs: Observations, system: System) -> tuple[Tensor, Tensor]:
        """No run can be left out of the chains. An error is by how much even so they put a run on
        the wrong side."""
        mean, std = system.predict(runs.x)
        return (-mean).where(mean * runs.values < 0, 0), std

    def from_margin(self, margins: Tensor) -> Tensor:
        return self.levels.from_margin(margins)

    def to_margin(self, y: Tensor) -> Tensor:
        return self.levels.to_margin(y)

    @property
    def fallbacks(self) -> list[str]:
        return ["latent_margin"] + ["plateau"] * self.flat + ["not_mixed"] * (not self.mixed)

    def to_data(self) -> Data:
        return {
            "draws": list(self.draws),
            "step": self.step,
            "mixed": self.mixed,
            "units": list(self.units),
            "levels": [list(self.levels.margins), list(self.levels.latent), self.levels.slack],
            "flat": self.flat,
            "doubt": self.doubt,
            "leads": [list(self.leads.columns), self.leads.explored, self.leads.by_signs],
        }

    @classmethod
    def from_data(cls, data: Data) -> Self:
        chains = data["draws"], data["step"], data["mixed"]
        columns, *about = data["leads"]
        rest = data["flat"], data["doubt"], Leads(tuple(columns), *about)
        return cls(*chains, data["units"], Levels(*data["levels"]), *rest)

    def _chains(self, prior: Prior) -> Chains:
        planes, *others = (_unpacked(each, prior.centres) for each in self.draws)
        planes = planes.view(-1, *prior.centres.shape)
        return Chains(Draws(planes, *(each.view(len(planes), -1) for each in others)), self.step)


def densities(prior: Prior, runs: Observations, old: Tensor) -> Callable[[float], Density]:
    """From that of the `old` runs, at 0, to that of all, at 1. Single precision is ample for a
    sampler, and twice as quick."""
    before, after = indicators_of(runs, old), indicators_of(runs)
    given = partial(Density, prior, runs.x.float(), runs.values.sign().float())

    def density(heat: float) -> Density:
        indicators = [(w, each) for w, each in [(1 - heat, before), (heat, after)] if w and each]
        return given(old.float().clamp(min=heat), indicators)

    return density


def _doubted(draws: Draws, doubt: float) -> Draws:
    """Each with its planes a little nearer or farther, by more the more modes it has."""
    planes, numbers = draws.planes.clone(), torch.ones_like(draws.present[:, 0]).cumsum(0)
    errors = torch.special.ndtri(numbers * 2**0.5 % 1)  # evenly spread in every group of chains
    planes[..., 0] *= (1 + doubt * errors * draws.present[:, 1:].sum(1).sqrt())[:, None]
    return draws._replace(planes=planes)


def _generator(runs: Observations, stream: int) -> Generator:
    """From the runs alone, so that a resumed study draws the same."""
    seed = zlib.crc32(runs.x.cpu().numpy().tobytes(), stream)
    return Generator(runs.x.device).manual_seed(seed)


def _packed(values: Tensor) -> str:
    """Half precision is far finer than the blur, and keeps a fit in 15 inputs under 100 kB."""
    return base64.b64encode(values.cpu().numpy().astype("<f2").tobytes()).decode()


def _unpacked(text: str, like: Tensor) -> Tensor:
    return like.new_tensor(np.frombuffer(base64.b64decode(text), "<f2").astype(np.float32))
