"""The cost of screening a log, whatever its words: python -m benchmarks.timing.screening"""

import string
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from random import Random

from adapters.folder import Outcome, RunFolder
from adapters.simulators.printed.messages import MessageRules
from benchmarks.jobs import print_table

MEGABYTES = 4
EVERY_WORD = (
    "no errors, iterations converged at max limit, nonsingular resonance, failsafe exceptions, "
    "abortive divergence-free fatalities, jacobian volume warnings, unknown signal, unbalanced "
    "termination, unbounded convergence rate, infeasible points, terminated normally"
)


def word(random: Random) -> str:
    return "".join(random.choices(string.ascii_lowercase, k=6))


# Each makes a line, or a few. Random words keep the lines from being alike.
LOGS: dict[str, Callable[[Random], str]] = {
    "OpenFOAM's": lambda r: (
        f"GAMG:  Solving for p, Initial residual = {r.random():.5g}, Final residual = "
        f"{r.random():.5e}, No Iterations {r.randrange(99)}\ntime step continuity errors : sum "
        f"local = {r.random():.5e}, global = {r.random():.5e}, cumulative = {r.random():.5e}\n"
    ),
    "A table of numbers": lambda r: f"{r.random():.6E} {r.random():.6E} {r.random():.6E}\n",
    "`error = 0.3` on every line": lambda r: f"{word(r)} error = {r.random():.3g}\n",
    "`0 errors` on every line": lambda r: f"{word(r)}: 0 errors, 0 failed\n",
    "Every suspect word on every line": lambda r: f"{word(r)} {EVERY_WORD}\n",
    "An alarm on every line": lambda r: f"step {r.randrange(10**6)} failed\n",
    "A harmless alarm on every line": lambda r: f"Warning: {word(r)} gmin stepping failed\n",
    "Not ASCII": lambda r: f"Schritt {word(r)}: Größe 荷重 error = {r.random():.3g}\n",
    "One line without end": lambda r: f"{word(r)} max iterations error ",
    "Lines of one digit": lambda r: f"{r.randrange(10)}\n",
}


def seconds_a_megabyte(line: Callable[[Random], str], folder: RunFolder) -> float:
    """The least of three, in CPU time."""
    random, rules, times = Random(0), MessageRules(harmless=["gmin stepping"]), []
    with folder.own("stdout").open("wb") as log:
        while log.tell() < MEGABYTES * 1e6:
            log.write(line(random).encode())
    for _ in range(3):
        start = time.process_time()
        rules.screen(folder, Outcome(0, 0, 0))
        times.append(time.process_time() - start)
    return min(times) / MEGABYTES


def main() -> None:
    with tempfile.TemporaryDirectory() as place:
        folder = RunFolder(Path(place, "run"))
        folder.create(lambda _: [], None)
        rows = [[name, f"{seconds_a_megabyte(line, folder):.3f}"] for name, line in LOGS.items()]
    print_table("Screening", ["Log", "CPU s a megabyte"], rows)


if __name__ == "__main__":
    main()
