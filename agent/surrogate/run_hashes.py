"""Which runs a fit has seen, so that the next can score its forecasts of the others."""

import zlib
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from agent.surrogate.calibration import KEPT
from agent.surrogate.settings import ModelSettings

MARK = 8  # characters for each run
REPLAYED = 3  # steps in which runs that came with no forecasts are gone through


def marks_of(x: Tensor) -> list[str]:
    return [f"{zlib.crc32(row.tobytes()):0{MARK}x}" for row in x.cpu().numpy()]


def seen_before(x: Tensor, runs: str) -> Tensor | None:
    """Which of (n, d) have their marks in `runs`. None unless all of those are here, in order."""
    marks, before = np.array(marks_of(x)), [runs[i : i + MARK] for i in range(0, len(runs), MARK)]
    known = np.isin(marks, before)
    return x.new_tensor(known).bool() if marks[known].tolist() == before else None


def replayed(x: Tensor, settings: ModelSettings) -> Iterator[tuple[int, Tensor]]:
    """Ever more of the runs: how many, and which of them the step before had."""
    first, seen = max(len(x) // 2, len(x) - KEPT, settings.fewest_runs(x.shape[1]) + 1), 0
    for count in np.unique(np.linspace(min(first, len(x)), len(x), REPLAYED + 1).astype(int)):
        yield int(count), torch.arange(count, device=x.device) < seen
        seen = count
