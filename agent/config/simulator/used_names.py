"""Whether a constant can change what the simulator gives."""

from contextlib import suppress
from pathlib import Path

from agent.config.simulator.fmu import has_variable
from agent.config.simulator.python_source import ignores, module_file
from agent.config.solve import is_in_templates
from agent.config.spec import StudySpec


def may_use(spec: StudySpec, folder: Path, name: str) -> bool:
    """False only where its files show that it does not."""
    simulator = spec.simulator
    with suppress(OSError, ValueError, SyntaxError):
        if simulator.command:
            return is_in_templates(simulator, folder, name)
        if simulator.fmu and not isinstance(spec.inputs.get(name), dict | list):
            return has_variable(simulator, folder, name)
        if simulator.python:
            source, _, called = simulator.python.rpartition(":")
            path = folder / source if source.endswith(".py") else module_file(source, folder)
            return not (path and ignores(path, called, name))
    return True
