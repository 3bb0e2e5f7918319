"""Which runs a fit has seen, so that the next can score its forecasts of the others."""

import zlib

import numpy as np
from torch import Tensor

WIDTH = 8  # characters for each run


def hashes_of(x: Tensor) -> list[str]:
    return [f"{zlib.crc32(row.tobytes()):0{WIDTH}x}" for row in x.cpu().numpy()]


def seen_before(x: Tensor, runs: str) -> Tensor | None:
    """Which of (n, d) have their hashes in `runs`. None unless all of those are here, in order."""
    hashes = np.array(hashes_of(x))
    before = [runs[i : i + WIDTH] for i in range(0, len(runs), WIDTH)]
    known = np.isin(hashes, before)
    return x.new_tensor(known).bool() if hashes[known].tolist() == before else None
