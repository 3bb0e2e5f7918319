"""The `agent` command. Each subcommand imports its heavy libraries only when it runs."""

import os
import signal
import sys
import threading
from contextlib import suppress
from typing import NoReturn

import click

from agent.cli import decide, drive, exchange, hand_over, look, operate, prepare, present
from agent.cli.shared import INTERRUPTED, Options, Program, shared_options

LEAVING_SECONDS = 8  # after an interrupt, before the process ends regardless


@click.group(cls=Program, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="tailbound")
@shared_options
def agent(_: Options) -> None:
    """Bound a rare failure probability from few runs of a costly simulator.

    \b
    Example:
      agent init first
      agent run first/study.toml
    """


for module in (prepare, drive, decide, look, present, exchange, hand_over, operate):
    for command in module.COMMANDS:
        agent.add_command(command)


def _interrupt(number: int, _: object) -> None:
    # Being killed loses nothing, so a database or a farm that hangs is not waited for.
    deadline = threading.Timer(LEAVING_SECONDS, os._exit, [INTERRUPTED])
    deadline.daemon = True
    deadline.start()
    raise KeyboardInterrupt(number)


def main() -> NoReturn:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)
    try:
        agent(prog_name="agent")
    except SystemExit as end:
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError):
                stream.flush()
        # A usual exit would wait for, or tear down under, a computation that was abandoned.
        os._exit(end.code if isinstance(end.code, int) else 1)
    raise AssertionError("click always exits")
