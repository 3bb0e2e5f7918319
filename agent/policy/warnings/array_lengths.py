"""Arrays whose length changes from run to run."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sized

from agent.config.question import Question
from agent.problem.failure.condition import spelling
from agent.result import Caution
from storage.records import RunRecord
from storage.states import RunState

MOST_SHOWN = 5  # runs


def uneven_arrays(question: Question, runs: Iterable[RunRecord]) -> list[Caution]:
    """Those in the failure condition."""
    lengths: dict[str, dict[int, int]] = defaultdict(dict)
    compared = question.condition.names
    for run in runs:
        for name, value in run.outputs.items() if run.state == RunState.DONE else ():
            if spelling(name) in compared:
                lengths[name][run.number] = len(value) if isinstance(value, Sized) else 1
    return [_caution(name, each) for name, each in lengths.items() if len(set(each.values())) > 1]


def _caution(name: str, lengths: dict[int, int]) -> Caution:
    usual, count = Counter(lengths.values()).most_common(1)[0]
    odd = [f"{length} in run {run}" for run, length in lengths.items() if length != usual]
    shown = ", ".join(odd[:MOST_SHOWN]) + (" and so on" if odd[MOST_SHOWN:] else "")
    return Caution(
        "array_length",
        f'"{name}" has {usual} entries in {count} of the runs, but {shown}. All of them count, but '
        "entries cannot be matched, so only each run's margin is learnt. A run that ended early "
        "may have missed its worst entry: take it out with agent exclude. If the mesh or the time "
        "steps vary, write the values at fixed places.",
    )
