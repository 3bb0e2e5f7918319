"""An attempt's key and its folder."""

import hashlib
import json

from adapters.folder import RunFolder
from agent.config.definition import CheckedStudy
from agent.config.fingerprint.files import changed_files
from agent.errors import WorkError
from storage.records import RunRecord, StudyRecord


def attempt_key(record: StudyRecord, run: RunRecord, attempt: int) -> str:
    """Derived, not drawn: a database restored from a backup then finds the folders of the runs
    that it has forgotten, and only those of the same point and simulator."""
    identity = json.dumps([record.key, run.inputs, record.fingerprint], sort_keys=True)
    return f"{run.number:04d}-{attempt}-{hashlib.sha256(identity.encode()).hexdigest()[:12]}"


def prepare(study: CheckedStudy, record: StudyRecord, run: RunRecord, folder: RunFolder) -> None:
    def check() -> None:
        if changed := changed_files(record.fingerprint, study.sources.fingerprint()):
            raise WorkError(
                f"{', '.join(changed)} changed while the study was running, and runs of two "
                "versions must not mix. Undo the change, and resume."
            )

    if not study.workdir.is_dir():  # a new one would have none of the runs in flight
        raise WorkError(
            f"{study.workdir} has gone while the study was running. Bring it back and resume; or, "
            "if the study's folder has moved, continue with agent run there."
        )
    study.fill(folder, run.inputs, run.number, check)
