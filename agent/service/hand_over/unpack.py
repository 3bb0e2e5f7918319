"""`agent unpack`: an archive into a folder and a database. All or nothing, and nothing is run."""

import json
import shlex
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from adapters.numbers.units import NOTED
from agent.config.fingerprint.callable_keys import own_parts_file
from agent.config.spec import StudySpec
from agent.config.workdir import check_workdir, own_workdir, workdir_of
from agent.details import Details
from agent.errors import InputError, about
from agent.service.hand_over.container import Archive, Damaged, opened_archive
from agent.service.hand_over.destination import Destination
from agent.service.hand_over.format import STORED, Study
from agent.service.hand_over.portable import members, without_farms
from agent.state.lookup import find_study
from storage.records import Data
from storage.states import UNENDED, StudyState
from storage.store import Store
from storage.transfer import write_whole


@dataclass(frozen=True)
class Unpacked:
    study: str
    folder: str
    study_file: str
    state: str
    format: int
    version: str  # of the package that packed it
    notes: list[str]


def unpack(store: Store, file: Path, folder: Path | None = None) -> Unpacked:
    """Without a `folder`, into one of the study's name."""
    with about(str(file)), opened_archive(file) as archive:
        manifest, study = archive.manifest, _study_in(archive)
        name, folder = study["name"], folder or Path(study["name"])
        _check_names(store, study)
        place = Destination(folder, store.database.file)
        home = (place.top / manifest.study_file).parent
        workdir = workdir_of(study["definition"], home)
        _settle(study, home)
        place.plan(archive, dict(_notes_of_workdirs(study, home)), workdir)
        check_workdir(workdir, None, store.database.label)
        with place.written(archive):
            if not write_whole(store, study):
                raise InputError(_taken(store, name))
    # So that running its study file with another database is refused, and not paid for again.
    own_workdir(workdir, find_study(store, name), store.database.label)
    found = name, str(folder), str(folder / manifest.study_file), study["state"]
    return Unpacked(*found, manifest.format, manifest.version, manifest.notes)


def _study_in(archive: Archive) -> Data:
    try:
        with archive.open(STORED) as file:
            study = Study.model_validate(json.load(file)).model_dump()
        for each in members(study):
            spec = StudySpec.from_data(each["definition"])
            served, is_source, _ = each["name"].partition("/")
            if spec.name != served or (each is study and is_source):
                raise ValueError(f"{each['name']!r:.80} has another study's definition")
            if len(spec.points) != len(each["points"]) and not each["source_kind"]:
                raise ValueError("some of its points are missing")
            for bound in each["bounds"]:
                Details.from_data(bound["details"])
        if study["source_kind"]:
            raise ValueError("it holds only a source")
        return without_farms(study)
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        newer = f" If {archive.manifest.version:.40} is newer than your tailbound, upgrade that."
        raise InputError(f"{Damaged.by(error)}{newer}") from None


def _check_names(store: Store, study: Data) -> None:
    for each in [study, *study["points"]]:
        if store.find(each["name"]):
            raise InputError(_taken(store, each["name"]))


def _taken(store: Store, name: str) -> str:
    return (
        f'{store.database.label} already has the study "{name}", or its runs. Unpack into another '
        f"database with --db; or, to replace it, first: agent delete {shlex.quote(name)}"
    )


def _settle(study: Data, home: Path) -> None:
    """New keys, so that its jobs are never taken for the original's. And paused, or a daemon would
    run the archive's programs."""
    unended = study["state"] in UNENDED
    for each in members(study):
        each |= {"key": uuid.uuid4().hex, "folder": str(home)}
        if unended and each["state"] in UNENDED:
            each |= {"state": StudyState.PAUSED.value, "stop_reason": "user"}


def _notes_of_workdirs(study: Data, home: Path) -> Iterator[tuple[Path, bytes]]:
    for each in (each for each in members(study) if each["source_kind"] != "earlier"):
        workdir = workdir_of(each["definition"], home)
        if each["units"]:
            yield workdir / NOTED, json.dumps(each["units"]).encode()
        if each["own_parts"]:
            yield own_parts_file(workdir, each["key"]), json.dumps(each["own_parts"]).encode()
