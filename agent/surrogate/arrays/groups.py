"""Many entries as a few groups of like ones.

What is learnt is the least of each group, so no entry is ever left out. The small kinks within a
group are part of what the process must explain, and so they count as doubt.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

MOST_GROUPS = 160  # a prediction then costs about as much for the groups as for the kernel
SKETCH = 48  # mixtures of the runs; they keep distances between entries to about 10%
COARSE = 4  # one leader in so many is for the safe entries, which would else cap a critical one


def spreads(table: Tensor) -> Tensor:
    """Of each column, and never 0."""
    return table.std(0, correction=0).maximum(1e-6 * table.abs().amax(0)).clamp(min=1e-300)


def criticality(table: Tensor) -> Tensor:
    """1 for the column that is nearest to failing, and 1/4 for one that is a spread farther."""
    index = (table.mean(0) / spreads(table)).clamp(min=0)
    return (1 + index - index.min()) ** -2


def choose_leaders(table: Tensor) -> list[int]:
    """Entries that differ most from each other, and closest together among the critical ones."""
    if table.shape[1] <= MOST_GROUPS:
        return []
    points, critical = _sketch(table), criticality(table)
    weights, sizes = critical / spreads(table), points.square().sum(1)
    gaps, leaders = torch.full_like(weights, torch.inf), [critical.argmax()]
    for count in range(1, MOST_GROUPS):
        squared = sizes + sizes[leaders[-1]] - 2 * points @ points[leaders[-1]]
        gaps = gaps.minimum(squared.clamp(min=0).sqrt()).index_fill(0, leaders[-1], 0)
        leaders.append((gaps * weights if count % COARSE else gaps).argmax())
    return sorted(set(torch.stack(leaders).tolist()))


def members(table: Tensor, leaders: Sequence[int]) -> Tensor:
    """Each entry's group, from 0. With no leaders, each is its own."""
    if not leaders:
        return torch.arange(table.shape[1], device=table.device)
    points = _sketch(table)
    nearest = torch.cdist(points, points[list(leaders)]).argmin(1)
    nearest[list(leaders)] = torch.arange(len(leaders), device=table.device)
    return nearest


def least_of(table: Tensor, groups: Tensor) -> Tensor:
    empty = table.new_full((len(table), int(groups.max()) + 1), torch.inf)
    return empty.scatter_reduce(1, groups.expand_as(table), table, "amin")


def fixed_normals(rows: int, columns: int, like: Tensor) -> Tensor:
    """The same on every device and at every step, and the first rows whatever their number."""
    return like.new_tensor(np.random.default_rng(0).standard_normal((rows, columns)))


def _sketch(table: Tensor) -> Tensor:
    centred = (table - table.mean()).T
    return centred if len(table) <= SKETCH else centred @ fixed_normals(len(table), SKETCH, table)
