"""Which run belongs to which piece."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from agent.surrogate.regimes.piece import Mask

Labels = NDArray[np.int64]


@dataclass(frozen=True)
class Partition:
    labels: Labels  # (n,) from 0 up, with no gap
    switched: int | None = None  # the one piece, if any, that counts only inside a zone

    @classmethod
    def of(cls, labels: Labels, switched: int | None = None) -> "Partition":
        """From any numbers."""
        used, compact = np.unique(labels, return_inverse=True)
        kept = switched in used and len(used) > 1
        return cls(compact, used.tolist().index(switched) if kept else None)

    @property
    def count(self) -> int:
        return int(self.labels.max()) + 1

    @property
    def pieces(self) -> list[tuple[Mask, bool]]:
        """Each one's runs, and whether it is switched."""
        return [(self.labels == k, k == self.switched) for k in range(self.count)]

    def split(self, runs: Mask, switched: bool = False) -> "Partition":
        """With these runs as a new piece."""
        labels = np.where(runs, self.count, self.labels)
        return Partition.of(labels, self.count if switched else self.switched)
