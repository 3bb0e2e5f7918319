"""Format 1 of an archive, as docs/hand-over.md describes it.

These names and values are promised. They are kept apart from the tables and the classes that they
resemble: if one of those changes, translate here. Anything that an earlier release could not read
needs a new `FORMAT`, and every earlier format must still open.
"""

from pathlib import PurePosixPath
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, AwareDatetime, BaseModel, Field, FiniteFloat, model_validator

FORMAT = 1
OWN = "as-packed"  # the folder of all that is not the study's own
MANIFEST, STORED, OUTSIDE = f"{OWN}/manifest.json", f"{OWN}/study.json", f"{OWN}/outside"


def _inside(name: str) -> str:
    path = PurePosixPath(name)
    if str(path) != name or path.is_absolute() or not path.parts or ".." in path.parts:
        raise ValueError(f"{name!r:.80} is no path inside the archive")
    if not name.isprintable():
        raise ValueError(f"{name!r:.80} has a character that cannot be printed")
    return name


Inside = Annotated[str, AfterValidator(_inside)]
Count = Annotated[int, Field(ge=0, lt=2**31)]
Outputs = dict[str, FiniteFloat | list[FiniteFloat]]
Data = dict[str, Any]


class Entry(BaseModel):
    size: int = Field(ge=0)
    sha256: str
    executable: bool


class Manifest(BaseModel):
    format: int
    version: str  # of the package that wrote it
    study: str
    packed_at: AwareDatetime
    study_file: Inside
    notes: list[str]  # for whoever unpacks it
    folders: list[Inside]  # that the simulator needs, even if they are empty
    files: dict[Inside, Entry]  # all but the manifest


class Attempt(BaseModel):
    number: Count
    key: Annotated[str, Field(pattern=r"^[\w-]+$")]
    state: Literal["done", "crashed", "lost", "cancelled"]
    error: str | None
    created_at: AwareDatetime
    started_at: AwareDatetime | None
    finished_at: AwareDatetime | None


class Run(BaseModel):
    number: Count
    state: Literal["queued", "done", "crashed", "cancelled", "excluded"]
    origin: Literal["initial", "learning", "audit", "imported"]
    reason: str | None
    inputs: dict[str, FiniteFloat]
    outputs: Outputs
    withheld: Outputs | None
    error: str | None
    messages: str | None
    ending: str | None
    exclusion: str | None
    attempts: Count
    crashes: Count
    started_at: AwareDatetime | None
    finished_at: AwareDatetime | None
    tries: list[Attempt]


class Fit(BaseModel):
    margins: list[Data]
    created_at: AwareDatetime


class Bound(BaseModel):
    kind: Literal["progress", "final", "what-if"]
    method: str
    runs_done: Count
    estimate: float
    lower_bound: float | None
    upper_bound: float
    alpha: float
    beta: float | None
    confidence: float
    warnings: list[Data]
    details: Data
    created_at: AwareDatetime


class Audit(BaseModel):
    first_run: Count
    points: list[dict[str, FiniteFloat]]
    plan: Data
    created_at: AwareDatetime


class AcceptedChange(BaseModel):
    why: str
    changes: list[str]
    compared: list[Data]
    runs_before: Count
    created_at: AwareDatetime


class Study(BaseModel):
    """Also a point of a sweep, a cheap model, or a set of earlier runs."""

    name: str
    source_kind: Literal["cheap", "earlier"] | None
    state: Literal[
        "submitted", "waiting", "interrupted", "paused", "cancelled", "error", "finished"
    ]
    stop_reason: str | None
    verdict: str | None
    error: str | None
    created_at: AwareDatetime
    definition: Data
    fingerprint: dict[str, str]
    units: dict[str, str]  # that its outputs were first printed with
    own_parts: list[str]  # of a callable: those that change as it runs
    constants: dict[str, FiniteFloat]
    runs: list[Run]
    fits: list[Fit]
    bounds: list[Bound]
    audits: list[Audit]
    accepted_changes: list[AcceptedChange]
    points: list[Self]
    sources: list[Self]

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if [run.number for run in self.runs] != list(range(1, len(self.runs) + 1)):
            raise ValueError("its runs are not numbered from 1 without a gap")
        if any(each.name != f"{self.name}@{k}" for k, each in enumerate(self.points, 1)):
            raise ValueError("its points are not named after it")
        if not all(s.source_kind and s.name.startswith(f"{self.name}/") for s in self.sources):
            raise ValueError("its sources are not named after it")
        return self
