"""Taking over a study from its archive."""

import logging
from pathlib import Path

from agent.api.database import Location, opened
from agent.api.handle import Study, load


def unpack(file: str | Path, folder: str | Path | None = None, db: Location = None) -> Study:
    """Does what `agent unpack` does: puts an archive's study in a folder and a database.

    Args:
        file: An archive that `Study.pack` or `agent pack` wrote.
        folder: For its study file and its simulator's files. By default, one of the study's name.
        db: As for `agent.run`. It must not have a study of that name.
    """
    from agent.service.hand_over import unpack as unpacking

    with opened(db) as store:
        found = unpacking.unpack(store, Path(file), None if folder is None else Path(folder))
    for note in found.notes:
        logging.getLogger("agent").warning("%s: %s", found.study, note)
    return load(found.study, db)
