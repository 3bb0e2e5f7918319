"""From `[simulator]` to its adapter, catching what would otherwise fail in a paid run."""

import re
import sys
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

from adapters.simulators import Simulator
from adapters.simulators.command import CommandSimulator
from adapters.simulators.dakota import DakotaSimulator
from adapters.simulators.inputs import Inputs, flat
from adapters.simulators.python import PythonSimulator
from adapters.simulators.template import placeholders, render
from adapters.simulators.umbridge import UmbridgeSimulator
from adapters.text import read_text
from agent.config.fingerprint.files import files_in
from agent.config.simulator.fmu import build_fmu
from agent.config.simulator.outputs import build_outputs
from agent.config.simulator.programs import (
    all_existing,
    existing,
    find_program,
    is_copied,
    left_out,
    places_of,
    words_of,
)
from agent.config.simulator.python_source import check_function, module_file
from agent.config.simulator.scripts import is_file, is_script, with_callees
from agent.config.simulator.version import version_command
from agent.config.spec.simulator import SimulatorSpec
from agent.config.templates.fixed_columns import solvers_of
from agent.config.templates.includes import includes_of
from agent.config.templates.placeholders import Field, fields_in
from agent.config.templates.surroundings import (
    decimal_commas,
    pasted_characters,
    unfilled_formulas,
    windows_marks,
)
from agent.errors import InputError, Mistakes

CALCULIX = re.compile(r"(?<![a-z])ccx(?![a-z]|\S*/)", re.IGNORECASE)
STEP = re.compile(r"^\*STEP\b", re.IGNORECASE | re.MULTILINE)  # every deck of CalculiX has one


@dataclass(frozen=True)
class Built:
    simulator: Simulator | None
    uses: set[str]  # the inputs that reach it
    texts: list[Path]  # its source files, whose encoding and line ends do not matter
    files: list[Path] = field(default_factory=list)  # those whose every byte does
    notes: list[str] = field(default_factory=list)
    in_place: list[Path] = field(default_factory=list)  # what a run may read where it lies
    fields: list[Field] = field(default_factory=list)


def build_simulator(
    spec: SimulatorSpec,
    folder: Path,
    example: Inputs,
    here: bool,
    points: bool,
    elsewhere: Collection[str] = (),
) -> Built:
    """`example` has a value for every input. Unless it runs `here`, its programs may be absent.
    `elsewhere` are the inputs that the failure condition or another input uses."""
    if spec.fmu is not None:
        return _fmu(spec, folder, example, here, elsewhere)
    if spec.python is not None:
        return _python(spec, folder, set(example), here)
    if spec.umbridge is not None:
        for name in (name for name, value in flat(example).items() if isinstance(value, str)):
            raise InputError(
                f'simulator.umbridge: takes only numbers, and "{name}" is a word. Number its '
                "values, or put it in simulator.config."
            )
        server = UmbridgeSimulator(
            _url(spec.umbridge), spec.model, spec.output_names or [], spec.timeout, spec.config
        )
        return Built(server, set(example), [])
    built = _command(spec, folder, example, here, points)
    if spec.dakota is None or built.simulator is None:
        return built
    driver = DakotaSimulator(
        built.simulator, spec.output_names or [], folder, spec.format or "standard"
    )
    return replace(built, simulator=driver, uses=set(example))


def _url(url: str) -> str:
    if not re.fullmatch(r"https?://[^\s/@?#]+(/[^\s@?#]*)?", url):
        # Not repeated: it may hold a password, which would be copied to every run's folder.
        raise InputError('simulator.umbridge: expected "http://HOST:PORT", with no password.')
    return url


def _version(spec: SimulatorSpec, folder: Path, here: bool, mistakes: Mistakes) -> list[str]:
    with mistakes.about("simulator.version"):
        return version_command(spec, folder, here)
    return []


def _fmu(
    spec: SimulatorSpec, folder: Path, example: Inputs, here: bool, elsewhere: Collection[str]
) -> Built:
    mistakes = Mistakes()
    with mistakes.about():
        unit = build_fmu(spec, folder, example, here, elsewhere)
    files = list(all_existing(folder, spec.files, "files", mistakes).values())
    with mistakes.about():
        places_of(spec.files)
    version = _version(spec, folder, here, mistakes)
    mistakes.check()
    simulator, uses = replace(unit, version=version), set(unit.parameters)
    return Built(simulator, uses, [], [unit.path, *files], left_out(files), [unit.path])


