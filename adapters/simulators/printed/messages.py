"""What a run printed, held against the aborts that we know and against the user's own rules."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import filterfalse, islice
from pathlib import Path

from adapters.folder import Outcome, RunFolder
from adapters.simulators import NO_MEMORY
from adapters.simulators.printed.logs import logs_of, open_log
from adapters.simulators.printed.vocabulary import Block, is_alarming
from adapters.text import read_text

MOST_ALARMS = 5  # different lines that are kept of a run
MOST_REPEATS = 100  # lines of a block with the same sign, among which those are looked for
QUOTED = 300  # characters of a line
PAGE = 4096  # bytes: a disk fills, and a C library writes, in multiples of it
BLOCK = 1 << 20  # characters that are searched at once
OVERLAP = 1 << 12  # of the block before, for a regex that spans lines
ENDED, LEFT = "left idle, and ended: ", "left running: "  # before a process's name
REMARKS = (ENDED, LEFT, NO_MEMORY)


@dataclass(frozen=True)
class Pattern:
    regex: str
    file: str | None = None  # or else standard output and error


@dataclass(frozen=True)
class Messages:
    crash: str | None = None  # why they make the run a crash
    alarms: tuple[str, ...] = ()


@dataclass(frozen=True)
class MessageRules:
    crash_if: Sequence[Pattern] = ()
    require: Sequence[Pattern] = ()
    harmless: Sequence[str] = ()
    read: Sequence[str] = ()  # the files whose text has the outputs, perhaps with a *

    def screen(self, folder: RunFolder, outcome: Outcome) -> Messages:
        blocks = (
            (block, log.only_messages)
            for log in logs_of(folder, outcome, self.read)
            for block in _blocks(log.path, log.last)
        )
        found = self._with_job(self._judge(blocks), outcome)
        for each in self.crash_if:
            if (line := _find(each.regex, _files(folder, outcome, each.file))) is not None:
                return Messages(_matched(line), found.alarms)
        for each in self.require:
            if not found.crash and _find(each.regex, _files(folder, outcome, each.file)) is None:
                where = each.file or "its output"
                return Messages(f"{where} lacks '{each.regex}', which require asks for")
        return found

    def cause_of(self, crash: str, folder: RunFolder, outcome: Outcome) -> str:
        """A line that tells it, where the last one seldom does: a known abort, or else an alarm."""
        printed = replace(outcome, ended=(), left=(), out_of_memory=False)
        found = replace(self, crash_if=(), require=()).screen(folder, printed)
        telling = found.crash or (found.alarms and outcome.status and not is_alarming(crash))
        return found.alarms[-1] if telling else ""

    def why_cut(self, folder: RunFolder, outcome: Outcome) -> str | None:
        """If a file that is read ends as a full disk leaves it, though the job saw none: a quota
        does not show, and a solver that frees its scratch file leaves no other trace."""
        for log in logs_of(folder, outcome, self.read):
            size = log.path.stat().st_size
            if not log.is_read or not size or size % PAGE or log.path.suffix == ".gz":
                continue
            if outcome.disk_low or not read_text(log.path, last=8).endswith("\n"):
                return (
                    f"{log.name or 'its standard output'} stops at the end of a disk block, after "
                    f"{size} bytes, as if the disk or a quota had been full. Make room; or, if it "
                    "is whole, make the solver end its last line"
                )
        return None

    def screen_lines(self, lines: Sequence[str]) -> Messages:
        """For a run of which only the alarming lines are left."""
        for line in lines:
            if any(re.search(each.regex, line) for each in self.crash_if):
                return Messages(_matched(line), tuple(lines))
        found = self._judge((line, True) for line in lines)
        return self._with_remarks(found, [line for line in lines if line.startswith(REMARKS)])

    def is_harmless(self, line: str) -> bool:
        # A user who copies the quote into a rule cannot see the spaces that it has lost.
        return any(search(line) or search(_quote(line)) for search in self._harmless)

    @cached_property
    def _harmless(self) -> list[Callable[[str], object]]:
        return [re.compile(each).search for each in self.harmless]

    def _judge(self, blocks: Iterable[tuple[str, bool]]) -> Messages:
        """Each block comes with whether it has only messages, and no results."""
        alarms: dict[str, str] = {}
        for lines, is_log in blocks:
            block = Block(self._thinned(lines))
            for quote in self._quotes(block.text, block.aborts(), 1):
                advice = "If the solver recovers from that, add it to simulator.harmless"
                return Messages(f'it printed "{quote}". {advice}', (quote,))
            if len(alarms) < MOST_ALARMS:
                for quote in self._quotes(block.text, block.alarms(is_log), MOST_REPEATS):
                    alarms.setdefault(shape_of(quote), quote)
        return Messages(None, tuple(alarms.values())[:MOST_ALARMS])

    def _thinned(self, lines: str) -> str:
        """Harmless lines that come often are quicker to drop all at once."""
        for regex, search in zip(self.harmless, self._harmless, strict=True):
            if len(re.findall(regex, lines[:OVERLAP], re.MULTILINE)) > 9:
                lines = "\n".join(filterfalse(search, lines.split("\n")))
        return lines

    def _quotes(self, text: str, signs: list[Iterator[tuple[int, int]]], most: int) -> list[str]:
        """In their order: of each sign's lines, the first few that are not harmless."""
        found: set[tuple[int, int]] = set()
        for places in signs:
            kept = (each for each in places if not self.is_harmless(text[slice(*each)]))
            found.update(islice(kept, most))
        return [_quote(text[start:end]) for start, end in sorted(found)]

    def _with_job(self, found: Messages, outcome: Outcome) -> Messages:
        remarks = [f"{ENDED}{name}" for name in outcome.ended]
        remarks += [f"{LEFT}{name}" for name in outcome.left]
        return self._with_remarks(found, remarks + [NO_MEMORY] * outcome.out_of_memory)

    def _with_remarks(self, found: Messages, remarks: Sequence[str]) -> Messages:
        """What the job has seen is judged as if the solver had printed it."""
        lines = [line for line in remarks if not self.is_harmless(line)]
        alarms, crash = tuple(dict.fromkeys([*found.alarms, *lines])), found.crash
        for line in lines:
            if any(not each.file and re.search(each.regex, line) for each in self.crash_if):
                crash = crash or _matched(line)
            elif line.startswith(ENDED):
                crash = crash or (
                    f'"{line}". Make the command wait for it, or end it. If the results do not '
                    "depend on it, add that line to simulator.harmless"
                )
        return Messages(crash, alarms)


