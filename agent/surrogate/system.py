"""The surrogate of a system: one process for each mode, and the logic that joins them.

The modes of a cut share their causes, so their processes may be wrong together. Taking them as
independent would make the bound too low. So at each point a cut fails as soon as its safest mode
does, which covers every dependence within it.

At any point one mode decides: the nearest to changing the system's state. To a criterion the
system looks like a single process, patched together from the deciding modes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import and_, or_

import torch
from torch import Generator, Tensor

from agent.problem.failure.logic import Logic
from agent.surrogate.gp.output_transforms import MarginMap
from agent.surrogate.normal import normal_cdf
from agent.surrogate.protocol import GaussianModel, SurrogateModel


@dataclass(frozen=True)
class Hidden:
    """Modes that share one output, so that a run shows only the least of them."""

    first: int
    count: int
    switched: int | None  # the one, from 0, that counts only in a zone: the mode after the last
    maps: Sequence[MarginMap]  # from the output to each mode

    def outputs(self, means: Tensor, stds: Tensor) -> tuple[Tensor, Tensor]:
        """From the predictions of all of a system's modes to these ones', on the output's scale."""
        pairs = (m.inverse_moments(means[k], stds[k]) for k, m in enumerate(self.maps, self.first))
        mean, std = map(torch.stack, zip(*pairs, strict=True))
        return mean, std


