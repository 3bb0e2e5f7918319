"""What is known about a stored study. Nothing here loads a numerical library."""

import shlex
from dataclasses import asdict, dataclass
from typing import Any

from adapters.folder import RunFolder
from agent.errors import InputError, suggest
from agent.study.lease import abandoned
from agent.study.workdir import workdir_of
from storage.records import AttemptRecord, BoundRecord, StudyRecord
from storage.store import Store

CRASHES_MEAN = {
    "failure": "count as failures, which raises the bound",
    "ignore": "are left out, except by an audit: the bound is too low if the system fails there",
    "stop": "stopped the study",
}


@dataclass(frozen=True)
class RunCounts:
    done: int
    crashed: int
    active: int
    budget: int


@dataclass(frozen=True)
class Caution:
    code: str
    message: str


@dataclass(frozen=True)
class Audit:
    runs: int
    failures: int
    region_probability: float
    kappa: float | None
    from_runs: float  # the part of the bound that real runs vouch for
    from_surrogate: float  # the rest, for failures outside the region
    self_consistent_bound: float
    contradicts_surrogate: bool


@dataclass(frozen=True)
class Result:
    """The probability of failure is about `estimate`, and below `upper_bound` with `confidence`."""

    study: str
    state: str
    stop_reason: str | None
    runs: RunCounts
    estimate: float | None
    lower_bound: float | None
    upper_bound: float | None
    method: str
    alpha: float | None
    beta: float | None
    confidence: float | None
    verdict: str | None
    warnings: list[Caution]
    error: str | None
    plug_in_estimate: float | None
    q2: float | None
    fallbacks: list[str]
    audit: Audit | None
    waiting: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return asdict(self)


def find_study(store: Store, name: str) -> StudyRecord:
    if study := store.find(name):
        return study
    names = [each.name for each in store.studies()]
    fix = suggest(name, names) if names else "Name the right database with --db or AGENT_DB."
    place = store.database.label + ("" if store.database.exists else ", which does not exist")
    raise InputError(f'There is no study "{name}" in {place}. {fix}')


def current_result(store: Store, name: str) -> Result:
    return result_of(store, find_study(store, name))


def state_of(study: StudyRecord) -> str:
    driverless = study.state == "running" and (study.lease is None or abandoned(study.lease))
    return "interrupted" if driverless else study.state


def result_of(store: Store, study: StudyRecord, bound: BoundRecord | None = None) -> Result:
    """With the study's latest bound, unless another is given."""
    counts = store.count_runs(study)
    runs = RunCounts(
        done=counts.get("done", 0),
        crashed=counts.get("crashed", 0),
        active=counts.get("queued", 0) + counts.get("running", 0),
        budget=study.definition["budget"]["runs"],
    )
    bound = bound or store.latest_bounds(study).get(study.id)
    details = bound.details if bound else {}
    numbers = ("estimate", "lower_bound", "upper_bound", "alpha", "beta", "confidence")
    figures: dict[str, Any] = {name: getattr(bound, name, None) for name in numbers}
    warnings = [Caution(**each) for each in bound.warnings] if bound else []
    state = state_of(study)
    return Result(
        study=study.name,
        state=state,
        waiting=study.lease.holder.get("waiting") if study.lease and state == "running" else None,
        stop_reason=study.stop_reason,
        runs=runs,
        method=bound.method if bound else study.definition["method"]["bound"],
        verdict=None,
        warnings=[*([_crashes(study, runs)] if runs.crashed else []), *warnings],
        error=study.error,
        plug_in_estimate=details.get("plug_in_estimate"),
        q2=details.get("q2"),
        fallbacks=details.get("fallbacks", []),
        audit=Audit(**details["audit"]) if "audit" in details else None,
        **figures,
    )


def attempts_of(
    store: Store, study: StudyRecord, run: int
) -> list[tuple[AttemptRecord, RunFolder]]:
    made = sum(store.count_runs(study).values())
    if not 1 <= run <= made:
        known = f"Its runs are 1 to {made}." if made else "It has none yet."
        raise InputError(f'The study "{study.name}" has no run {run}. {known}')
    workdir = workdir_of(study.definition, study.folder)
    return [(a, RunFolder(workdir / a.key)) for a in store.attempts(study) if a.run == run]


def _crashes(study: StudyRecord, runs: RunCounts) -> Caution:
    name = shlex.quote(study.name)
    meaning = CRASHES_MEAN[study.definition["simulator"]["on_crash"] if runs.done else "stop"]
    return Caution(
        "crashes",
        f"{runs.crashed} of {runs.crashed + runs.done} runs crashed. Crashes {meaning}. "
        f"agent export lists them. If the cause has passed: agent resume {name} --retry-crashed",
    )
