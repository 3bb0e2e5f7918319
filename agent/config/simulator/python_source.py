"""What can be learnt about a user's Python file without running it."""

import ast
import inspect
import os
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from adapters.text import encode, read_text
from agent.errors import InputError, Mistakes, suggest


def module_file(name: str, folder: Path) -> Path | None:
    """The file of a module that lies in `folder`."""
    base = folder.joinpath(*name.split("."))
    return next(filter(os.path.isfile, (base / "__init__.py", Path(f"{base}.py"))), None)


def local_modules(path: Path, folder: Path) -> list[Path]:
    """The file, and all that it imports from its own folder or from `folder`."""
    found = [path]
    for file in found:
        for name, roots in _imports(file, [path.parent, folder]):
            parts = name.split(".")
            for root in roots:
                parents = (module_file(".".join(parts[: i + 1]), root) for i in range(len(parts)))
                found += [each for each in parents if each and each not in found]
    return found


def check_function(path: Path, name: str, inputs: set[str], *, same_python: bool) -> None:
    """Raises only where the call is sure to fail."""
    try:
        tree = _parse(path)
    except SyntaxError as error:
        if same_python:
            raise InputError(f"{path.name}, line {error.lineno}: {error.msg}. Mend it.") from None
        return
    functions = [n for n in tree.body if isinstance(n, ast.FunctionDef | ast.AsyncFunctionDef)]
    if not _bindings(tree, name):
        names = [each.name for each in functions]
        fix = suggest(name, names) if names else "Define it there."
        raise InputError(f'{path.name} has no function "{name}". {fix}')
    if arguments := arguments_of(path, name):
        _check_arguments(name, arguments, inputs)


def arguments_of(path: Path, name: str) -> ast.arguments | None:
    """Of a function, unless something else may take its place. Raises `SyntaxError`."""
    found = _definition(path, name)
    return found.args if found else None


def ignores(path: Path, name: str, argument: str) -> bool:
    """Whether the function is sure not to read that argument. Raises `SyntaxError`."""
    if not (function := _definition(path, name)):
        return False
    named, rest = [*function.args.args, *function.args.kwonlyargs], function.args.kwarg
    holder = rest.arg if rest and argument not in (each.arg for each in named) else argument
    read = {node.id for node in ast.walk(function) if isinstance(node, ast.Name)}
    return read.isdisjoint([holder, "locals", "vars", "eval", "exec", "inspect", "sys"])


def _definition(path: Path, name: str) -> ast.FunctionDef | ast.AsyncFunctionDef | None:
    tree = _parse(path)
    match _bindings(tree, name):
        case [ast.FunctionDef() | ast.AsyncFunctionDef() as function] if function in tree.body:
            return function if function.name == name and not function.decorator_list else None
    return None


def check_callable(function: Callable[..., Any], inputs: Sequence[str]) -> None:
    try:
        with suppress(ValueError):  # it has no signature
            inspect.signature(function).bind(**dict.fromkeys(inputs))
    except TypeError as error:
        raise InputError(
            f"the simulator is called with every input and constant by name: {error}."
        ) from None


def code_of(function: Callable[..., Any]) -> str:
    """Without comments and layout; empty if its source cannot be found."""
    try:
        return ast.unparse(ast.parse(textwrap.dedent(inspect.getsource(function))))
    except (OSError, TypeError, SyntaxError):
        return ""


def _check_arguments(name: str, arguments: ast.arguments, inputs: set[str]) -> None:
    named = {each.arg for each in [*arguments.args, *arguments.kwonlyargs]}
    required = arguments.args[: len(arguments.args) - len(arguments.defaults)]
    required += [
        each
        for each, default in zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True)
        if default is None
    ]
    mistakes = Mistakes()
    for extra in [] if arguments.kwarg else sorted(inputs - named):
        mistakes.add(
            f'{name}() is called with every input and constant by name, but takes no "{extra}". '
            "Add that argument, or **others."
        )
    for missing in (each.arg for each in required if each.arg not in inputs):
        mistakes.add(f'{name}() needs "{missing}". Add it to [inputs], or give a default.')
    mistakes.check()


def _bindings(tree: ast.Module, name: str) -> list[ast.AST]:
    """All that may give the name its meaning."""
    return [node for node in ast.walk(tree) if _bound_name(node) in (name, "*", "__getattr__")]


def _bound_name(node: ast.AST) -> str | None:
    match node:
        case ast.FunctionDef(name) | ast.AsyncFunctionDef(name) | ast.ClassDef(name):
            return name
        case ast.Name(name, ast.Store()):
            return name
        case ast.alias(name, alias):
            return alias or name
    return None


def _imports(file: Path, roots: list[Path]) -> Iterator[tuple[str, list[Path]]]:
    """Each name that may be a module, with the folders in which to look for it."""
    try:
        tree = _parse(file)
    except SyntaxError:  # written for another interpreter
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((each.name, roots) for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            places = list(file.parents[node.level - 1 : node.level]) if node.level else roots
            for each in node.names:
                yield ".".join(filter(None, [node.module, each.name])), places


def _parse(path: Path) -> ast.Module:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(encode(read_text(path)))
    except ValueError as error:
        raise SyntaxError(str(error)) from None
