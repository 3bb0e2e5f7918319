"""Starting a study, from a file or from objects."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from anyio.to_thread import run_sync

from agent.api.database import Location, opened
from agent.api.handle import Study, load
from agent.api.threads import one_thread
from agent.blocking import blocking
from agent.errors import InputError
from agent.report.progress.notebook import observer
from agent.result import Result

if TYPE_CHECKING:
    from agent.config.definition import CheckedStudy

Source = str | Path | Mapping[str, Any]  # a study file, or its tables as dicts
Function = Callable[..., Any]


def run(
    path: Source,
    db: Location = None,
    *,
    simulator: Function | None = None,
    cheap: Mapping[str, Function] | None = None,
    accept_change: str | None = None,
) -> Result:
    """Does what `agent run` does: creates or continues a study, to its end.

    A study that stops on an error comes back with `state == "error"`.

    Args:
        path: A study file, or its tables as dicts.
        db: A SQLite file or a Postgres URL. By default, $AGENT_DB or agent.db.
        simulator: Takes the place of `[simulator]`. It is called in this process with the inputs
            as keyword arguments, and returns a number or a dict.
        cheap: Cheap models to learn from, by name. Each is called as the simulator is, and takes
            its settings from `[cheap.NAME]`, if that is there.
        accept_change: Why the simulator or a cheap model was edited. As with `--accept-change`,
            the edit is taken up if two stored runs, made again, give the same outputs.
    """
    given = partial(run_async, simulator=simulator, cheap=cheap, accept_change=accept_change)
    return blocking(partial(given, path, db))


async def run_async(
    path: Source,
    db: Location = None,
    *,
    simulator: Function | None = None,
    cheap: Mapping[str, Function] | None = None,
    accept_change: str | None = None,
) -> Result:
    """`run`, on the caller's asyncio loop. Cancelling it leaves the study interrupted.

    `path`, `db`, `simulator`, `cheap` and `accept_change` are as for `run`.
    """
    from agent.service.run import run_study

    study = await run_sync(_define, path, simulator, cheap)
    # A callable may need NumPy's threads.
    with opened(db) as store, one_thread(numpy_too=not (simulator or cheap)):
        return await run_study(store, study, observer(), accept_change=accept_change)


def submit(path: Source, db: Location = None) -> Study:
    """Does what `agent submit` does: creates a study, for a daemon or for `Study.ask`.

    `path` and `db` are as for `run`.
    """
    from agent.service.control import submit_study

    study = _define(path, None)
    with opened(db) as store:
        submit_study(store, study)
    return load(study.spec.name, db)


def _define(
    source: Source, function: Function | None, cheap: Mapping[str, Function] | None = None
) -> "CheckedStudy":
    from agent.config.loading import file, objects

    if cheap and not (isinstance(cheap, Mapping) and all(map(callable, cheap.values()))):
        raise InputError('cheap: expected callables by name, as in {"coarse": function}.')

    if isinstance(source, Mapping):
        return file.from_tables(objects.plain(source), Path.cwd(), "study", function, cheap)
    return file.load(Path(source), function, cheap)
