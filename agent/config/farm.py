"""From `[farm]` to its adapter."""

import os
from collections.abc import Iterator

from adapters.farms import Farm
from adapters.farms.plug_ins import known_farms
from adapters.farms.registry import make_farm
from adapters.farms.ssh.parcel import Parcel
from adapters.simulators.dakota import RESULTS
from adapters.simulators.files import place_in_run
from adapters.simulators.printed.logs import FETCHED
from agent.config.fingerprint.files import Sources
from agent.config.spec import StudySpec
from agent.config.spec.farm import FarmSpec
from agent.errors import InputError, suggest

REMOTE_WORKDIRS = "tailbound-runs"  # in the home folder


def farm_for(spec: FarmSpec) -> Farm | None:
    """None where a person or another program runs the points. It connects to nothing yet."""
    if spec.kind == "external":
        return None
    try:
        farm = make_farm(spec.kind, spec.settings)
    except KeyError:
        fix = suggest(spec.kind, [*known_farms(), "external"])
        raise InputError(
            f'farm.kind: "{spec.kind}" is no farm of ours or of an installed plug-in. {fix}'
        ) from None
    except ValueError as error:
        raise InputError(f"farm: {error}") from None
    farm.grace = spec.grace or farm.grace
    return farm


def parcel_for(spec: StudySpec, sources: Sources) -> Parcel:
    """A sweep's points share its folder on the far side, and so its files."""
    usual = f"{REMOTE_WORKDIRS}/{spec.name.partition('@')[0]}"
    results = [RESULTS] if spec.simulator.dakota else []
    return Parcel(
        remote_workdir=spec.farm.settings.get("remote_workdir", usual),
        study_dir=str(sources.folder),
        sources=[str(path) for path in sources.in_place if path.is_relative_to(sources.folder)],
        templates=[os.path.normpath(place_in_run(name)) for name in spec.simulator.templates],
        wanted=[*results, *FETCHED, *_files_read(spec.simulator.model_dump(exclude={"config"}))],
    )


def _files_read(settings: object) -> Iterator[str]:
    """Whatever in `[simulator]` reads from a run's file names it by the key `file`."""
    if isinstance(settings, dict) and isinstance(settings.get("file"), str):
        yield settings["file"]
    elif isinstance(settings, dict | list):
        for each in settings.values() if isinstance(settings, dict) else settings:
            yield from _files_read(each)
