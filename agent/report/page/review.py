"""A stored study with its checks. Its page and its line in the list both start from this."""

from dataclasses import dataclass
from typing import Self

from agent.config.spec import StudySpec
from agent.details import Details
from agent.report.page.checklist import Check, caution, checklist
from agent.report.simulator_history import SimulatorHistory
from agent.result import Result
from agent.state.results import result_of
from agent.state.shared_points import sweep_of
from storage.origins import count_imported
from storage.records import StudyRecord
from storage.store import Store


@dataclass(frozen=True)
class Review:
    record: StudyRecord
    spec: StudySpec
    result: Result
    details: list[Details]  # of its latest bound, or of those of its points
    owner: StudyRecord  # of the runs that it learns from: itself, or its shared sweep
    ended: int  # of those runs
    imported: int
    history: SimulatorHistory

    @classmethod
    def of(cls, store: Store, record: StudyRecord) -> Self:
        owner, result = sweep_of(store, record) or record, result_of(store, record)
        runs = (result if owner is record else result_of(store, owner)).runs
        return cls(
            record,
            StudySpec.from_data(record.definition),
            result,
            [Details.from_data(each.details) for each in store.latest_bounds(record).values()],
            owner,
            runs.done + runs.crashed,
            count_imported(store, owner),
            SimulatorHistory.of(store, record),
        )

    def checks(self, failing: int = 0) -> list[Check]:
        strays = any(each.stray_crashes for each in self.details)
        all_imported = 0 < self.ended <= self.imported
        versions = len(self.history.versions)
        return checklist(self.result, self.spec, failing, strays, all_imported, versions)

    @property
    def caution(self) -> str | None:
        return caution(self.checks()) if self.result.upper_bound or self.result.points else None
