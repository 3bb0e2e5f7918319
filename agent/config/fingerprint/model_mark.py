"""Which model made a study's runs, as one line: `ccx@3fa9c2d1e0 sag@77b0e1 mesh=coarse`.

An exported table keeps it, so what goes into a digest must stay the same in later releases.
"""

import hashlib
import json
import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from agent.config.fingerprint.callable_keys import (
    CALLABLE,
    DETAILS,
    PART,
    is_own,
    own_parts,
    own_parts_file,
)
from agent.config.workdir import workdir_of
from storage.records import Data, StudyRecord

HEADING = "made by"  # no input or output can be called so
OUTSIDE = "external"
FUNCTION = "callable"
SIMULATOR = re.compile(rf"[\w.:+-]*@[0-9a-f]{{10}}|{OUTSIDE}|{FUNCTION}")
WORD = re.compile(r"(\w+)([@=])(.*)")


@dataclass(frozen=True)
class ModelMark:
    program: str
    digest: str  # of the simulator's files and keys; empty where the study does not know them
    outputs: Mapping[str, str]  # a digest of how each is read
    constants: Mapping[str, str]

    def __str__(self) -> str:
        outputs = [f"{name}@{digest}" for name, digest in self.outputs.items()]
        constants = [f"{name}={shlex.quote(value)}" for name, value in self.constants.items()]
        return " ".join([self.simulator, *outputs, *constants])

    @property
    def simulator(self) -> str:
        return f"{self.program}@{self.digest}" if self.digest else self.program

    @classmethod
    def read(cls, text: str) -> Self:
        """Raises `ValueError`."""
        first, *rest = shlex.split(text) or [""]
        words = [found.groups() for found in map(WORD.fullmatch, rest) if found]
        if not SIMULATOR.fullmatch(first) or len(words) < len(rest):
            raise ValueError(text)
        program, _, digest = first.partition("@")
        outputs, constants = ({k: v for k, sign, v in words if sign == each} for each in "@=")
        return cls(program, digest, outputs, constants)


def mark_of(study: StudyRecord) -> ModelMark:
    """It is blind to where the files lie, and to all that does not change a run's outputs."""
    tables = study.definition
    simulator, variables = tables["simulator"], _variables(study)
    constants = {
        name: str(value)
        for name, value in tables["inputs"].items()
        if not (isinstance(value, dict) or name in variables)
    }
    program, facts = _simulator(study)
    if facts and "command" not in simulator:  # it is given every name, and may have defaults
        solve = tables.get("solve", {})
        withheld = {solve.get("variable")} if solve.get("role") != "size" else set()
        facts.append(sorted({*tables["inputs"], *variables} - withheld))
    read = simulator["outputs"] if simulator.keys() & {"command", "fmu"} else {}
    outputs = {name: _digest(_how_read(each))[:6] for name, each in read.items()}
    name = re.sub(r"[^\w.:+-]", "", program).lstrip("+-")
    return ModelMark(name, _digest(facts) if facts else "", outputs, constants)


def _variables(study: StudyRecord) -> list[str]:
    """Those that it sets from run to run. They are columns of its export."""
    solve = study.definition.get("solve")
    swept = study.sweep_variables if study.is_sweep else []
    swept += study.definition.get("design", {}).get("variables", {})
    return [*swept, solve["variable"]] if solve else swept


def _simulator(study: StudyRecord) -> tuple[str, list[object]]:
    """What to call it, and what makes it the one that it is."""
    keys, files = study.definition["simulator"], sorted(study.fingerprint.values())
    if CALLABLE in study.fingerprint:
        return FUNCTION, _callable_parts(study)
    if python := keys.get("python"):
        return Path(python).name, [python.rpartition(".py:")[2], files]
    if command := keys.get("command") or keys.get("dakota"):
        line = command if isinstance(command, str) else " ".join(command)
        words = line.replace(f"{study.folder}/", "{{study_dir}}/").split()
        return Path(words[0]).name, [words, files, keys.get("responses")]
    if fmu := keys.get("fmu"):
        return Path(fmu).name, [files, keys.get("stop_time"), keys.get("output_interval")]
    if keys.get("umbridge"):
        return "umbridge", [keys.get(key) for key in ("umbridge", "model", "config", "responses")]
    return OUTSIDE, []


def _callable_parts(study: StudyRecord) -> list[object]:
    own = own_parts(own_parts_file(workdir_of(study.definition, study.folder), study.key))
    return [
        [name, digest]
        for name, digest in sorted(study.fingerprint.items())
        if name.startswith(PART)
        and not (is_own(name.removeprefix(PART), own) or name.endswith(DETAILS))
    ]


def _how_read(output: Data) -> Data:
    return {key: value for key, value in output.items() if key not in ("unit", "description")}


def _digest(facts: Any) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:10]
