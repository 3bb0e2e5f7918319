"""Any program, given its values as arguments and in input files. No shell is involved."""

import stat
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from adapters.folder import RunFolder
from adapters.numbers.arrays import Outputs, Value
from adapters.numbers.units import hold_to_first, is_unit
from adapters.simulators.files import copy_files, target_of
from adapters.simulators.inputs import Inputs
from adapters.simulators.outputs import Output, reading
from adapters.simulators.printed.endings import TableEnd, table_end
from adapters.simulators.printed.version import ask_version
from adapters.simulators.provenance import RowsRead
from adapters.simulators.template import render
from adapters.text import encode, read_text


class Tabled(dict[str, Value]):
    """Outputs, with the ends of the tables that they came from."""

    ends: dict[str, TableEnd]


@dataclass(frozen=True)
class CommandSimulator:
    argv: Sequence[str]
    study_dir: Path
    templates: Sequence[str]
    files: Sequence[str]
    outputs: Sequence[Output]
    points: bool = True  # whole reals are written with a decimal point
    version: Sequence[str] = ()

    def fill(self, folder: RunFolder, values: Inputs, run: int) -> list[str]:
        known = {**values, "study_dir": str(self.study_dir)}
        copy_files(self.files, self.study_dir, folder)
        ask_version(folder, self.version)
        for output in self.outputs:
            # A result left from a run by hand must not pass for a new one.
            for path in output.paths(folder.path):
                path.unlink(missing_ok=True)
        for name in self.templates:
            source, target = self.study_dir / name, target_of(name, folder)
            target.unlink(missing_ok=True)  # it may have come with a folder of `files`
            target.write_bytes(encode(render(read_text(source), known, self.points)))
            target.chmod(source.stat().st_mode | stat.S_IWUSR)
        return [render(argument, known, self.points) for argument in self.argv]

    def read(self, folder: RunFolder) -> Outputs:
        read = {output.name: output.trace(folder) for output in self.outputs}
        if units := {name: x.found.unit for name, x in read.items() if is_unit(x.found.unit)}:
            with reading("the outputs"):
                hold_to_first(folder.workdir, units)
        outputs = Tabled({name: each.value for name, each in read.items()})
        outputs.ends = {
            each.name: table_end(each.file, provenance)
            for each in self.outputs
            if (provenance := read[each.name].provenance).rows and each.reduce != "first"
        }
        return outputs

    def origins(self, folder: RunFolder) -> dict[str, str]:
        return {output.name: output.origin(folder) for output in self.outputs}

    def rows_read(self, folder: RunFolder) -> dict[str, RowsRead]:
        traced = {output.name: output.trace(folder).provenance for output in self.outputs}
        return {name: RowsRead(each.files, each.lines, each.rows) for name, each in traced.items()}
