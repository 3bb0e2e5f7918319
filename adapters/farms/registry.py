"""Farms by name: our own, and the plug-ins of installed packages."""

from collections.abc import Mapping
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from adapters.farms import Farm

GROUP = "tailbound.farms"
BUILT_IN = {
    "local": "adapters.farms.local:LocalFarm",
    "slurm": "adapters.farms.slurm:SlurmFarm",
    "dask": "adapters.farms.dask:DaskFarm",
}


def known_farms() -> dict[str, EntryPoint]:
    plug_ins = {each.name.lower(): each for each in entry_points(group=GROUP)}
    return plug_ins | {name: EntryPoint(name, path, GROUP) for name, path in BUILT_IN.items()}


def make_farm(kind: str, settings: Mapping[str, Any]) -> Farm:
    """Raises `KeyError` for an unknown kind, and `ValueError` if it cannot be set up."""
    source = EntryPoint(kind, BUILT_IN[kind], GROUP) if kind in BUILT_IN else known_farms()[kind]
    try:
        farm = source.load()(settings)
    except (ImportError, AttributeError, LookupError, TypeError) as error:
        raise ValueError(f"{source.value} cannot be set up: {error!r}.") from error
    if not isinstance(farm, Farm):
        raise ValueError(f"{source.value} must be a subclass of adapters.farms.Farm.")
    return farm
