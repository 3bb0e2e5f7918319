"""`agent verify`: whether a result follows from the stored runs, and those from the simulator."""

import math
import shlex
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from agent.blocking import blocking
from agent.errors import InputError, about
from agent.policy.bounding import versions
from agent.result import Result
from agent.service.hand_over.bound_again import AUDITS, Again, bounds_again
from agent.service.hand_over.files import changed_since
from agent.service.revision.choice import Chosen, near_the_limit
from agent.service.revision.repeat import Repeat, Tell, repeat
from agent.state.edits.models import simulator_of
from agent.state.lookup import find_study
from agent.state.results import result_of
from agent.state.shared_points import sweep_of
from agent.state.stored import stored_study
from storage.records import BoundRecord, Data, StudyRecord
from storage.states import StudyState
from storage.store import Store

# Another processor or library draws other random numbers. These are the factors that can follow.
EXACT, LEAST, MOST = 1 + 1e-6, 1.15, 3.0
OF_LOOSENESS = 0.5  # a bound that lies far above its estimate rests on a few extreme paths
OF_RANGE = 0.01  # by which a solved value may move, or a design's objective of itself
FIGURES = ("estimate", "upper_bound", "verdict", "solution", "design")


@dataclass(frozen=True)
class BoundCheck:
    study: str  # or the point of a sweep
    stored: Data
    again: Data | None
    identical: bool
    differences: list[str]


@dataclass(frozen=True)
class Verification:
    study: str
    verified: bool
    bounds: list[BoundCheck]
    reruns: list[Repeat]
    notes: list[str]

    def to_dict(self) -> Data:
        return asdict(self)


def verify(
    store: Store, name: str, rerun: int, tell: Tell, function: Callable[..., Any] | None = None
) -> Verification:
    """It changes nothing in the study."""
    record = find_study(store, name)
    _check_finished(store, record)
    chosen = _to_rerun(store, record, rerun, function) if rerun else []
    bounds = [_checked(store, *each) for each in bounds_again(store, record)]
    if chosen:
        tell(f"Making {len(chosen)} of the stored runs again.")
    reruns = blocking(partial(repeat, chosen, record.definition["budget"]["parallel"], tell))
    verified = not any([*(b.differences for b in bounds), *(r.differences for r in reruns)])
    notes = list(_notes(store, record, all(each.identical for each in bounds)))
    if len(chosen) < rerun:
        notes.append(f"Only {len(chosen)} runs can be made again, and all of those were.")
    if any(each.differences for each in reruns) and "seed" not in record.definition["simulator"]:
        notes.append("If the simulator is random, name its seed in simulator.seed, in a new study.")
    return Verification(name, verified, bounds, reruns, notes)


def _check_finished(store: Store, record: StudyRecord) -> None:
    for each in [record, *store.points(record)]:
        if each.state != StudyState.FINISHED:
            whole = each if store.in_audit(each) else sweep_of(store, record) or record
            raise InputError(
                f'"{each.name}" is not finished, so it has no result to verify. '
                f"First: agent resume {shlex.quote(whole.name)}"
            )


def _to_rerun(
    store: Store, record: StudyRecord, count: int, function: Callable[..., Any] | None
) -> list[Chosen]:
    record = sweep_of(store, record) or record
    study = stored_study(record, function=function)
    if not study.farm:
        with about(record.name):
            raise InputError(
                "its results came from outside, so no run can be made again. Leave out --rerun."
            )
    return near_the_limit(store, simulator_of(store, study, record), count)


def _checked(store: Store, record: StudyRecord, bound: Again) -> BoundCheck:
    stored = _figures(result := result_of(store, record))
    if isinstance(bound, str):
        return BoundCheck(record.name, stored, None, False, [f"it cannot be computed: {bound}"])
    again = _figures(result_of(store, record, bound))
    factor = EXACT if _has_same_draws(store, record, bound) else _tolerance(record, bound)
    found = list(_differences(stored, again, factor, record.definition))
    if result.bound_runs not in (None, bound.runs_done):
        found.append(f"it rested on {result.bound_runs} runs, and {bound.runs_done} are stored")
    return BoundCheck(record.name, stored, again, stored == again, found)


def _has_same_draws(store: Store, record: StudyRecord, again: BoundRecord) -> bool:
    """Then sampling excuses nothing. A round estimate may be only a floor, and shows nothing."""
    stored, estimate = store.latest_bounds(record).get(record.id), again.estimate
    if not stored or math.isclose(estimate, float(f"{estimate:.8g}"), rel_tol=1e-14):
        return False
    same_code = stored.details.get("versions") == again.details.get("versions")
    return same_code and stored.estimate == estimate


def _tolerance(record: StudyRecord, bound: BoundRecord) -> float:
    if bound.method in AUDITS:  # it is only counted
        return EXACT
    if record.is_shared or not bound.estimate:  # a point is sampled only as its verdict needs
        return MOST
    return min(LEAST * math.pow(bound.upper_bound / bound.estimate, OF_LOOSENESS), MOST)


def _figures(result: Result) -> Data:
    data = result.to_dict()
    return {name: data[name] for name in FIGURES if name in data}


def _differences(stored: Data, again: Data, factor: float, tables: Data) -> Iterator[str]:
    if stored["upper_bound"] is None:
        yield "the stored bound rests on runs that no longer count"
        return
    upper = stored["upper_bound"]
    if not upper / factor <= again["upper_bound"] <= upper * factor:
        yield _phrase("the upper bound", upper, again["upper_bound"])
    # An estimate that lies far under its bound is sampled less finely, and decides nothing.
    if abs(stored["estimate"] - again["estimate"]) > (factor - 1) * upper:
        yield _phrase("the estimate", stored["estimate"], again["estimate"])
    if stored["verdict"] != again["verdict"]:
        yield _phrase("the verdict", stored["verdict"], again["verdict"])
    if "solve" in tables:
        low, high = tables["solve"]["range"]
        was, now = (each.get("solution", {}).get("safe") for each in (stored, again))
        if _apart(was, now, OF_RANGE * (high - low)):
            yield _phrase("the safe value", was, now)
    if "design" in tables:
        was, now = ((each.get("design") or {}).get("objective") for each in (stored, again))
        if _apart(was, now, OF_RANGE * abs(was or 0)):
            yield _phrase("the design's objective", was, now)


def _apart(was: float | None, now: float | None, tolerance: float) -> bool:
    if was is None or now is None:
        return was != now
    return not math.isclose(was, now, abs_tol=tolerance)


def _phrase(what: str, was: object, now: object) -> str:
    was, now = (f"{v:.4g}" if isinstance(v, float) else v or "none" for v in (was, now))
    return f"{what} is stored as {was}, and comes out as {now}"


def _notes(store: Store, record: StudyRecord, identical: bool) -> Iterator[str]:
    whole = sweep_of(store, record) or record
    if changed := changed_since(whole.fingerprint, Path(whole.folder)):
        yield f"These files are gone, or are not those that made the runs: {', '.join(changed)}."
    made_with = {each.details.get("versions") for each in store.latest_bounds(record).values()}
    others = sorted(each for each in made_with if each and not each.startswith(versions()))
    if others and not identical:
        yield f"The stored bound was made with {others[0]}. This is {versions()}."
