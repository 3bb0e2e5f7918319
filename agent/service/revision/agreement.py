"""Whether a run that was made again gave the same outputs."""

from collections.abc import Iterator, Sequence
from statistics import median

from storage.records import Outputs

# The share of an output that may differ: another machine or thread count changes the last digit.
OF_SIZE = 1e-6
# An output may be large and vary little. This much of its scatter over the runs always matters.
OF_SCATTER = 1e-3
ROUNDING = 1e-13


def differences(stored: Outputs, again: Outputs, peers: Sequence[Outputs]) -> Iterator[str]:
    """A phrase for each stored output that is not the same. `peers` are those of all the runs."""
    for name, value in stored.items():
        if name not in again:
            yield f"{name} is no longer given"
            continue
        was, now = _entries(value), _entries(again[name])
        if len(was) != len(now):
            yield f"{name} had {len(was)} entries and has {len(now)}"
            continue
        others = [_entries(each[name]) for each in peers if name in each]
        size = max(map(abs, was))
        for i in (i for i in range(len(was)) if was[i] != now[i]):
            if abs(was[i] - now[i]) > _tolerance(size, [each[i] for each in others if each[i:]]):
                entry = f"{name}[{i}]" if isinstance(value, Sequence) else name
                yield f"{entry} was {was[i]:.12g} and is now {now[i]:.12g}"
                break


def _entries(value: float | Sequence[float]) -> Sequence[float]:
    return value if isinstance(value, Sequence) else [value]


def _tolerance(size: float, values: Sequence[float]) -> float:
    middle = median(values)
    scatter = median(abs(each - middle) for each in values)
    usual = OF_SIZE * max(size, scatter)
    return max(min(usual, OF_SCATTER * scatter), ROUNDING * size) if scatter else usual
