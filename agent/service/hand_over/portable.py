"""A stored study, without what ties it to one site: its farm, its paths and its driver."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from storage.records import Data

# A farm's or a database's own words may name hosts and accounts.
LEFT_OUT = "It was stopped by trouble at the site where it ran. The message was not packed."
LOST = "the farm lost it"
COMMANDS, PATHS = ("command", "dakota", "version"), ("python", "fmu", "interpreter")
LISTS = ("templates", "files")


def members(study: Data) -> Iterator[Data]:
    """The study, its points, and the sources of each."""
    yield study
    for each in [*study["points"], *study["sources"]]:
        yield from members(each)


def without_farms(study: Data, workdir: str | None = None) -> Data:
    """Its runs are then made on this machine, in the usual folders under the study's own."""
    tables, usual = dict(study["definition"]), workdir or f"runs/{study['name']}"
    kind = "external" if tables["farm"]["kind"] == "external" else "local"
    tables["farm"] = {"kind": kind, **({"workdir": workdir} if workdir else {})}
    if "cheap" in tables:
        tables["cheap"] = {name: _without(own, "farm") for name, own in tables["cheap"].items()}
    points = [without_farms(each, f"{usual}/{k:04d}") for k, each in enumerate(study["points"], 1)]
    sources = [
        without_farms(each, f"{usual}.{each['name'].partition('/')[2]}")
        if each["source_kind"] == "cheap"
        else without_farms(each, usual)
        for each in study["sources"]
    ]
    return study | {"definition": tables, "points": points, "sources": sources}


def portable(stored: Data) -> Data:
    study = without_farms(stored)
    for each in members(study):
        tables = each["definition"]
        tables["simulator"] = _relative(tables["simulator"], each["folder"])
        for own in (own for own in tables.get("cheap", {}).values() if "simulator" in own):
            own["simulator"] = _relative(own["simulator"], each["folder"])
        each["state"] = "interrupted" if each["state"] == "running" else each["state"]
        each["error"] = packed_error(each["error"], each["stop_reason"])
        each["runs"] = list(map(_without_faults, each["runs"]))
    return study


def packed_error(error: str | None, stop_reason: str | None) -> str | None:
    return error if not error or stop_reason == "crashes" else LEFT_OUT


def _without_faults(run: Data) -> Data:
    faults = {each["error"] for each in run["tries"] if each["state"] == "lost"} - {None}
    tries = [each | {"error": LOST} if each["error"] in faults else each for each in run["tries"]]
    return run | {"tries": tries, "error": LOST if run["error"] in faults else run["error"]}


def _relative(simulator: Data, folder: str) -> Data:
    """The same simulator, with no full path into the study's folder where it can do without."""

    def moved(key: str, value: Any) -> Any:
        if isinstance(value, list):
            return [moved(key, each) for each in value]
        if isinstance(value, str) and key in COMMANDS:
            return value.replace(f"{folder}/", "{{study_dir}}/")
        if isinstance(value, str) and key in PATHS and value.startswith(f"{folder}/"):
            return "." + value.removeprefix(folder)
        # From a subfolder, it would get another place in a run's folder.
        is_beside = isinstance(value, str) and key in LISTS and Path(value).parent == Path(folder)
        return Path(value).name if is_beside else value

    return {key: moved(key, value) for key, value in simulator.items()}


def _without(table: Data, key: str) -> Data:
    return {name: value for name, value in table.items() if name != key}
