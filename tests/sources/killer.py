"""Runs the study in this folder to a SIGKILL, before and after each step of a cheap model's."""

import gc
from importlib import import_module
from itertools import product

from adapters.farms import processes
from adapters.folder import RunFolder
from agent.state import sources
from storage.writer import Writer
from tests.stored.killer import life

# The simulator's first runs are over once cheap ones are added, so the later steps are theirs.
SET_UP = [(Writer, "add_source"), (sources, "own_workdir"), (Writer, "add_runs")]
EACH_RUN = [
    (Writer, "open_attempt"),
    (RunFolder, "create"),
    (processes, "start_detached"),
    (Writer, "settle"),
]


def main():
    import_module("agent.service.run")
    gc.freeze()
    for (owner, name), after in product(SET_UP + EACH_RUN, [False, True]):
        if life(owner, name, after):
            print("killed", name, after, flush=True)


if __name__ == "__main__":
    main()
