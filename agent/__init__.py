"""Tailbound: an upper bound on a rare failure probability, from few runs of a costly simulator.

The names in `__all__` are the public Python interface. Every submodule is private.
"""

from agent import _siblings  # noqa: F401 - must come before anything that imports them
from agent.api.archive import unpack
from agent.api.arrays import bound
from agent.api.handle import Study, Surrogate, load
from agent.api.start import run, run_async, submit
from agent.errors import InputError, WorkError
from agent.result import Result

__all__ = [
    "InputError",
    "Result",
    "Study",
    "Surrogate",
    "WorkError",
    "bound",
    "load",
    "run",
    "run_async",
    "submit",
    "unpack",
]
