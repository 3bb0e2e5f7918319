"""Every public name, as one line each: python -m tests.stored.surface

After a release, keep what this prints in tests/fixtures, as VERSION-surface.txt.
"""

import dataclasses
import inspect
import json
import sqlite3
import typing
from contextlib import chdir, closing
from pathlib import Path
from tempfile import TemporaryDirectory

import click
from click.testing import CliRunner
from pydantic import BaseModel

import agent
from adapters import farms
from adapters.folder import RunFolder
from agent.cli import agent as program
from agent.config.spec import StudySpec

STUDY = """\
name = "s"
inputs.x = { distribution = "normal", mean = 0, std = 1 }
simulator.command = "echo {{x}}"
failure.when = "y > 3"
budget.runs = 9
farm.kind = "external"
"""
SESSION = [
    "init new",
    "check study.toml",
    "submit study.toml",
    "ask s",
    "import s runs.csv",
    "status s",
    "list",
    "logs s 1",
    "export s",
    "export s -o out.csv",
    "report s",
    "pause s",
    "cancel s",
    "delete s",
]


def surface():
    lines = [*commands(program), *keys(StudySpec), *fields(agent.Result), *session()]
    for module in (agent, farms):
        for name in module.__all__:
            lines += names(f"{module.__name__}.{name}", getattr(module, name))
    lines += [f"RunFolder.{n}" for n in ("key", "path", "job_command") if hasattr(FOLDER, n)]
    return sorted(set(lines))


FOLDER = RunFolder(Path("run"))


def names(name, thing):
    yield name
    if inspect.isclass(thing):
        yield from (f"{name} is {base.__name__}" for base in thing.__mro__[1:-1])
        for member in {*vars(thing), *inspect.get_annotations(thing)}:
            if not member.startswith("_"):
                yield from names(f"{name}.{member}", getattr(thing, member, None))
    elif inspect.isfunction(thing):
        yield f"{name} {'is' if inspect.iscoroutinefunction(thing) else 'is not'} async"
        arguments = inspect.signature(thing).parameters.values()
        yield f"{name} needs {[each.name for each in arguments if each.default is each.empty]}"
        for place, each in enumerate(arguments):
            where = "by name" if each.kind == each.KEYWORD_ONLY else f"at {place}"
            default = "" if each.default is each.empty else f" = {each.default!r}"
            yield f"{name}({each.name}{default}) {where}"


def commands(command, name="agent"):
    yield name
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    yield f"{name} needs {sum(each.required for each in command.params)}"
    yield from (f"{name} argument {place}" for place, _ in enumerate(arguments, 1))
    for each in command.params:
        for option in each.opts if isinstance(each, click.Option) else []:
            yield f"{name} {option}{'' if each.is_flag else ' VALUE'}"
            yield from (f"{name} {option} {word}" for word in getattr(each.type, "choices", []))
    for word, each in getattr(command, "commands", {}).items():
        yield from commands(each, f"{name} {word}")


def keys(table, prefix="key "):
    for name, field in table.model_fields.items():
        yield prefix + name
        if type(field.default) in (str, int, float, bool):
            yield f"{prefix}{name} is {field.default!r} by default"
        for part in parts(field.annotation):
            if isinstance(part, str):
                yield f"{prefix}{name} = {part}"
            elif inspect.isclass(part) and issubclass(part, BaseModel):
                yield from keys(part, f"{prefix}{name}.")


def fields(record, prefix="result "):
    for name, kind in typing.get_type_hints(record).items():
        yield prefix + name
        for part in parts(kind):
            if dataclasses.is_dataclass(part) and part is not record:
                yield from fields(part, f"{prefix}{name}.")


def parts(kind):
    return [kind, *(part for each in typing.get_args(kind) for part in parts(each))]


def session():
    """The JSON fields that the commands print, and the columns of the views."""
    with TemporaryDirectory() as folder, chdir(folder):
        Path("study.toml").write_text(STUDY)
        Path("runs.csv").write_text("x,y\n0.5,0.5\n")
        for line in SESSION:
            done = CliRunner().invoke(program, [*line.split(), "--json", "--db", "agent.db"])
            assert done.exit_code == 0, done.output
            yield from paths(json.loads(done.stdout), f"json of {line}: ")
        with closing(sqlite3.connect("agent.db")) as database:
            views = database.execute("SELECT name FROM sqlite_master WHERE type = 'view'")
            for (view,) in views.fetchall():
                for place, column, *_ in database.execute(f"PRAGMA table_info({view})"):
                    yield f"view {view}.{column} at {place}"


def paths(data, prefix):
    for each in data if isinstance(data, list) else []:
        yield from paths(each, prefix)
    for key, value in data.items() if isinstance(data, dict) else []:
        yield prefix + key
        yield from paths(value, f"{prefix}{key}.")


if __name__ == "__main__":
    print(*surface(), sep="\n")
