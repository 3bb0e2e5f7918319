"""What an FMU says of itself. It is read without FMPy, which only the runs need."""

import math
import platform
import sys
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from xml.etree.ElementTree import Element, ParseError, fromstring

REALS = ("Real", "Float32", "Float64")
# The least and the greatest value of each type of whole number.
WHOLE = {
    **{f"Int{n}": (-(2 ** (n - 1)), 2 ** (n - 1) - 1) for n in (8, 16, 32, 64)},
    **{f"UInt{n}": (0, 2**n - 1) for n in (8, 16, 32, 64)},
    **dict.fromkeys(["Integer", "Enumeration"], (-(2**31), 2**31 - 1)),
    "Boolean": (0, 1),
}
DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ParseError)


@dataclass(frozen=True)
class Variable:
    name: str
    type: str
    causality: str
    is_settable: bool
    size: int | None = None  # of an array, which only FMI 3 has
    limits: tuple[int, int] | None = None  # of a whole number

    @property
    def is_number(self) -> bool:
        return self.type in (*REALS, *WHOLE)


@dataclass(frozen=True)
class Description:
    variables: dict[str, Variable]  # by name and by alias
    platforms: list[str]  # that it has a binary for
    start_time: float
    stop_time: float | None
    step: float | None


def describe(path: Path) -> Description:
    """Raises `ValueError`, with a message that follows the file's name."""
    try:
        with zipfile.ZipFile(path) as archive:
            root = fromstring(archive.read("modelDescription.xml"))
            files = [PurePosixPath(name) for name in archive.namelist()]
    except KeyError:
        raise ValueError("is not an FMU: it has no modelDescription.xml at its top") from None
    except DAMAGED as error:
        raise ValueError(f"is not an FMU, or is damaged ({error})") from None
    if not (version := root.get("fmiVersion", "unknown")).startswith(("2.", "3.")):
        raise ValueError(f"has FMI version {version}, and only 2 and 3 can be run")
    if not (kinds := [*root.findall("CoSimulation"), *root.findall("ModelExchange")]):
        raise ValueError("is for neither co-simulation nor model exchange")
    library = kinds[0].get("modelIdentifier")
    binaries = [x for x in files if x.parent.parent.name == "binaries" and x.stem == library]
    given = {k: v for each in root.findall("DefaultExperiment") for k, v in each.items()}
    step = given.get("stepSize") or kinds[0].get("fixedInternalStepSize")
    try:
        return Description(
            dict(_variables(root)),
            sorted({each.parent.name for each in binaries}),
            float(given.get("startTime", 0)),
            float(given["stopTime"]) if "stopTime" in given else None,
            float(step) if step else None,
        )
    except (LookupError, ValueError) as error:
        raise ValueError(f"has a faulty modelDescription.xml ({error!r})") from None


def own_platforms() -> list[str]:
    """What FMI 3 and FMI 2 call this machine."""
    machine = platform.machine().lower().replace("arm64", "aarch64")
    return [f"{machine}-{sys.platform}", f"{sys.platform}64"]


def _variables(root: Element) -> Iterator[tuple[str, Variable]]:
    entries = root.findall("ModelVariables/*")
    starts = {each.get("valueReference"): each.get("start", "") for each in entries}
    for entry in entries:
        typed = entry[0] if entry.tag == "ScalarVariable" else entry
        causality = entry.get("causality", "local")
        is_exact = entry.get("initial") == "exact" and entry.get("variability") != "constant"
        is_start = is_exact and causality in ("local", "output")
        sizes = [
            int(each.get("start") or starts[each.get("valueReference")])
            for each in entry.findall("Dimension")
        ]
        limits = WHOLE.get(typed.tag)
        variable = Variable(
            entry.attrib["name"],
            typed.tag,
            causality,
            causality in ("parameter", "input") or is_start,
            math.prod(sizes) if sizes else None,
            limits and (int(typed.get("min", limits[0])), int(typed.get("max", limits[1]))),
        )
        for named in [entry, *entry.findall("Alias")]:
            yield named.attrib["name"], variable
