"""What differs between stored studies. Nothing here loads a numerical library."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from agent.errors import InputError
from agent.result import Result
from agent.state.lookup import find_study
from agent.state.results import result_of
from storage.records import Data, StudyRecord
from storage.states import SourceKind
from storage.store import Store

OURS = ("name", "spelling", "solve.role", "design.withheld")  # these say nothing of the model


@dataclass(frozen=True)
class Difference:
    name: str  # a key of the study file, or a file
    values: list[Any]  # for each study; None where it has none


@dataclass(frozen=True)
class Comparison:
    studies: list[str]
    keys: list[Difference]
    files: list[Difference]  # with their digests
    results: list[Result]

    def to_dict(self) -> Data:
        return {
            "studies": self.studies,
            "keys": [asdict(each) for each in self.keys],
            "files": [asdict(each) for each in self.files],
            "results": [each.to_dict() for each in self.results],
        }


def compare(store: Store, names: Sequence[str]) -> Comparison:
    if len(names := list(dict.fromkeys(names))) < 2:
        raise InputError("Name two or more different studies, as in: agent compare rev-a rev-b")
    records = [find_study(store, name) for name in names]
    tables = [{k: v for k, v in each.definition.items() if k not in OURS} for each in records]
    return Comparison(
        names,
        _unlike([{k: v for k, v in _flat(each) if k not in OURS} for each in tables]),
        _unlike([_files(store, each) for each in records]),
        [result_of(store, each) for each in records],
    )


def _flat(table: Data, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from _flat(value, f"{prefix}{key}.")
        elif value != {} or prefix == "cheap.":  # an empty table still names a cheap model
            yield prefix + key, value


def _files(store: Store, study: StudyRecord) -> dict[str, str]:
    """With those of its cheap models."""
    found: dict[str, str] = {}
    for holder in [study, *store.points(study)[:1]]:
        for name, each in store.sources(holder).items():
            if each.source_kind == SourceKind.CHEAP and name in study.cheap_names:
                found |= each.fingerprint
    return found | study.fingerprint


def _unlike(tables: Sequence[Data]) -> list[Difference]:
    names = dict.fromkeys(name for each in tables for name in each)
    rows = (Difference(name, [each.get(name) for each in tables]) for name in names)
    return [row for row in rows if any(value != row.values[0] for value in row.values)]
