"""Feeds damaged files to our readers: python -m benchmarks.fuzz READER --minutes N

A reader must answer or refuse, within a cap on memory and on time. To add one, give a module of
`targets/` a dict `TARGETS`, from the reader's name to its `Target`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from random import Random


@dataclass(frozen=True)
class Target:
    samples: Sequence[bytes]  # sound inputs, which are then damaged
    read: Callable[[bytes, Path, Random], object]  # an input, a scratch folder, and its own choices
    refusals: tuple[type[Exception], ...]  # any other exception is a finding
    words: Sequence[bytes] = ()  # that mean something to this reader
