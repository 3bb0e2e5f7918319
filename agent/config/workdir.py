"""The folder of a study's run folders, and the note in it that says whose they are."""

import json
import os
from pathlib import Path
from typing import Any

from adapters.folder import OWNER
from adapters.numbers.units import forget_units
from agent.errors import InputError
from storage.records import Data, StudyRecord


def workdir_of(definition: Data, folder: Path | str) -> Path:
    given = definition["farm"].get("workdir") or Path("runs", definition["name"])
    return (Path(folder) / Path(given).expanduser()).resolve()


def check_workdir(workdir: Path, study: StudyRecord | None, database: str) -> None:
    """Refuses where going on would pay again for runs that exist. `study` is None if it is new."""
    owner = _owner(workdir)
    if owner and not (study and owner["key"] == study.key):
        if owner["database"] != database:
            fix = f"To continue that study, add: --db {owner['database']}"
        else:
            fix = "To start afresh, move that folder away or set farm.workdir."
        raise InputError(
            f'{workdir} holds the runs of the study "{owner["study"]}" in the database '
            f"{owner['database']}, and they are not this study's in {database}. {fix}"
        )
    before = workdir_of(study.definition, study.folder) if study else workdir
    if study and before != workdir and _owner(before).get("key") == study.key:
        raise InputError(
            f'the study "{study.name}" keeps its runs in {before}, not in {workdir}. '
            "Move that folder there, or give this study another name."
        )
    if study and (copy := copied_to(study, database)):
        raise InputError(
            f'the study "{study.name}" keeps its runs in {before}, not in its copy in {copy}. '
            f"Continue the original with --db {_owner(before)['database']}; or move the original "
            "away, and continue the copy with agent run."
        )
    nearest = next(path for path in [workdir, *workdir.parents] if path.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise InputError(f"farm.workdir: cannot make run folders in {nearest}. Choose another.")


def copied_to(study: StudyRecord, database: str) -> Path | None:
    """The study's folder in a copy that was made together with this database. The folder that the
    database names is then the original's, and must be left alone."""
    owner = _owner(workdir_of(study.definition, study.folder))
    files = [Path(each) for each in (owner.get("database", ""), database)]
    if owner.get("key") != study.key or not all(map(Path.is_absolute, files)):
        return None
    copy = (files[1].parent / os.path.relpath(study.folder, files[0].parent)).resolve()
    if copy == Path(study.folder).resolve() or not Path(study.folder).is_dir():
        return None
    own_runs = workdir_of(study.definition, copy)
    has_runs = own_runs.is_relative_to(copy) and _owner(own_runs).get("key") == study.key
    names = (each.name for each in Path(study.folder).glob("*.toml"))
    return copy if has_runs or any((copy / name).exists() for name in names) else None


def own_workdir(workdir: Path, study: StudyRecord, database: str) -> None:
    note = {"study": study.name, "key": study.key, "database": database}
    if _owner(workdir) == note:  # and so a full disk does not hold up what is there to collect
        return
    workdir.mkdir(parents=True, exist_ok=True)
    draft = workdir / f".{OWNER}"
    with draft.open("w", encoding="utf-8") as file:
        json.dump(note, file)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(workdir / OWNER)


def disown_workdir(study: StudyRecord, database: str) -> None:
    """So that a new study may use it. Its folders stay, and no new study's key can name them."""
    workdir = workdir_of(study.definition, study.folder)
    if _owner(workdir).get("key") == study.key and not copied_to(study, database):
        forget_units(workdir)
        (workdir / OWNER).unlink()


def _owner(workdir: Path) -> dict[str, Any]:
    try:
        note = json.loads((workdir / OWNER).read_bytes())
        return {key: note[key] for key in ("study", "key", "database")}
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except (ValueError, LookupError, TypeError):
        raise InputError(
            f"{workdir / OWNER} is damaged. If these runs are this study's, delete that one file."
        ) from None
