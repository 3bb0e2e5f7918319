"""From the probabilities that a study works with to those of its period, as they are stored."""

from collections.abc import Callable
from dataclasses import replace

from agent.config.question import Question
from agent.details import Details
from agent.result import Figures
from storage.records import BoundRecord


def for_period(question: Question, record: BoundRecord) -> BoundRecord:
    if not (period := question.spec.period):
        return record
    shown, asked = question.period.shown, question.spec.solve or question.spec.design
    event, record = Figures(record.estimate, record.upper_bound), mapped(record, shown)
    details = Details.from_data(record.details)
    details = replace(
        details,
        years=period.years,
        events=period.events,
        one_event=details.one_event if question.period.lasting else event,
        trade=[replace(each, estimate=shown(each.estimate)) for each in details.trade],
        unsearched=details.unsearched and shown(details.unsearched),
    )
    if (solution := details.solution) and asked:
        details = replace(details, solution=replace(solution, probability=asked.probability))
    if audit := details.audit:  # the parts of its bound keep their shares
        growth = record.upper_bound / event.upper_bound
        audit = replace(
            audit,
            from_runs=growth * audit.from_runs,
            from_surrogate=growth * audit.from_surrogate,
            self_consistent_bound=shown(audit.self_consistent_bound),
        )
        details = replace(details, audit=audit)
    return replace(record, details=details.to_data())


def mapped(record: BoundRecord, change: Callable[[float], float]) -> BoundRecord:
    """With every probability of failure changed alike."""

    def both(figures: Figures | None) -> Figures | None:
        return figures and Figures(change(figures.estimate), change(figures.upper_bound))

    old = Details.from_data(record.details)
    details = replace(
        old,
        path_estimates=list(map(change, old.path_estimates)),
        plug_in_estimate=old.plug_in_estimate and change(old.plug_in_estimate),
        without_crashes=both(old.without_crashes),
    )
    return replace(
        record,
        estimate=change(record.estimate),
        lower_bound=record.lower_bound and change(record.lower_bound),
        upper_bound=change(record.upper_bound),
        details=details.to_data(),
    )
