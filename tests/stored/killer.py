"""Runs the study in this folder again and again, each time to a SIGKILL at another step.

    python -m tests.stored.killer ROUNDS

Each life is a fork, so that torch is imported once. Prints the steps at which it died.
"""

import gc
import os
import signal
import sys
from importlib import import_module
from itertools import product

from alembic import op

from adapters.farms import processes
from adapters.folder import RunFolder
from agent.cli import agent
from agent.policy.planner import Planner
from agent.state import begin
from storage.store import Store
from storage.writer import Writer

SET_UP = [(op, "create_index"), (Store, "create"), (begin, "own_workdir"), (Writer, "start")]
EACH_RUN = [
    (Planner, "propose_many"),
    (Writer, "add_run"),
    (Writer, "open_attempt"),
    (RunFolder, "create"),
    (processes, "start_detached"),
    (Writer, "settle"),
]


def life(owner, name, after):
    """Whether the agent was killed there, rather than reaching the study's end."""
    original = getattr(owner, name)

    def fatal(*arguments, **keywords):
        if after:
            original(*arguments, **keywords)
        os.killpg(0, signal.SIGKILL)

    if pid := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        assert status in (0, -signal.SIGKILL), f"status {status} at {name}"
        return status != 0
    os.setsid()
    setattr(owner, name, fatal)
    try:
        agent(["run", "study.toml"], standalone_mode=True)
    except SystemExit as end:
        os._exit(end.code)
    finally:
        os._exit(3)


def main():
    import_module("agent.service.run")
    gc.freeze()

    def kill_at(steps):
        for (owner, name), after in product(steps, [False, True]):
            if not life(owner, name, after):
                return False
            print("killed", name, after, flush=True)
        return True

    kill_at(SET_UP)
    for _ in range(int(sys.argv[1])):
        kill_at(EACH_RUN)
    kill_at([(Writer, "finish")])


if __name__ == "__main__":
    main()
