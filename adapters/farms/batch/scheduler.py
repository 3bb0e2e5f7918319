"""A batch scheduler's commands, and what their errors mean."""

import re
import shlex
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from adapters.farms import FarmRefusal, FarmUnavailable, processes, variables
from adapters.farms.host import Host

# Long enough for a site's submit filter or its database to be restarted, and short enough that a
# study does not stand still overnight.
UNKNOWN_MINUTES = 15

Clock = Callable[[], float]


class SchedulerDown(FarmUnavailable):
    """It gave no answer at all, and may have done what was asked."""


class AtLimit(FarmUnavailable):
    """A limit that is the user's alone leaves no room for the job."""


@dataclass(frozen=True)
class Job:
    """One that has not ended."""

    name: str
    index: int  # in its array, from 1; or 0
    id: str
    waits: str = ""  # why, if it does
    stuck: bool = False  # it waits for a person to clear an error


class Scheduler(ABC):
    title: ClassVar[str]
    interval: ClassVar[float]  # seconds between two questions, unless farm.interval says
    name_prefix: ClassVar[str] = "tb-"  # some take no name that begins with a digit
    index_variable: ClassVar[str]  # holds a job's index in its array
    index_mark: ClassVar[str]  # stands for that index in a file's name
    cancel_command: ClassVar[list[str]]
    warns_before_killing: ClassVar[bool] = True
    shows_environment: ClassVar[bool] = False  # a job's, to other users
    takes_arrays = True
    variables: ClassVar[dict[str, str]] = {}
    # The rest are regular expressions.
    misleading: ClassVar[str] = "BASH_FUNC_"  # variables that its commands are not given
    forbidden: ClassVar[str]  # options with which a job would run twice, never, or out of our sight
    unclear: ClassVar[str | None] = None  # errors that pass only if it has ever answered us
    down: ClassVar[str]  # errors that are waited out
    full: ClassVar[str]  # likewise, though the scheduler answers
    own_limit: ClassVar[str | None] = None  # those of `full` that only the user's jobs count for
    refused: ClassVar[str]  # errors of a submission that asking again will not mend
    too_late: ClassVar[str] = ""  # errors of cancelling a job that has ended, or is ending
    out_of_time: ClassVar[str | None] = None  # in a job's log
    out_of_memory: ClassVar[str | None] = None  # likewise

    def __init__(self, settings: Mapping[str, Any], host: Host, now: Clock) -> None:
        self.settings, self.host, self._now = settings, host, now
        self.options = [w for option in settings.get("options", []) for w in shlex.split(option)]
        for word in filter(re.compile(self.forbidden).match, self.options):
            raise ValueError(f'options: the agent could not follow a job with "{word}". Remove it.')
        self._puzzled_since: dict[str, float] = {}
        self._has_answered = False

    @abstractmethod
    def submission(self, name: str, count: int, folder: str, log: str) -> list[str]:
        """The command that reads a script. A `count` over 1 makes an array. It runs in `folder`,
        to which `log` is relative."""

    @abstractmethod
    async def jobs(self) -> list[Job]:
        """All of the user's, in one question. A state that we do not know has not ended."""

    async def get_ready(self) -> None:  # noqa: B027
        """Finds out whatever `submission` and `takes_arrays` depend on."""

    async def why_stuck(self, job: Job) -> str:
        return job.waits

    @property
    def time_limit(self) -> float | None:
        """In seconds."""
        return self.settings.get("time")

    def flags(self, **forms: list[str]) -> list[str]:
        """For each of these keys that is set, its words with the value in place of {}."""
        given = {key: words for key, words in forms.items() if key in self.settings}
        return [word.format(self.settings[key]) for key, words in given.items() for word in words]

    async def submit(self, words: list[str], script: str, folder: str) -> None:
        """The user's own limit lifts as their jobs end. If they have none, it never will."""
        try:
            await self.ask(words, script, folder)
        except AtLimit:
            if not await self._is_idle():
                raise
            try:
                await self.ask(words, script, folder)  # the last one may just have ended
            except AtLimit as limit:
                raise FarmRefusal(
                    f"{limit}. You have no job in {self.title}, so this one is over the limit by "
                    "itself. Mend [farm] in the study file: its account, its queue or its size."
                ) from None

    async def _is_idle(self) -> bool:
        try:
            return not await self.jobs()
        except (FarmUnavailable, FarmRefusal):
            return False

    async def _withheld(self) -> list[str]:
        """The variables that a job does not inherit. Naming one in `options` lets it through."""
        names = await self.host.call(variables.withheld, self.shows_environment)
        asked = re.findall(r"\w+", " ".join(self.options))
        return [name for name in names if name not in asked]

    async def ask(
        self, words: list[str], script: str = "", folder: str | None = None, harmless: str = ""
    ) -> str:
        """The command's output. It has not failed if each line of its errors is `harmless`."""
        withheld = await self._withheld() if script else []
        unset = "|".join([self.misleading, *(f"{re.escape(name)}$" for name in withheld)])
        status, output, errors = await self.host.call(
            processes.run_command, words, script, folder, unset, self.variables
        )
        complaints = [line for line in (errors.strip() or output).splitlines() if line.strip()]
        excused = harmless and complaints and all(re.search(harmless, c) for c in complaints)
        if status and not excused:
            raise self.error(words[0], status, " ".join(complaints), submitting=bool(script))
        self._puzzled_since.pop(words[0], None)
        self._has_answered = True
        return output

    def error(self, command: str, status: int, said: str, submitting: bool = False) -> Exception:
        said = " ".join(said.split()).rstrip(".") or f"{command} ended with status {status}"
        shown = said if len(said) < 500 else f"{said[:250]} ... {said[-250:]}"
        since = self._puzzled_since.pop(command, self._now())
        if status == processes.ABSENT:
            return FarmRefusal(
                f"{shown}. Run the agent on a host that can submit to {self.title}, or name one "
                "in farm.host."
            )

        def says(words: str | None) -> bool:
            return bool(words and re.search(words, said, re.IGNORECASE))

        clear = not says(self.unclear)
        if status == processes.HUNG or (says(self.down) if clear else self._has_answered):
            return SchedulerDown(shown)
        if clear and says(self.full):
            return (AtLimit if says(self.own_limit) else FarmUnavailable)(shown)
        if clear and submitting and says(self.refused):
            return FarmRefusal(f"{shown}. Mend [farm] in the study file.")
        if self._now() - since > UNKNOWN_MINUTES * 60:
            return FarmRefusal(f"{command} has failed for {UNKNOWN_MINUTES} minutes: {shown}.")
        self._puzzled_since[command] = since
        return FarmUnavailable(f"{shown}; the study stops if this lasts {UNKNOWN_MINUTES} minutes")


def clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{rest:02d}"
