"""`agent pack`: a stored study and its simulator's files, as one archive."""

import json
import re
import shlex
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from pydantic import ValidationError

from adapters.numbers.units import NOTED
from agent.config.fingerprint.callable_keys import CALLABLE, own_parts, own_parts_file
from agent.config.workdir import workdir_of
from agent.errors import InputError, WorkError, about
from agent.service.hand_over.container import (
    Content,
    check_sizes,
    entry_of,
    opened_archive,
    write_archive,
)
from agent.service.hand_over.files import Files, files_of
from agent.service.hand_over.format import FORMAT, MANIFEST, OWN, STORED, Manifest, Study
from agent.service.hand_over.portable import members, portable
from agent.service.hand_over.study_file import study_files
from agent.state.lease import is_free
from agent.state.lookup import find_study
from storage.records import Data, StudyRecord
from storage.states import RunState
from storage.store import Store
from storage.transfer import read_whole

# For people, by file name. The words are the report's, which lies above this module.
Readable = Callable[[Store, StudyRecord], Mapping[str, str]]
SECRET = re.compile(r"passw|secret|token|api[_-]?key|(^|/)\.env$|id_rsa|id_ed25519|\.pem$", re.I)


@dataclass(frozen=True)
class Packed:
    study: str
    file: str
    format: int
    version: str
    runs: int  # of the simulator
    files: list[str]  # the simulator's and the cheap models'
    notes: list[str]


def pack(store: Store, name: str, file: Path | None, readable: Readable) -> Packed:
    record, file = find_study(store, name), file or Path(f"{name}.zip")
    if record.parent_id:
        whole = shlex.quote(name.rpartition("@")[0])
        raise InputError(f'"{name}" is one point of a sweep. Pack the whole: agent pack {whole}')
    _check_target(file, name)
    with about(name):
        before = _moment(store, record)
        stored = read_whole(store, record)
        _check_at_rest(store, record, stored)
        _add_notes_of_workdirs(stored)
        study = portable(stored)
        own = files_of(record, study)
        written = study_files(study["definition"], own.base, own.paths)
        texts = {f"{OWN}/{key}": text for key, text in readable(store, record).items()}
        texts |= written | {STORED: _as_text(study)}
        if _moment(store, find_study(store, name)) != before:
            raise WorkError(f'"{name}" changed while it was being packed. Pack it again.')
        notes = [*_about_site(stored), *own.notes]
        manifest, files = _listed(name, next(iter(written)), own, texts, notes)
        try:
            write_archive(file, manifest, files)
        except OSError as error:
            raise InputError(f"{file}: {error.strerror}. Choose another file.") from None
    runs = sum(len(each["runs"]) for each in [study, *study["points"]])
    notes += _about_secrets(study, own)
    return Packed(name, str(file), FORMAT, manifest.version, runs, sorted(own.paths), notes)


def _check_target(file: Path, name: str) -> None:
    if not file.parent.is_dir():
        raise InputError(f"{file}: there is no folder {file.parent}. Choose another file.")
    if file.exists():
        with suppress(InputError), opened_archive(file) as earlier:
            if earlier.manifest.study == name:
                return
        raise InputError(f"{file} is there, and is no archive of this study. Choose another file.")


def _moment(store: Store, record: StudyRecord) -> object:
    return record, store.count_runs(record), store.latest_bounds(record)


def _check_at_rest(store: Store, record: StudyRecord, stored: Data) -> None:
    name = shlex.quote(record.name)
    if not all(map(is_free, [record, *store.points(record)])):
        raise InputError(f"is running. Let it end, or first: agent cancel {name}")
    if out := sum(r["state"] == RunState.RUNNING for each in members(stored) for r in each["runs"]):
        outside = record.is_external and CALLABLE not in record.fingerprint
        collect = "Import their results" if outside else f"Collect them with agent resume {name}"
        raise InputError(
            f"has runs in flight ({out}), which whoever unpacks it would pay for again. {collect}, "
            f"or give them up with: agent cancel {name}"
        )


def _add_notes_of_workdirs(stored: Data) -> None:
    """What a study keeps beside its run folders, and needs in order to go on."""
    for each in members(stored):
        workdir = workdir_of(each["definition"], each["folder"])
        each["units"] = {}
        each["own_parts"] = sorted(own_parts(own_parts_file(workdir, each["key"])))
        if each["source_kind"] != "earlier":
            with suppress(OSError, ValueError):
                each["units"] = json.loads((workdir / NOTED).read_bytes())


def _as_text(study: Data) -> str:
    data = Study.model_validate(study).model_dump()
    return json.dumps(data, default=datetime.isoformat, separators=(",", ":"))


def _listed(
    name: str, study_file: str, own: Files, texts: Mapping[str, str], notes: list[str]
) -> tuple[Manifest, dict[str, Content]]:
    for place in own.paths.keys() & {MANIFEST, *texts}:
        raise InputError(f"{place} has the name of one of the archive's own files. Rename it.")
    written = {place: text.encode(errors="backslashreplace") for place, text in texts.items()}
    sizes = {place: path.stat().st_size for place, path in own.paths.items()}
    sizes |= {place: len(content) for place, content in written.items()}
    check_sizes(sizes, "Hand over its report and its export instead.")
    files: dict[str, Content] = {**written, **own.paths}
    try:
        manifest = Manifest(
            format=FORMAT,
            version=version("tailbound"),
            study=name,
            packed_at=datetime.now(UTC).replace(microsecond=0),
            study_file=study_file,
            notes=notes,
            folders=own.folders,
            files={place: entry_of(content) for place, content in files.items()},
        )
    except ValidationError as error:
        raise InputError(f"{error.errors()[0]['msg']}. Rename that file.") from None
    return manifest, files


def _about_site(stored: Data) -> Iterator[str]:
    if any(CALLABLE in each["fingerprint"] for each in members(stored)):
        yield (
            "It runs a Python callable, whose code is not in the archive. To make more runs, give "
            "agent.run the study file and the same callable."
        )
    farms = [each["definition"]["farm"] for each in members(stored)]
    if any(each["kind"] not in ("local", "external") or "host" in each for each in farms):
        yield (
            "It ran on a farm whose settings are not in the archive. Once unpacked, it makes its "
            f"runs on that machine, {stored['definition']['budget']['parallel']} at a time, unless "
            "you give [farm] and budget.parallel in its study file and use agent run."
        )


def _about_secrets(study: Data, own: Files) -> list[str]:
    """The simulator goes in as it is, since no run could be repeated without it."""
    keys = study["definition"]["simulator"]
    found = [f"simulator.{key}" for key, value in keys.items() if SECRET.search(json.dumps(value))]
    found += filter(SECRET.search, own.paths)
    return [f"{each} may hold a secret, and is packed as it is. Look at it." for each in found]
