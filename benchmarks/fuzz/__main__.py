import argparse
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from random import Random

from benchmarks import fuzz
from benchmarks.fuzz import Target
from benchmarks.fuzz.targets import targets
from benchmarks.fuzz.trials import cap_memory, capped_time, try_input


def run(name: str, target: Target, seed: int, first: int, minutes: float, folder: Path) -> int:
    """Prints each new finding, and returns how many there were."""
    for sample in target.samples:  # libraries are loaded before the caps are set
        with suppress(*target.refusals):
            target.read(sample, folder, Random(seed))
    cap_memory()
    end, tried, refused, findings = time.monotonic() + 60 * minutes, 0, 0, set[str]()
    while not tried or time.monotonic() < end:
        number = first + tried
        with capped_time():
            trial = try_input(target, seed, number, folder)
        tried, refused = tried + 1, refused + trial.refused
        if trial.finding and trial.finding not in findings:
            findings.add(trial.finding)
            print(f"{trial.finding}, with {len(trial.data)} bytes: {trial.data[:300]!r}")
            print(f"Again: --seed {seed} --first {number} --minutes 0\n{trial.traceback[-3000:]}")
            sys.stdout.flush()
    print(f"{name}: {tried} inputs in {minutes:g} min, {refused} refused, {len(findings)} findings")
    return len(findings)


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.fuzz", description=fuzz.__doc__)
    parser.add_argument("reader")
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--first", type=int, default=0, help="the number of the first input")
    given = parser.parse_args()
    target = next((each for name, each in targets() if name == given.reader), None)
    if target is None:
        parser.error(f"the readers are {', '.join(name for name, _ in targets())}")
    with tempfile.TemporaryDirectory(prefix="tailbound-fuzz-") as folder:
        found = run(given.reader, target, given.seed, given.first, given.minutes, Path(folder))
    return int(found > 0)


if __name__ == "__main__":
    sys.exit(main())
