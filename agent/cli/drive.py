"""Commands that compute."""

import math
from collections.abc import Awaitable, Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

from agent.cli.shared import FAILED, INTERRUPTED, Options, say, shared_options, use_one_thread
from agent.execution.events import Observer
from agent.report.summary import describe_result
from agent.result import Result
from agent.state.results import result_of
from storage.states import StudyState
from storage.store import Store


class Risk(click.FloatRange):
    def __init__(self) -> None:
        super().__init__(1e-12, 1, max_open=True)

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        risk = super().convert(value, param, ctx)
        return self.fail("nan is not in the range 0<x<1.", param, ctx) if math.isnan(risk) else risk


def one_of(*choices: str) -> click.Choice[str]:
    return click.Choice(choices, case_sensitive=False)


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--accept-change",
    is_flag=True,
    help="Take up an edited simulator if it gives the same outputs.",
)
@click.option("--why", metavar="TEXT", help="The reason for the edit. The report shows it.")
@shared_options
def run(options: Options, file: Path, accept_change: bool, why: str | None) -> None:
    """Run a study to its end. Run again, it continues.

    \b
    Example:
      agent run bracket/study.toml
      agent run bracket/study.toml --accept-change --why "a comment in the deck"
    """
    if accept_change != (why is not None):
        raise click.UsageError('--accept-change and --why "..." go together. Give both.')
    from agent.config.loading.file import load

    study = load(file)

    async def work(store: Store, display: Observer) -> Result:
        from agent.service.run import run_study

        return await run_study(store, study, display, accept_change=why)

    _drive(options, study.spec.name, work)


@click.command()
@click.argument("name")
@click.option("--budget", type=int, metavar="N", help="A new total number of runs.")
@click.option("--retry-crashed", is_flag=True, help="Try the crashed runs again.")
@shared_options
def resume(options: Options, name: str, budget: int | None, retry_crashed: bool) -> None:
    """Continue a study, however it was stopped.

    \b
    Example:
      agent resume bracket --budget 80
    """

    async def work(store: Store, display: Observer) -> Result:
        from agent.service.run import resume_study

        return await resume_study(store, name, budget, retry_crashed, display)

    _drive(options, name, work)


@click.command()
@click.argument("name")
@click.option("--runs", type=click.IntRange(1), required=True, metavar="M", help="More real runs.")
@click.option("--method", type=one_of("importance", "monte-carlo"), default="importance")
@click.option("--alpha", type=Risk(), help="The risk of the binomial bound.")
@click.option("--beta", type=Risk(), help="The risk outside the audited region.")
@shared_options
def audit(options: Options, name: str, **asked: Any) -> None:
    """Spend real runs on a bound that leans less on the surrogate.

    \b
    Example:
      agent audit bracket --runs 50 --alpha 0.01 --beta 0.01
    """
    if asked["beta"] and asked["method"] == "monte-carlo":
        raise click.UsageError("--beta has no meaning for monte-carlo, whose level is 1 - alpha.")

    async def work(store: Store, display: Observer) -> Result:
        from agent.service.audit import audit_study

        return await audit_study(store, name, observer=display, **asked)

    _drive(options, name, work)


def _drive(
    options: Options, name: str, work: Callable[[Store, Observer], Awaitable[Result]]
) -> None:
    from agent.blocking import blocking
    from agent.report.progress.terminal import display

    with options.store() as store:
        again = options.command(store, "resume", name)
        try:
            with display() as shown:
                use_one_thread()
                result = blocking(partial(work, store, shown))
        except KeyboardInterrupt:
            if not (study := store.find(name)):
                raise
            result = result_of(store, study)
            options.print(result.to_dict(), describe_result(result))
            say(f"Interrupted. Runs in flight go on, and nothing is lost. Continue with: {again}")
            raise click.exceptions.Exit(INTERRUPTED) from None
        if result.state != StudyState.ERROR:
            options.show(store, result)
            return
    options.print(result.to_dict(), describe_result(result))
    say(f"{result.error}\nOnce that is mended, run the study again, or: {again}")
    raise click.exceptions.Exit(FAILED)


COMMANDS = (run, resume, audit)
