"""The daemon, and the commands that steer studies through the database."""

import logging
import signal
import sys
from functools import partial
from pathlib import Path

import click

from agent.cli.shared import INTERRUPTED, Options, say, shared_options, use_one_thread
from agent.execution.events import Event
from agent.state.lookup import find_study
from agent.state.results import current_result


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--paused", is_flag=True, help="Keep daemons off it, to import runs first.")
@shared_options
def submit(options: Options, file: Path, paused: bool) -> None:
    """Create a study for a daemon to drive.

    Submitted again, a study that was stopped or given more runs goes on.

    \b
    Example:
      agent submit bracket/study.toml
    """
    from agent.config.loading.file import load
    from agent.service.control import submit_study

    study = load(file)
    with options.store() as store:
        for note in submit_study(store, study, paused):
            say(note)
        options.show(store, current_result(store, study.spec.name))


@click.command()
@click.option("--slots", type=click.IntRange(1), metavar="N", help="Runs in flight, in all.")
@shared_options
def daemon(options: Options, slots: int | None) -> None:
    """Drive all submitted and interrupted studies, and wait for more.

    It logs to standard error; with --json, an object a line. SIGTERM stops it, and its jobs go on.

    \b
    Example:
      agent daemon --slots 32 --db postgresql://me@server/studies
    """
    from agent.report.progress.log import Log

    log = Log(options.json)
    logging.getLogger().addHandler(log)
    try:
        from agent.blocking import blocking
        from agent.execution.daemon import serve

        use_one_thread()
        with options.store() as store:
            blocking(partial(serve, store, log, slots))
    except KeyboardInterrupt as interrupt:
        log.tell(Event(None, "daemon_stopped", "Runs in flight go on, and nothing is lost."))
        if options.json:
            options.print({"state": "stopped"}, "")
        if interrupt.args != (signal.SIGTERM,):  # which is how a daemon's work ends
            raise click.exceptions.Exit(INTERRUPTED) from None


@click.command()
@click.argument("name")
@shared_options
def pause(options: Options, name: str) -> None:
    """Start no more runs. Those in flight are collected when it resumes.

    \b
    Example:
      agent pause bracket
    """
    from agent.service.control import pause_study

    with options.store() as store:
        pause_study(store, name)
        options.show(store, current_result(store, name))


@click.command()
@click.argument("name")
@shared_options
def cancel(options: Options, name: str) -> None:
    """Stop a study and end its jobs. Finished runs are kept.

    \b
    Example:
      agent cancel bracket
    """
    from agent.blocking import blocking
    from agent.service.control import cancel_study

    with options.store() as store:
        blocking(partial(cancel_study, store, name, _say))
        options.show(store, current_result(store, name))


@click.command()
@click.argument("name")
@click.option("--yes", is_flag=True, help="Do not ask, even on a terminal.")
@shared_options
def delete(options: Options, name: str, yes: bool) -> None:
    """Remove a study from the database. Its run folders are kept.

    \b
    Example:
      agent delete bracket
    """
    from agent.blocking import blocking
    from agent.service.control import delete_study

    with options.store() as store:
        runs = store.count_runs(find_study(store, name)).total()
        if runs and not yes and sys.stdin.isatty():
            click.confirm(f'Delete "{name}" and its {runs} runs?', abort=True, err=True)
        workdir = blocking(partial(delete_study, store, name, _say))
    document = {"study": name, "deleted": True, "workdir": str(workdir)}
    options.print(document, f'Deleted "{name}". Its run folders are still in {workdir}.')


def _say(event: Event) -> None:
    say(event.message)


COMMANDS = (submit, daemon, pause, cancel, delete)
