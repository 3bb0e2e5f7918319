"""Where a job runs. A farm only starts jobs and says which are alive."""

from collections.abc import Sequence
from typing import Protocol

from adapters.folder import RunFolder


class FarmUnavailable(RuntimeError):
    """The farm did not answer. Nothing is known, so nothing may be concluded about a job."""


class Farm(Protocol):
    grace: float  # seconds for which a dead job's outcome may still be on its way to us

    async def submit(self, folder: RunFolder) -> None:
        """Starts `folder.job_command` so that it outlives this process."""

    async def alive(self, folders: Sequence[RunFolder]) -> set[str]:
        """The keys of those whose job is waiting or running."""
