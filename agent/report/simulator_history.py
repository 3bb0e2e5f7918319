"""Which solver made a study's runs, and the edits of its simulator that were accepted."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from agent.report import text
from agent.state.shared_points import sweep_of
from agent.state.warnings.solver_versions import solver_versions
from storage.edits import AcceptedChange, accepted_changes
from storage.records import StudyRecord
from storage.store import Store

QUOTED = 100  # characters of a version, or of a reason


@dataclass(frozen=True)
class SimulatorHistory:
    versions: dict[str, int]  # the runs that each made
    changes: Sequence[AcceptedChange]

    @classmethod
    def of(cls, store: Store, record: StudyRecord) -> Self:
        versions: dict[str, int] = defaultdict(int)
        for endings in store.endings(sweep_of(store, record) or record).values():
            for version, runs in solver_versions(endings).items():
                versions[version] += len(runs)
        return cls(dict(versions), accepted_changes(store, record))

    def in_brief(self) -> list[str]:
        return [*self._about_versions(), *self._about_changes()]

    def _about_versions(self) -> list[str]:
        if len(self.versions) > 1:
            return [f"The runs were made by {len(self.versions)} versions of the solver."]
        return [f"The solver's version is {_quoted(each)}." for each in self.versions]

    def _about_changes(self) -> list[str]:
        if not self.changes:
            return []
        *earlier, last = self.changes
        when = f"{len(self.changes)} times, last " if earlier else ""
        return [
            f"The simulator was edited {when}after {last.runs_before} runs, and its runs were "
            f"kept. The reason given is {_quoted(last.why)}."
        ]


def _quoted(words: str) -> str:
    return f'"{text.shortened(" ".join(words.split()), QUOTED)}"'
