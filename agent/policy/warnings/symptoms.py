"""Signs, in the runs themselves, that the simulator is not wired up as the user thinks."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from adapters.numbers.arrays import Value, in_brief
from agent.config.question import Question
from agent.policy.case import Fits
from agent.policy.setup import Setup
from agent.policy.warnings.unused_inputs import unused_inputs
from agent.problem.inputs.marginal import Array
from agent.result import Caution
from storage.records import RunRecord
from storage.states import Origin, RunState

# Runs with one result that are "many": a count, a share of all, and times the next commonest.
# The last spares a solver that merely prints few digits, or reports a time in whole steps.
MANY, MANY_SHARE, MANY_TIMES = 4, 0.1, 3
ON_THE_EDGE = 0.01  # of a margin's spread. Learning homes in on 0, so its results may round alike


def symptoms(
    question: Question, setup: Setup, runs: Sequence[RunRecord], fitted: Fits | None
) -> Iterator[Caution]:
    done = [run for run in runs if run.state == RunState.DONE]
    if not done:
        return
    yield from _repeated_outputs(question, setup, done)
    if unused := unused_inputs(question, setup, done, fitted):
        names = ", ".join(f'"{name}"' for name in unused)
        yield Caution(
            "unused_input",
            f"No output changes with {names}, as far as the runs show. If one should, the value "
            "does not reach the solver, and the bound leaves its spread out. Compare the input "
            "files of two runs.",
        )


def _shown(value: Value | None) -> tuple[str, int]:
    """With a hash that tells arrays apart."""
    return (in_brief(value), hash(tuple(value))) if isinstance(value, Sequence) else (str(value), 0)


def _clipped_by_physics(x: Array, margins: Array, alike: NDArray[np.bool_], central: int) -> bool:
    """As an overflow is 0 until the water reaches the crest: the runs that are `alike` are the
    safest, and fill one region about the medians. Stale results would lie anywhere, and those of a
    solver that gave up beyond the others."""
    safest = (margins[alike][0] == margins.max(0)).all() and (margins[alike] > 0).all()
    if alike.all() or not safest or not alike[central]:
        return False
    # Most others must lie outside the hull of these, or the region is not one.
    corners = np.vstack([x[alike].T, np.ones(alike.sum())])
    inside = [nnls(corners, np.append(each, 1))[1] < 1e-6 for each in x[~alike][:50]]
    return bool(np.mean(inside) < 0.1)


def _repeated_outputs(
    question: Question, setup: Setup, done: Sequence[RunRecord]
) -> Iterator[Caution]:
    names = question.needed_outputs(done[0].outputs)
    margins = np.array([question.margins(run.inputs, run.outputs) for run in done])
    on_edge = (np.abs(margins) < ON_THE_EDGE * margins.std(0)).any(1)
    counts = Counter(
        tuple(_shown(run.outputs.get(name)) for name in names)
        for run, close in zip(done, on_edge, strict=True)
        if not (close and run.origin == Origin.LEARNING)
    )
    (values, most), (_, second), *_ = [*counts.most_common(2), ((), 0), ((), 0)]
    if most >= max(MANY, MANY_SHARE * len(done), MANY_TIMES * second):
        alike = [tuple(_shown(run.outputs.get(name)) for name in names) == values for run in done]
        x = setup.law.locate([run.inputs for run in done]).cpu().numpy()
        # With many inputs, runs on the limit state are nearer to the medians than the design's.
        central = np.lexsort(
            [np.linalg.norm(x, axis=1), [r.origin == Origin.LEARNING for r in done]]
        )
        if _clipped_by_physics(x, margins, np.array(alike), central[0]):
            return
        shown = ", ".join(f"{name} = {text}" for name, (text, _) in zip(names, values, strict=True))
        yield Caution(
            "repeated_outputs",
            f"{most} of {len(done)} runs gave exactly {shown}. Unless the output is clipped there, "
            "that may be a stale file, or what the solver gives when it fails. Look at one with "
            "agent logs, and take bad runs out with simulator.crash_if or agent exclude.",
        )
