"""Commands that spend runs."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from agent.cli.shared import FAILED, INTERRUPTED, Options, say, shared_options
from agent.report.summary import describe_result
from agent.study.result import Result, result_of
from storage.store import Store

if TYPE_CHECKING:
    from agent.report.progress import Display


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@shared_options
def run(options: Options, file: Path) -> None:
    """Run a study to its end. Run again, it continues.

    \b
    Example:
      agent run bracket/study.toml
    """
    from agent.study.file import load

    study = load(file)

    def work(store: Store, display: "Display") -> Result:
        from agent.study.launch import run_study

        return run_study(store, study, display)

    _drive(options, study.spec.name, work)


@click.command()
@click.argument("name")
@click.option("--budget", type=int, metavar="N", help="A new total number of runs.")
@shared_options
def resume(options: Options, name: str, budget: int | None) -> None:
    """Continue a study, however it was stopped.

    \b
    Example:
      agent resume bracket --budget 80
    """

    def work(store: Store, display: "Display") -> Result:
        from agent.study.launch import resume_study

        return resume_study(store, name, budget, display)

    _drive(options, name, work)


def _drive(options: Options, name: str, work: Callable[[Store, "Display"], Result]) -> None:
    from agent.report.progress import display

    with options.store() as store:
        again = options.command(store, "resume", name)
        try:
            with display() as shown:
                _use_one_thread()
                result = work(store, shown)
        except KeyboardInterrupt:
            if not (study := store.find(name)):
                raise
            result = result_of(store, study)
            options.print(result.to_dict(), describe_result(result))
            say(f"Interrupted. Runs in flight go on, and nothing is lost. Continue with: {again}")
            raise click.exceptions.Exit(INTERRUPTED) from None
    options.print(result.to_dict(), describe_result(result))
    if result.state == "error":
        say(f"{result.error}\nOnce that is mended, run the study again, or: {again}")
        raise click.exceptions.Exit(FAILED)


def _use_one_thread() -> None:
    """Spinning thread pools would fight local simulators for the cores. This is not done through
    the environment, which the simulators inherit."""
    if "OMP_NUM_THREADS" not in os.environ:
        import scipy.linalg  # noqa: F401 - its pool must exist to be limited
        import threadpoolctl
        import torch

        torch.set_num_threads(1)
        threadpoolctl.threadpool_limits(1)


COMMANDS = (run, resume)
