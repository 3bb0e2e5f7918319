"""Whether running a report's study file again gives the report's own result."""

from agent.config.fingerprint.callable_keys import CALLABLE
from agent.config.spec import StudySpec
from agent.report import text
from agent.result import Result
from agent.state.shared_points import sweep_of
from storage.origins import count_imported
from storage.records import StudyRecord
from storage.store import Store


def about_repeating(store: Store, record: StudyRecord, spec: StudySpec, result: Result) -> str:
    whole = sweep_of(store, record) or record
    audited = any(each.audit for each in result.points or [result])
    elsewhere = record.is_external and CALLABLE not in record.fingerprint
    causes = {
        "it made several runs at once": not spec.budget.batch and spec.budget.parallel != 1,
        "its runs were asked for and made elsewhere": elsewhere,
        "it took in runs that it had not chosen": count_imported(store, whole),
        "its settings or its runs were changed after it began": store.was_amended(whole),
        "agent audit was run on it afterwards": audited and not spec.budget.audit,
    }
    if found := [cause for cause, holds in causes.items() if holds]:
        return f"A repeat may choose other runs and give another bound, since {text.listed(found)}."
    return "The same versions on the same machine give the same runs and result."
