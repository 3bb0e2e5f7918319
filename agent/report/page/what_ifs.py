"""The what-ifs that were asked of a study."""

from dataclasses import dataclass

from agent.details import Details
from agent.report import findings, text
from agent.result import ReferencePeriod
from storage.records import BoundRecord, StudyRecord
from storage.store import Store

UNKNOWN = "An earlier release did not store the question."


@dataclass(frozen=True)
class WhatIf:
    study: str
    question: str
    found: str  # the value or the design that its figures are for, if it sought one
    bound: BoundRecord

    @property
    def period(self) -> ReferencePeriod | None:
        """Its own, since the study's may have changed."""
        details = Details.from_data(self.bound.details)
        return ReferencePeriod(details.years, details.events or 1) if details.years else None


def what_ifs(store: Store, record: StudyRecord) -> list[WhatIf]:
    return [
        WhatIf(study, bound.details.get("question", UNKNOWN), _found(bound), bound)
        for study, bound in store.what_ifs(record)
    ]


def _found(bound: BoundRecord) -> str:
    details = Details.from_data(bound.details)
    if (solution := details.solution) and solution.safe is not None:
        return f"At the safe value, {solution.variable} = {findings.safe_value(solution)}."
    if solution:
        return f"No value is shown safe. At {solution.variable} = {solution.value:.6g}."
    if design := details.design:
        which = "the best safe design" if design.safe else "a design that is not shown safe"
        which = "a safe design" if design.safe and design.fixed else which
        return f"At {which}, {text.assignments(design.values)}."
    return ""
