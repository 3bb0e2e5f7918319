"""The search for a kriging model's kernel and scales, at a pace that suits a growing design."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from agent.surrogate.gp.kernels import KERNELS
from agent.surrogate.gp.likelihood import Likelihood, Margins, Profile
from agent.surrogate.gp.output_transforms import MarginMap
from agent.surrogate.gp.sparse.likelihood import Scales, Structure
from agent.surrogate.gp.sparse.search import choose, refit, spare_runs
from agent.surrogate.settings import MANY_INPUTS, ModelSettings

GROWTH = 0.02  # length scales are searched again once the design has grown by this share
AFRESH = 1.07  # and from fresh starts, with every kernel, whenever it has grown by this factor
UNBIASED = 3  # one in so many of those also chooses from nothing which inputs stand out
FEWEST_SHARING = 3  # inputs; with fewer there is nothing to share


@dataclass(frozen=True)
class Start:
    """Where the last search ended. With no slopes, each input had its own length scale."""

    structure: Structure
    scales: Scales
    searched_at: int


@dataclass(frozen=True)
class Best:
    structure: Structure
    profile: Profile
    spare: int  # the runs that are left for judging the variance
    searched_at: int


def search_scales(
    x: Tensor,
    y: Tensor,
    maps: list[MarginMap],
    settings: ModelSettings,
    last: Start | None,
    runs: int,
) -> Best:
    """Of margins `y` that are not all equal. `runs` counts those that are set aside too."""
    margins, dimension = Margins(x, y, settings.degree, maps), x.shape[1]
    sharing = settings.may_split and settings.tuning.plane and dimension >= FEWEST_SHARING
    apart = not sharing or dimension <= MANY_INPUTS
    shared = bool(last and last.scales.slopes)
    known = last and (last.structure.kernel, last.structure.noisy) in settings.kernels
    if not (sharing if shared else apart and known):
        last = None
    moved = not last or runs >= (1 + GROWTH) * last.searched_at
    runs = runs if moved or not last else last.searched_at
    # Fresh starts free the fit from an optimum that only suited the first few runs.
    afresh = not last or _epoch(runs) != _epoch(last.searched_at)
    found = []
    if apart and (afresh or not shared):
        starts = _fresh_starts(margins, y, settings, runs) if afresh else []
        starts += [(last.structure, last.scales)] if last and not shared else []
        found += [_apart(margins, *each, moved, runs) for each in starts]
    if sharing and (afresh or shared):
        starts = [(last.structure, last.scales)] if last and shared else []
        starts += [(Structure(), None)] * (not starts or (afresh and _epoch(runs) % UNBIASED == 0))
        tries = [refit(margins, structure, scales, moved) for structure, scales in starts]
        tries = [choose(margins, each, settings.kernels) if afresh else each for each in tries]
        best = min(tries, key=lambda each: each.profile.loss)
        found.append(Best(best.structure, best.profile, spare_runs(margins, best), runs))
    return min(found, key=lambda each: each.profile.loss)


def _apart(
    margins: Margins, structure: Structure, start: Scales | None, search: bool, runs: int
) -> Best:
    likelihood = Likelihood(margins, KERNELS[structure.kernel], structure.noisy)
    given = likelihood.parameters(start.lengths, start.nugget) if start else likelihood.parameters()
    profile = likelihood.maximise(given) if search else likelihood.profile(given)
    return Best(structure, profile, margins.freedom, runs)


def _fresh_starts(
    margins: Margins, y: Tensor, settings: ModelSettings, runs: int
) -> list[tuple[Structure, Scales | None]]:
    x, structures = margins.x, [Structure(*each) for each in settings.kernels]
    size = settings.tuning.subset_runs
    if not len(x) > size >= 2 * settings.fewest_runs(x.shape[1]):
        return [(each, None) for each in structures]
    some = torch.arange(size, device=x.device) * len(x) // size
    if y[some].min() == y[some].max():
        return [(each, None) for each in structures]
    subset = Margins(x[some], y[some], settings.degree, margins.maps)
    scouts = [_apart(subset, each, None, True, runs) for each in structures]
    best = min(scouts, key=lambda each: each.profile.loss)
    return [(best.structure, Scales(best.profile.lengths, [], best.profile.nugget))]


def _epoch(runs: int) -> int:
    return int(math.log(runs + 1) / math.log(AFRESH))