class System(GaussianModel):
    def __init__(
        self,
        modes: Sequence[SurrogateModel],
        logic: Logic = Logic(),
        crashes: bool = False,
        hidden: Sequence[Hidden] = (),
        x: Tensor | None = None,
    ) -> None:
        """If it `crashes`, the last mode is the zone in which runs do. `x` is the whole design,
        if no mode has all of it."""
        super().__init__()
        self.models = torch.nn.ModuleList(modes)
        self.modes, self.logic, self.hidden = list(modes), logic, hidden
        self._crashes, self._x = crashes, x

    @classmethod
    def joined(
        cls, parts: Sequence["System"], logic: Logic, zone: SurrogateModel | None = None
    ) -> "System":
        """The `logic` is about the parts. A crash `zone` is one more way to fail."""
        modes: list[SurrogateModel] = []
        inner, hidden = [], []
        for part in parts:
            inner.append(
                Logic(tuple(tuple(k + len(modes) for k in cut) for cut in part.logic.cuts))
            )
            hidden += [replace(each, first=each.first + len(modes)) for each in part.hidden]
            modes += part.modes
        whole = reduce(or_, (reduce(and_, (inner[k] for k in cut)) for cut in logic.cuts))
        if zone is None:
            return cls(modes, whole, False, hidden, parts[0].x)
        return cls(
            [*modes, zone],
            whole | Logic(((len(modes),),)),
            True,
            hidden,
            max(zone.x, parts[0].x, key=len),
        )

    @property
    def x(self) -> Tensor:
        """The design, (n, d)."""
        return max((each.x for each in self.modes), key=len) if self._x is None else self._x

    @property
    def crash_zone(self) -> SurrogateModel | None:
        return self.modes[-1] if self._crashes else None

    @property
    def scatter(self) -> float:
        return min(each.scatter for each in self.modes)

    @property
    def only_signs(self) -> bool:
        """Whether any mode learns little more than those from a run."""
        return any(each.only_signs for each in self.modes)

    @property
    def has_failed(self) -> bool:
        """Whether it does at any point of the design."""
        first = self.modes[0]
        return bool(((first.y if len(self.modes) == 1 else self.predict(self.x)[0]) < 0).any())

    def predict(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """The deciding mode's standard deviation at (k, d), and a mean such that the two give the
        system's chance of failing."""
        return self.combine(*self.predict_modes(x))

    def combine(self, means: Tensor, stds: Tensor) -> tuple[Tensor, Tensor]:
        """The same, from `predict_modes`."""
        if len(self.modes) == 1:
            return means[0], stds[0]
        z, deciding = means / stds, self._deciding(means / stds)[None]
        chance = self.chance(z, normal_cdf(-z)).clamp(1e-300, 1 - 1e-16)
        rough, std = z.gather(0, deciding)[0], stds.gather(0, deciding)[0]
        resolved = (rough > -7) & (rough < 30)  # in float64
        return torch.where(resolved, -torch.special.ndtri(chance), rough) * std, std

    def predict_modes(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Means and standard deviations, each (modes, k)."""
        means, stds = zip(*(each.predict(x) for each in self.modes), strict=True)
        return torch.stack(means), torch.stack(stds)

    def chance(self, z: Tensor, chances: Tensor) -> Tensor:
        """Of failing, from each mode's (..., modes, k), where their means over their standard
        deviations are `z`, (modes, k)."""
        if len(self.modes) == 1:
            return chances[..., 0, :]
        counted = torch.zeros_like(z, dtype=torch.bool)
        for cut in self.logic.cuts:
            counted.scatter_(0, _safest(z, cut), True)
        return -chances.where(counted, 0).neg().log1p().sum(-2).expm1()

    def unseen_chance(self, x: Tensor, z: Tensor, generator: Generator) -> Tensor:
        """What the modes' own `unseen_chance` adds at (k, d), where they have `z`, (modes, k)."""
        unseen = torch.stack([each.unseen_chance(x, generator) for each in self.modes])
        if len(self.modes) == 1:
            return unseen[0]
        seen = normal_cdf(-z)
        return self.chance(z, torch.stack([seen, (seen + unseen).clamp(0, 1)])).diff(dim=0)[0]

    def cut_margins(self, x: Tensor, drawn: Sequence[Tensor]) -> list[Tensor]:
        """Each cut's margin at (..., d), from a draw of each mode there.

        All modes of a cut err like its safest, so the margin hardly jumps where that changes.
        """
        if all(len(cut) == 1 for cut in self.logic.cuts):
            return [drawn[k] for (k,) in self.logic.cuts]
        means, stds = (
            each.view(-1, *x.shape[:-1]) for each in self.predict_modes(x.flatten(0, -2))
        )
        z, errors = means / stds, (torch.stack(list(drawn)) - means) / stds
        return [
            (means[[*cut]] + stds[[*cut]] * errors.gather(0, _safest(z, cut))).amax(0)
            for cut in self.logic.cuts
        ]

    def deciding(self, x: Tensor) -> Tensor:
        """The mode's number at each of (k, d)."""
        return self._deciding(torch.div(*self.predict_modes(x)))

    def covariance(self, x: Tensor, other: Tensor | None = None) -> Tensor:
        """It is 0 where different modes decide."""
        if len(self.modes) == 1:
            return self.modes[0].covariance(x, other)
        other = x if other is None else other
        return self.patched(x, self.deciding(x), other, self.deciding(other))

    def patched(self, x: Tensor, left: Tensor, other: Tensor, right: Tensor) -> Tensor:
        """The covariance of the modes numbered `left` at `x` with those numbered `right`."""
        patched = x.new_zeros(len(x), len(other))
        for k in left.unique().tolist():
            rows, columns = (left == k).nonzero(), (right == k).nonzero()
            patched[rows, columns.T] = self.modes[k].covariance(x[rows[:, 0]], other[columns[:, 0]])
        return patched

    def shift(self, x: Tensor, points: Tensor) -> Tensor:
        """Of the mean at `points` (j, d), for a surprise of one standard deviation in a run at
        each of (k, d), as (k, j). A run teaches every mode that it shows."""
        means, stds = self.predict_modes(x)
        if len(self.modes) == 1:
            return (
                self.covariance(x, points) / self.modes[0].run_variance(x, stds[0]).sqrt()[:, None]
            )
        # The gain goes with the square of this. With less than the cube of the chance, runs that
        # would teach a steep piece much, and never show it, are chosen for ever.
        shown, deciding = self.shown(means, stds) ** 1.5, self.deciding(points)
        shift = x.new_zeros(len(x), len(points))
        for k in deciding.unique().tolist():
            scale = shown[k] / self.modes[k].run_variance(x, stds[k]).sqrt()
            shift[:, deciding == k] = (
                self.modes[k].covariance(x, points[deciding == k]) * scale[:, None]
            )
        return shift

    def shown(self, means: Tensor, stds: Tensor) -> Tensor:
        """The chance that a run gives each mode's own value, where these are their predictions."""
        chances = list(torch.ones_like(means))
        for each in self.hidden:
            own = slice(each.first, each.first + each.count)
            mean, std = each.outputs(means, stds)
            variance = std**2
            # The chance that j lies under i.
            lower = normal_cdf((mean[:, None] - mean) / (variance[:, None] + variance).sqrt())
            counts = torch.ones_like(mean)
            if each.switched is not None:
                counts[each.switched] = normal_cdf(-means[own.stop] / stds[own.stop])
            rivals = 1 - torch.eye(each.count, dtype=mean.dtype, device=mean.device)[..., None]
            chances[own] = counts * (1 - rivals * counts * lower).prod(1)
        if self._crashes:
            chances[:-1] = [each * normal_cdf(means[-1] / stds[-1]) for each in chances[:-1]]
        return torch.stack(chances).clamp(min=1e-100)

    def runs_by_piece(self) -> list[Tensor]:
        """Those of the design that show each hidden mode, if any do."""
        if not self.hidden:
            return []
        shown = self.shown(*self.predict_modes(self.x)) > 0.5
        pieces = (shown[each.first + k] for each in self.hidden for k in range(each.count))
        return [self.x[own] for own in pieces if own.any()]

    def relevance(self) -> Tensor:
        return torch.stack([each.relevance() for each in self.modes]).amax(0)

    def believing(self, pending: Tensor) -> "System":
        modes = [each.believing(pending) for each in self.modes]
        return System(modes, self.logic, self._crashes, self.hidden, torch.cat([self.x, pending]))

    def widened(self, factor: float) -> "System":
        """As if its errors were so many times larger than it thinks."""
        modes = [each.widened(factor) for each in self.modes]
        return System(modes, self.logic, self._crashes, self.hidden, self._x)

    def resolving(self, count: int) -> "System":
        modes = [each.resolving(count) for each in self.modes]
        return System(modes, self.logic, self._crashes, self.hidden, self._x)

    def parts(self) -> list["System"]:
        """One for each cut: the modes that must fail together."""
        if len(self.modes) == 1:
            return [self]
        return [
            System([self.modes[k] for k in cut], Logic((tuple(range(len(cut))),)))
            for cut in self.logic.cuts
        ]

    def weakest_cut(self, x: Tensor) -> Tensor:
        """The number of the likeliest to fail at each of (k, d)."""
        return self.weakest(torch.div(*self.predict_modes(x)))

    def weakest(self, z: Tensor) -> Tensor:
        """The same, from each mode's mean over its standard deviation."""
        return torch.stack(self.logic.by_cut(list(z), torch.maximum)).min(0).indices

    def _deciding(self, z: Tensor) -> Tensor:
        system = torch.stack(self.logic.by_cut(list(z), torch.maximum)).amin(0)
        return (z - system).abs().min(0).indices


def _safest(z: Tensor, cut: Sequence[int]) -> Tensor:
    """The number of that mode of the cut, from (modes, ...) to (1, ...)."""
    numbers = torch.as_tensor(cut, device=z.device)
    return numbers[z[numbers].max(0, keepdim=True).indices]
