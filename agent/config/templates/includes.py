"""The files that a deck reads in, which are as much the simulator as the deck is."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from adapters.text import read_text
from agent.config.simulator.programs import is_copied
from agent.config.simulator.scripts import is_file

STUDY_DIR = re.compile(r"\{\{\s*study_dir\s*\}\}")
# As Abaqus, CalculiX, LS-DYNA, Nastran, SPICE, OpenFOAM and Tcl write it.
INCLUDE = re.compile(
    r"^[ \t]*(?:\*INCLUDE *, *INPUT *=|\*INCLUDE *\n|(?:[.#]?include|\.inc|\.lib|source)[ \t])"
    r"""[ \t]*(?:"([^"\n]+)"|'([^'\n]+)'|([^\s,;]+))""",
    re.IGNORECASE | re.MULTILINE,
)


@dataclass
class Includes:
    in_place: list[Path] = field(default_factory=list)  # in the study's folder, and read there
    notes: list[str] = field(default_factory=list)


def includes_of(
    templates: Mapping[str, Path], copies: list[Path], folder: Path, scripts: Iterable[Path]
) -> Includes:
    """`copies` are the places in a run's folder. A file that a script names may be made by it."""
    found, code = (
        Includes(),
        "".join(read_text(each) for each in scripts if each not in templates.values()),
    )
    for name, template in templates.items():
        for match in INCLUDE.finditer(STUDY_DIR.sub("\0", read_text(template))):
            word = "".join(match.groups("")).replace("\0", str(folder))
            path = Path(os.path.normpath(folder / word))
            if not is_file(path) or path.name in code:
                continue
            if not Path(word).is_absolute():
                if not (
                    is_copied(word, copies) or is_copied(str(Path(name).parent / word), copies)
                ):
                    found.notes.append(
                        f'{name} includes "{word}", but each run has a folder of its own. Add it '
                        "to simulator.files, and include it by its place there."
                    )
            elif path in templates.values():
                found.notes.append(
                    f"{name} includes {path}, which is the template and not its filled copy. "
                    "Include it without the study's folder."
                )
            elif path.is_relative_to(folder):
                found.in_place.append(path)
    return found
