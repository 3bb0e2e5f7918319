"""The readers that are fuzzed. Each module here has a dict `TARGETS`."""

from collections.abc import Iterator
from importlib import import_module
from pkgutil import iter_modules

from benchmarks.fuzz import Target


def targets() -> Iterator[tuple[str, Target]]:
    for module in iter_modules(__path__):
        yield from import_module(f"{__name__}.{module.name}").TARGETS.items()
