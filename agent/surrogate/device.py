"""Which device computes, and how much at once. On a CPU that is fixed, so results repeat."""

import logging
import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache, wraps
from typing import ParamSpec, TypeVar

import torch

from agent.errors import InputError, WorkError

# An accelerator is quickest on the largest arrays that fit. About 30 are alive at once, of 8 bytes
# a number, and they may fill half of the memory that is free.
ARRAYS, LARGEST = 30, 1 << 25
DIVISORS = (1, 4, 16, 64)  # of the work arrays' size, in each try
# The libraries under torch report it as a plain RuntimeError.
NO_MEMORY = re.compile(r"out of memory|_ALLOC_FAILED")

P = ParamSpec("P")
T = TypeVar("T")
_divisor = ContextVar("divisor", default=1)
_imposed: ContextVar["Plan | None"] = ContextVar("imposed", default=None)


@dataclass(frozen=True)
class Plan:
    """In numbers of one work array."""

    most: int
    least: int  # a smaller operation takes no less time
    waits: bool  # whether the host must wait to read a result


CPU = Plan(1 << 17, 0, waits=False)  # it is quickest while its work arrays stay in the cache
GPU = Plan(LARGEST, 1_500_000, waits=True)  # about 10 microseconds' worth, as a launch takes


def find_device(name: str) -> torch.device:
    if name == "auto":
        return or_cpu("cuda" if torch.cuda.is_available() else "cpu")
    if _fault_of(name):
        raise InputError(
            f'method.device: "{name}" is not a device here that computes in float64. '
            'Use "auto", "cpu", or "cuda" on a machine that has it.'
        )
    return torch.device(name)


@cache  # a study keeps its device, and is told once
def or_cpu(name: str) -> torch.device:
    """A GPU that torch offers may be too old for it, full, or held by another process."""
    if fault := _fault_of(name):
        logging.getLogger(__name__).warning(
            'Computing on the CPU, since "%s" does not work: %s', name, fault
        )
    return torch.device("cpu" if fault else name)


def _fault_of(name: str) -> str | None:
    try:
        (one := torch.ones(1, 1, dtype=torch.float64, device=name)).item()
        torch.linalg.cholesky(one).item()  # which has a library of its own to load
    except Exception as error:  # each back end fails in a way of its own
        return str(error).partition("\n")[0] or repr(error)
    return None


def plan(device: torch.device) -> Plan:
    return _imposed.get() or _own_plan(device)


@contextmanager
def planned_as(other: Plan) -> Iterator[None]:
    """So that a CPU can try a GPU's plan."""
    before = _imposed.set(other)
    try:
        yield
    finally:
        _imposed.reset(before)


@cache
def _own_plan(device: torch.device) -> Plan:
    if device.type != "cuda":
        # Once it has freed so large a block, the C library keeps such memory instead of giving it
        # back after every operation. That saves a fifth of the time.
        torch.empty(16 * CPU.most, dtype=torch.float64, device=device)
        return CPU
    return gpu_plan(torch.cuda.mem_get_info(device.index)[0])


def gpu_plan(free_bytes: int) -> Plan:
    """In powers of two, so that it seldom changes with what others hold."""
    fitting = max(free_bytes // (16 * ARRAYS), CPU.most)
    most = min(GPU.most, 1 << (fitting.bit_length() - 1))
    return Plan(most, min(GPU.least, most), GPU.waits)


def within_memory(work: Callable[P, T]) -> Callable[P, T]:
    """Does it again in smaller blocks if the device runs out of memory, as when another process
    has taken some. So it must have no effects while it computes."""

    @wraps(work)
    def tried(*arguments: P.args, **keywords: P.kwargs) -> T:
        for divisor in DIVISORS:
            before = _divisor.set(divisor)
            try:
                return work(*arguments, **keywords)
            except RuntimeError as error:
                if isinstance(error, WorkError) or not NO_MEMORY.search(str(error)):
                    raise
            finally:
                _divisor.reset(before)
        raise WorkError(
            'The GPU has too little free memory. Free some, or set method.device = "cpu".'
        )

    return tried


def work_size(device: torch.device) -> int:
    return plan(device).most // _divisor.get()


def free_rows(device: torch.device, width: int) -> int:
    """So many rows of this width take no longer than one. A sample may as well be that large."""
    return math.ceil(plan(device).least / _divisor.get() / width)


def must_wait(device: torch.device) -> bool:
    return plan(device).waits