def shape_of(message: str) -> str:
    """The same for messages that differ only in their numbers."""
    return re.sub(r"[-+]?\d[\d.]*([eE][-+]?\d+)?", "#", message)


def _matched(line: str) -> str:
    return f'it printed "{_quote(line)}", which matches crash_if'


def _quote(line: str) -> str:
    return line.strip()[:QUOTED]


def _files(folder: RunFolder, outcome: Outcome, glob: str | None) -> list[Path]:
    """Only what the run wrote: a log from a run by hand may have been copied in with the rest."""
    if glob is None:
        return [path for path in map(folder.own, ("stderr", "stdout")) if path.is_file()]
    # The node's clock and the file server's may disagree.
    start = min(outcome.started, folder.own("command.json").stat().st_mtime)
    paths = sorted({folder.path / glob, *folder.path.glob(glob)})
    return [path for path in paths if path.is_file() and path.stat().st_mtime >= start]


def _find(regex: str, paths: Iterable[Path]) -> str | None:
    """The line in which the first match begins."""
    for path in paths:
        before = ""
        for block in _blocks(path):
            text = before + block
            if match := re.search(regex, text, re.MULTILINE):
                start = match.end() - len(match[0].lstrip())
                return text[text.rfind("\n", 0, start) + 1 :].partition("\n")[0]
            before = text[-OVERLAP:].partition("\n")[2]
    return None


def _blocks(path: Path, last: int | None = None) -> Iterator[str]:
    with open_log(path, last) as text:
        while block := text.read(BLOCK):
            yield block + text.readline(BLOCK)