def _python(spec: SimulatorSpec, folder: Path, inputs: set[str], here: bool) -> Built:
    mistakes, program, path = Mistakes(), sys.executable, None
    source, _, function = (spec.python or "").rpartition(":")
    if spec.interpreter:
        with mistakes.about("simulator.interpreter"):
            program = find_program(spec.interpreter, folder, here)
    with mistakes.about("simulator.python"):
        is_file = source.endswith(".py")
        names = [function] if is_file else [*source.split("."), function]
        if not all(name.isidentifier() for name in names):
            raise InputError(
                f'expected "model.py:function" or "package.module:function", got "{spec.python}".'
            )
        if path := existing(folder, source) if is_file else module_file(source, folder):
            check_function(path, function, inputs, same_python=not spec.interpreter)
    files = list(all_existing(folder, spec.files, "files", mistakes).values())
    with mistakes.about():
        places_of(spec.files)
    version = _version(spec, folder, here, mistakes)
    mistakes.check()
    texts = with_callees([path] if path else [], folder)
    simulator = PythonSimulator(source, function, folder, program, spec.files, version)
    return Built(simulator, inputs, texts, files, left_out(files), [*texts, *files])


def _command(spec: SimulatorSpec, folder: Path, example: Inputs, here: bool, points: bool) -> Built:
    known = {**example, "study_dir": str(folder)}
    mistakes, key = Mistakes(), f"simulator.{spec.kind}"
    copied = all_existing(folder, spec.files, "files", mistakes)
    templates = all_existing(folder, spec.templates, "templates", mistakes)
    copies, argv, arguments, fields = [], [""], [], []
    with mistakes.about():
        copies = places_of([*spec.files, *spec.templates])
    outputs = build_outputs(spec, mistakes)
    with mistakes.about(key):
        argv = words_of(spec.command or spec.dakota or "")
        fields = [f for word in argv for f in fields_in(word, key, known, mistakes, False)]
        filled = len(fields) == sum(1 for word in argv for _ in placeholders(word, known))
        program, *arguments = (render(word, known) if filled else word for word in argv)
        unfilled = any(placeholders(program, known))
        if not (("/" in program and is_copied(program, copies)) or unfilled):
            argv[0] = find_program(program, folder, here)
    files, texts = list(copied.values()), list(templates.values())
    # Only scripts count as part of the simulator: any other file named may be one that it writes.
    named = [Path(word) for word in [argv[0], *arguments] if word.startswith("/")]
    named = [path for path in named if path.suffix or path.is_relative_to(folder)]
    scripts = with_callees([path for path in [*named, *files, *texts] if is_script(path)], folder)
    includes, slips = includes_of(templates, copies, folder, scripts), []
    calculix = any(map(CALCULIX.search, [*argv, *map(read_text, scripts)]))
    others = [*filter(is_file, files_in(files)), *includes.in_place, *filter(is_file, named)]
    solvers = solvers_of(templates.values(), others)
    for name, path in templates.items():
        text = read_text(path)
        is_deck = bool(STEP.search(text)) or (calculix and path not in scripts)
        place = f"simulator.templates: {name}"
        fields += fields_in(text, place, known, mistakes, is_deck, solvers[path])
        found = [*unfilled_formulas(text, known), *pasted_characters(text)]
        slips += [f"{name}: {each}" for each in found]
    for path in dict.fromkeys([*scripts, *files, *includes.in_place]):
        if is_file(path) and path not in templates.values():
            slips += windows_marks(path)
    version = _version(spec, folder, here, mistakes)
    mistakes.check()
    in_place = [path for path in scripts if path in named or path not in [*texts, *files]]
    texts += [path for path in scripts if path not in [*texts, *files]]
    if (own := Path(argv[0])).is_relative_to(folder) and own not in texts and not own.is_symlink():
        files.append(own)
        in_place.append(own)
    # A study that the first release began has no digests of these, and would seem changed.
    included = [path for path in includes.in_place if points and path not in [*texts, *files]]
    files, in_place = [*files, *included], [*in_place, *included]
    uses = {each.name for each in fields}
    if in_place or "study_dir" in uses:  # then the originals are within the run's reach too
        in_place += files
    notes = [
        f'The command names "{word}", but each run has a folder of its own. If it is an input, '
        f'add it to simulator.files or write "{{{{study_dir}}}}/{word}".'
        for word in arguments
        if not word.startswith("/") and is_file(folder / word) and not is_copied(word, copies)
    ]
    notes += [
        f"{name} has {{{{names}}}} of inputs, but is copied unchanged. Move it to templates."
        for name, path in copied.items()
        if path.is_file()
        and any(
            found["name"] in known for found in placeholders(read_text(path, last=1 << 16), known)
        )
    ]
    notes += left_out(copied.values())
    notes += [*slips, *includes.notes, *(decimal_commas(argv) if here else [])]
    simulator = CommandSimulator(argv, folder, spec.templates, spec.files, outputs, points, version)
    return Built(simulator, uses, texts, files, notes, in_place, fields)
