"""What all commands have in common: two options, and how errors end."""

import json
import shlex
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, wraps
from pathlib import Path
from typing import Any

import click

from agent.api.database import database
from agent.api.threads import one_thread
from agent.errors import InputError, WorkError
from agent.report.next_steps import next_steps
from agent.report.simulator_history import SimulatorHistory
from agent.report.summary import describe_result
from agent.report.text import harmless
from agent.result import Result
from agent.state.lookup import find_study
from storage.records import BadQuery, StorageError, UnusableDatabase
from storage.states import StudyState
from storage.store import Store

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


@dataclass
class Options:
    db: str | None = None
    json: bool = False

    def store(self) -> Store:
        return Store(database(self.db))

    def print(self, document: Any, text: str) -> None:
        click.echo(json.dumps(document, indent=2, allow_nan=False) if self.json else harmless(text))

    def show(self, store: Store, result: Result, *before: str) -> None:
        """The result, and what to do next."""
        advice = next_steps(result, self.commands(store))
        if result.state == StudyState.FINISHED:
            advice.append(f"For the full picture: {self.command(store, 'report', result.study)}")
        history = SimulatorHistory.of(store, find_study(store, result.study)).in_brief()
        lines = [*before, describe_result(result), *history, *advice]
        self.print(result.to_dict(), "\n".join(lines))

    def commands(self, store: Store) -> Callable[..., str]:
        return partial(self.command, store)

    def command(self, store: Store, *words: str) -> str:
        """A command line that reaches the same database."""
        return shlex.join(["agent", *words, *(["--db", store.database.label] if self.db else [])])


def shared_options(function: Callable[..., None]) -> Callable[..., None]:
    """Adds --db and --json, which count the same before and after the subcommand."""

    @click.option("--db", metavar="FILE|URL", help="The database [default: $AGENT_DB or agent.db].")
    @click.option("--json", "as_json", is_flag=True, help="Print one JSON document.")
    @wraps(function)
    def with_options(db: str | None, as_json: bool, **arguments: Any) -> None:
        options = click.get_current_context().ensure_object(Options)
        options.db, options.json = db or options.db, as_json or options.json
        function(options, **arguments)

    return with_options


def say(message: str) -> None:
    click.echo(harmless(message), err=True)


def is_json(path: Path) -> bool:
    """Of a file that a table is to be written to. Otherwise it gets CSV."""
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".json") and (path.is_file() or suffix == ".xlsx"):
        raise InputError(f"{path}: only CSV and JSON can be written. Name a .csv or .json file.")
    return suffix == ".json"


def write_file(path: Path, content: str) -> None:
    try:
        path.write_text(content, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Choose another file.") from None


def use_one_thread() -> None:
    """Until the command ends."""
    click.get_current_context().with_resource(one_thread())


class Program(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)  # in the order of use

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (InputError, UnusableDatabase, BadQuery) as error:
            say(str(error))
            ctx.exit(BAD_INPUT)
        except BrokenPipeError:
            raise
        except (WorkError, StorageError, OSError) as error:
            say(str(error))
            ctx.exit(FAILED)
        except KeyboardInterrupt:
            say("Interrupted.")
            ctx.exit(INTERRUPTED)
