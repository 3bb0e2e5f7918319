"""Bounds a file of runs with whichever checkout is on the path, and prints what that took as JSON.

It runs with the earlier releases too.
"""

import argparse
import json
import os
import runpy
import signal
import time
from pathlib import Path
from typing import Any

from agent.bounds.level import level_for
from benchmarks import harness
from benchmarks.problems import Problem


def fitted(problem: Problem, evidence: Any) -> tuple[tuple[Any, ...], Any, Any]:
    """The first arguments of a bound, and the functions for it alone and for its whole record."""
    if hasattr(harness, "setup_for"):
        from agent.policy.bounding import bound_of, bound_record

        return (
            (harness.Case.fitted(harness.setup_for(problem, 1), evidence),),
            bound_of,
            bound_record,
        )
    try:
        from agent.policy.bounding import bound_record
    except ImportError:
        from agent.study.learning.analysis import bound_record
    planner = harness.planner_for(problem, seed=1)
    return (planner, evidence, planner.fit(evidence, None)), type(planner).bound, bound_record


def give_up(*_: object) -> None:
    print("null", flush=True)
    os._exit(0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", type=Path)
    parser.add_argument("--limit", type=float, default=0, help="CPU seconds")
    parser.add_argument("--walkers", type=int)
    parser.add_argument("--count", action="store_true", help="the waits for the device")
    options = parser.parse_args()
    harness.one_thread()
    given = json.loads(options.runs.read_text())
    problem = Problem("", given["inputs"], float, 0, len(given["points"]), when=given["when"])
    case, bound_of, bound_record = fitted(
        problem, harness.Evidence(given["points"], given["margins"])
    )
    if options.count:
        with runpy.run_path(str(Path(__file__).with_name("tally.py")))["Tally"]() as tally:
            bound_of(*case, level_for(), options.walkers)
        print(json.dumps({"waits": tally.waits}))
        return
    signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, options.limit)
    start = time.process_time()
    record = bound_record(*case, "final", level_for(), options.walkers)
    signal.setitimer(signal.ITIMER_PROF, 0)
    print(json.dumps({"seconds": time.process_time() - start, "upper": record.upper_bound}))


if __name__ == "__main__":
    main()
