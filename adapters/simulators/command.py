"""Any program, given its values as arguments and in input files. No shell is involved."""

import shutil
import stat
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from adapters.folder import RunFolder
from adapters.simulators.outputs import Output
from adapters.simulators.template import render
from adapters.text import encode, read_text


@dataclass(frozen=True)
class CommandSimulator:
    argv: Sequence[str]
    study_dir: Path
    templates: Sequence[str]
    files: Sequence[str]
    outputs: Sequence[Output]

    def fill(self, folder: RunFolder, values: Mapping[str, float], run: int) -> list[str]:
        known: dict[str, float | str] = {**values, "study_dir": str(self.study_dir)}
        for name in self.files:
            source, target = self._ends(name, folder)
            if source.is_dir():
                shutil.copytree(source, target, dirs_exist_ok=True)
            else:
                shutil.copy(source, target)
        for output in self.outputs:
            if output.file:  # a result left from a run by hand must not pass for a new one
                (folder.path / output.file).unlink(missing_ok=True)
        for name in self.templates:
            source, target = self._ends(name, folder)
            target.unlink(missing_ok=True)  # it may have come with a folder of `files`
            target.write_bytes(encode(render(read_text(source), known)))
            target.chmod(source.stat().st_mode | stat.S_IWUSR)
        return [render(argument, known) for argument in self.argv]

    def read(self, folder: RunFolder) -> dict[str, float]:
        return {output.name: output.read(folder) for output in self.outputs}

    def _ends(self, name: str, folder: RunFolder) -> tuple[Path, Path]:
        target = folder.path / place_in_run(name)
        target.parent.mkdir(parents=True, exist_ok=True)
        return self.study_dir / name, target


def place_in_run(name: str) -> Path:
    """A file under the study's folder keeps its path; one from elsewhere keeps its name."""
    path = Path(name)
    return Path(path.name) if path.is_absolute() or ".." in path.parts else path
