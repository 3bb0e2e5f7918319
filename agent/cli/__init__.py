"""The `agent` command. Each subcommand imports its heavy libraries only when it runs."""

import os
import signal
import sys
from contextlib import suppress
from typing import NoReturn

import click

from agent.cli import drive, look, prepare
from agent.cli.shared import Options, Program, shared_options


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


for command in (*prepare.COMMANDS, *drive.COMMANDS, *look.COMMANDS):
    agent.add_command(command)


def main() -> NoReturn:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        agent(prog_name="agent")
    except SystemExit as end:
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError):
                stream.flush()
        # A usual exit would wait for, or tear down under, a computation that was abandoned.
        os._exit(end.code if isinstance(end.code, int) else 1)
    raise AssertionError("click always exits")
