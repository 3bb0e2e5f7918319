"""One lasting process for all the solvers, since a run takes milliseconds and an import seconds.

It runs under the interpreter that SOLVER_PYTHON names, or else under this one.
"""

import atexit
import json
import os
import subprocess
import sys
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.solvers.models import NoConvergence

START = "from benchmarks.solvers.worker import serve; serve()"


class Worker:
    def __init__(self) -> None:
        self.python = os.environ.get("SOLVER_PYTHON", sys.executable)
        self.folder = TemporaryDirectory()
        self.log = Path(self.folder.name, "log")
        settings = {"PYTHONPATH": str(Path(__file__).parents[2]), "OMP_NUM_THREADS": "1"}
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [self.python, "-c", START, self.folder.name],
                env={**os.environ, **settings},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )
        atexit.register(self.close)

    def ask(self, model: str, inputs: dict[str, float]) -> list[float] | None:
        with suppress(BrokenPipeError):
            print(json.dumps([model, inputs]), file=self.process.stdin, flush=True)
        if answer := self.process.stdout.readline():
            return json.loads(answer)
        last_words = self.log.read_text(errors="replace")[-2000:]
        self.close()
        raise RuntimeError(
            f"{self.python} could not run {model} at {inputs}. If it lacks the solver, "
            f"set SOLVER_PYTHON to a Python that has it.\n{last_words}"
        )

    def close(self) -> None:
        atexit.unregister(self.close)
        self.process.kill()
        self.process.communicate()
        self.folder.cleanup()


@cache
def _worker_of(process_id: int) -> Worker:
    """A forked process must not share its parent's pipes."""
    return Worker()


def solve(model: str, inputs: dict[str, float]) -> list[float] | None:
    """The model's responses, or None where its solver does not converge."""
    try:
        return _worker_of(os.getpid()).ask(model, inputs)
    except BaseException:
        _worker_of.cache_clear()  # It is dead, or holds an answer that the next call would get.
        raise


def serve() -> None:
    """Solvers print and write files as they please, so they get the log and a scratch folder."""
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    os.chdir(sys.argv[1])
    for line in sys.stdin:
        model, inputs = json.loads(line)
        try:
            module, _, function = model.partition(":")
            responses = getattr(
                import_module(f"benchmarks.solvers.models.{module}"), function or "run"
            )(**inputs)
        except NoConvergence:
            responses = None
        print(json.dumps(responses), file=answers, flush=True)
