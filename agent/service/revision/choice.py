"""Which stored runs to make again: those near the limit state, on both of its sides."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, zip_longest
from statistics import median

from agent.config.limits import MOST_RUNS
from agent.problem.seed import stand_in
from agent.state.edits.models import Holder, Model
from storage.records import RunRecord
from storage.states import Origin, RunState
from storage.store import Store


@dataclass(frozen=True)
class Chosen:
    holder: Holder
    run: RunRecord
    peers: list[RunRecord]  # all of its holder's that are done
    fails: bool
    distance: float  # from the limit state, in its comparisons' usual margins


def near_the_limit(store: Store, model: Model, count: int) -> list[Chosen]:
    """Imported runs come last, as a table may have rounded them."""
    found = [each for holder in model.holders for each in _located(store, holder)]
    found = [each for each in found if not _seed_is_unknown(each)]
    found.sort(key=lambda each: each.distance)
    sides = [[each for each in found if each.fails == side] for side in (True, False)]
    in_turn = [each for each in chain(*zip_longest(*sides)) if each]
    return sorted(in_turn, key=lambda each: each.run.origin == Origin.IMPORTED)[:count]


def _seed_is_unknown(chosen: Chosen) -> bool:
    name, inputs = chosen.holder.study.spec.simulator.seed, dict(chosen.run.inputs)
    if not name or chosen.run.origin != Origin.IMPORTED:
        return False
    return 0 < inputs.pop(name) - stand_in(inputs, chosen.run.outputs) <= MOST_RUNS


def _located(store: Store, holder: Holder) -> Iterator[Chosen]:
    study, record = holder.study, holder.record
    if record.is_shared and record.parent_id:  # its sweep has the runs that were learnt from
        return
    bound = store.latest_bounds(record).get(record.id)
    question = study.at(bound.details.get("solution", {}).get("value") if bound else None)
    runs = [run for run in store.runs(record) if run.state == RunState.DONE]
    table = [question.margins(run.inputs, run.outputs) for run in runs]
    usual = [median(map(abs, column)) or 1.0 for column in zip(*table, strict=True)]
    for run, margins in zip(runs, table, strict=True):
        scaled = [margin / size for margin, size in zip(margins, usual, strict=True)]
        distance = abs(min(question.condition.logic.by_cut(scaled, max)))
        yield Chosen(holder, run, runs, question.condition.fails(margins), distance)
