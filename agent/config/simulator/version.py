"""From `simulator.version` to the words that each run's job starts."""

from pathlib import Path

from adapters.simulators.files import place_in_run
from adapters.simulators.template import placeholders, render
from agent.config.simulator.programs import find_program, is_copied, words_of
from agent.config.spec.simulator import SimulatorSpec
from agent.errors import InputError


def version_command(spec: SimulatorSpec, folder: Path, here: bool) -> list[str]:
    if spec.version is None:
        return []
    words, known = words_of(spec.version), {"study_dir": str(folder)}
    for found in (each for word in words for each in placeholders(word, known)):
        if found["name"] not in known or found["style"]:
            raise InputError(
                f"{found[0]} cannot be filled in: the version must not depend on the inputs. Only "
                "{{study_dir}} can."
            )
    program, *arguments = (render(word, known) for word in words)
    copies = [place_in_run(name) for name in [*spec.files, *spec.templates]]
    if not ("/" in program and is_copied(program, copies)):
        program = find_program(program, folder, here)
    return [program, *arguments]
