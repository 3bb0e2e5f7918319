"""A stored study, as its record defines it."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from agent.config.definition import CheckedStudy, define
from agent.config.fingerprint.callable_keys import CALLABLE, own_parts_file
from agent.config.spec import StudySpec
from agent.errors import InputError, about
from storage.records import StudyRecord
from storage.store import Store


class OutOfReach(InputError):
    """A study's files cannot be seen from here, or not now."""


def recalled(study: CheckedStudy, record: StudyRecord) -> CheckedStudy:
    """With what earlier calls showed of a callable's own records."""
    if watched := study.any_callable:
        watched.recall(own_parts_file(study.workdir, record.key))
    if not (bindings := study.sources.bindings):
        return study
    return replace(study, notes=[*study.notes, *bindings.notes(record.fingerprint)])


def stored_study(
    record: StudyRecord, spec: StudySpec | None = None, function: Callable[..., Any] | None = None
) -> CheckedStudy:
    with about(record.name):
        if not Path(record.folder).is_dir():
            raise OutOfReach(
                f"its folder {record.folder} is gone. If it has moved, continue with: "
                "agent run NEW_FOLDER/study.toml"
            )
        if CALLABLE in record.fingerprint and not function:
            raise InputError(
                "its simulator is a Python callable. Continue it as it was started, with "
                "agent.run(..., simulator=...)."
            )
        spec = spec or StudySpec.from_data(record.definition)
        return recalled(define(spec, Path(record.folder), record.name, function), record)


def committed(store: Store, record: StudyRecord) -> int:
    """Runs made, or promised to an audit, which is valid only if it is completed."""
    audit = store.latest_audit(record)
    return max(store.run_counts(record)[record.id].total(), audit.last_run if audit else 0)
