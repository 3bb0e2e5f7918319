"""The files in which a run may say how it went."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from fnmatch import fnmatchcase
from io import StringIO
from pathlib import Path
from typing import TextIO

from adapters.binary import binary_kind, unpacked
from adapters.folder import STREAMS, Outcome, RunFolder
from adapters.text import open_text

LOGS = ("log", "log.*", "*.log")  # where scripts such as OpenFOAM's Allrun send a solver's output
# Where solvers leave their last words, among results of any size.
LISTINGS = ("*.out", "*.err", "*.sta", "*.msg", "*.f06", "*.lst", "*.lis", "messag")
LISTING_END = 1 << 16  # bytes of one that are screened
FETCHED = tuple(f"{'*/' * depth}{name}" for depth in range(4) for name in LOGS)  # over ssh


@dataclass(frozen=True)
class Log:
    path: Path
    name: str  # the same in every run, and fit for the `file` of a rule; "" for the two streams
    only_messages: bool  # so that one word in it may be alarming
    is_read: bool = False  # for an output
    last: int | None = None  # bytes at its end, if the rest is not screened


def logs_of(folder: RunFolder, outcome: Outcome, read: Sequence[str]) -> Iterator[Log]:
    """The two streams, and the text files that the run wrote which are logs or are `read`."""
    for name in STREAMS:
        if (path := folder.path / name).is_file():
            yield Log(path, "", True, name in read)
    for name in folder.written(outcome):
        path = folder.path / name
        given = next((each for each in read if _names(each, name)), None)
        is_log, is_listing = (
            any(fnmatchcase(path.name, each) for each in kind) for kind in (LOGS, LISTINGS)
        )
        if name not in STREAMS and (is_log or ((given or is_listing) and _is_text(path))):
            # A job's number or a date in the name differs from run to run.
            general = given or re.sub(r"\d{3}[\d_.:-]*\d|\d{3}", "*", name)
            yield Log(path, general, is_log, bool(given), None if is_log or given else LISTING_END)


@contextmanager
def open_log(path: Path, last: int | None = None) -> Iterator[TextIO]:
    """A .gz that cannot be unpacked says nothing. An output that is read from it is refused."""
    with ExitStack() as stack:
        try:
            text: TextIO = stack.enter_context(open_text(stack.enter_context(unpacked(path)), last))
        except ValueError:
            text = StringIO()
        yield text


def _names(pattern: str, name: str) -> bool:
    """Only * is special."""
    return bool(re.fullmatch("[^/]*".join(map(re.escape, str(Path(pattern)).split("*"))), name))


def _is_text(path: Path) -> bool:
    try:
        with unpacked(path) as plain:
            return binary_kind(plain) is None
    except (PermissionError, ValueError):
        return False
