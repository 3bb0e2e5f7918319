"""The tables, which are private. The public views are defined by the migrations."""

from enum import StrEnum
from typing import Any

from sqlalchemy import (
    JSON,
    Column,
    DateTime,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Index,
    Integer,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
    text,
)

from storage.states import AttemptState, BoundKind, Origin, RunState, SourceKind, StudyState

metadata = MetaData()


class Named(TypeDecorator[StrEnum]):
    """An enum as plain text, so that a new member needs no migration."""

    impl = Text
    cache_ok = True

    def __init__(self, members: type[StrEnum]) -> None:
        super().__init__()
        self.members = members

    def process_bind_param(self, value: StrEnum | None, dialect: Any) -> str | None:
        return None if value is None else self.members(value).value

    def process_result_value(self, value: str | None, dialect: Any) -> StrEnum | None:
        return None if value is None else self.members(value)


def _required(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names]


def _optional(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind) for name in names]


def _owner(name: str, table: str, **options: Any) -> Column[int]:
    return Column(name, ForeignKey(f"{table}.id", ondelete="CASCADE"), nullable=False, **options)


Time = DateTime(timezone=True)

studies = Table(
    "studies",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("parent_id", ForeignKey("studies.id", ondelete="CASCADE")),
    # A cheap model or a set of earlier runs, which is named "STUDY/SOURCE" and is never driven.
    Column("source_of", ForeignKey("studies.id", ondelete="CASCADE")),
    *_optional(Named(SourceKind), "source_kind"),
    *_required(Text, "name", "key", "folder"),
    *_required(Named(StudyState), "state"),
    *_required(JSON, "definition", "fingerprint"),
    *_optional(Text, "stop_reason", "verdict", "error", "lease_token"),
    Column("lease_holder", JSON(none_as_null=True)),
    Column("lease_until", Double),
    *_required(Time, "created_at"),
    UniqueConstraint("name", name="one_study_per_name"),
)

constants = Table(
    "constants",
    metadata,
    _owner("study_id", "studies", primary_key=True),
    Column("name", Text, primary_key=True),
    *_required(Double, "value"),
)

runs = Table(
    "runs",
    metadata,
    Column("id", Integer, primary_key=True),
    _owner("study_id", "studies"),
    *_required(Integer, "number", "attempts", "crashes"),
    *_required(Named(RunState), "state"),
    *_required(Named(Origin), "origin"),
    *_optional(Text, "error", "messages", "exclusion", "reason", "ending"),
    Column("withheld", JSON(none_as_null=True)),
    *_optional(Time, "started_at", "finished_at"),
    UniqueConstraint("study_id", "number", name="one_run_per_number"),
)

quantities = Table(
    "quantities",
    metadata,
    _owner("run_id", "runs", primary_key=True),
    Column("name", Text, primary_key=True),
    *_required(Text, "kind"),
    *_required(Integer, "position"),
    *_required(Double, "value"),
)

# Entries lie side by side, so that each takes about 9 bytes and plain SQL can still read it.
ENTRIES = [f"v{i}" for i in range(50)]

array_entries = Table(
    "array_entries",
    metadata,
    Column("run_id", Integer, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("start", Integer, primary_key=True),
    *_required(Integer, "filled"),
    *_optional(Double, *ENTRIES),
    ForeignKeyConstraint(
        ["run_id", "name"], ["quantities.run_id", "quantities.name"], ondelete="CASCADE"
    ),
)

attempts = Table(
    "attempts",
    metadata,
    _owner("run_id", "runs", primary_key=True),
    Column("number", Integer, primary_key=True),
    *_required(Text, "key"),
    *_required(Named(AttemptState), "state"),
    *_optional(Text, "error"),
    *_required(Time, "created_at"),
    *_optional(Time, "started_at", "finished_at"),
    UniqueConstraint("key", name="one_attempt_per_key"),
    Index(
        "one_open_attempt_per_run",
        "run_id",
        unique=True,
        sqlite_where=text("state = 'open'"),
        postgresql_where=text("state = 'open'"),
    ),
)

fits = Table(
    "fits",
    metadata,
    Column("id", Integer, primary_key=True),
    _owner("study_id", "studies", index=True),
    *_required(JSON, "margins"),  # a list: one fit for each comparison in the failure condition
    *_required(Time, "created_at"),
)

bounds = Table(
    "bounds",
    metadata,
    Column("id", Integer, primary_key=True),
    _owner("study_id", "studies", index=True),
    *_required(Named(BoundKind), "kind"),
    *_required(Text, "method"),
    *_required(Integer, "runs_done"),
    *_required(Double, "estimate", "upper_bound", "alpha", "confidence"),
    *_optional(Double, "lower_bound", "beta"),
    *_required(JSON, "warnings", "details"),
    *_required(Time, "created_at"),
)

audits = Table(
    "audits",
    metadata,
    _owner("study_id", "studies", primary_key=True),
    Column("first_run", Integer, primary_key=True),
    *_required(JSON, "points", "plan"),
    *_required(Time, "created_at"),
)

accepted_changes = Table(
    "accepted_changes",
    metadata,
    Column("id", Integer, primary_key=True),
    _owner("study_id", "studies", index=True),
    *_required(Text, "why"),
    *_required(JSON, "changes", "compared"),
    *_required(Integer, "runs_before"),
    *_required(Time, "created_at"),
)
