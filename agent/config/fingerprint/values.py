"""A digest of each value that a callable can reach, by the name that its user knows it by."""

import hashlib
import inspect
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path, PurePath
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from agent.config.fingerprint.bytecode import PYTHON, is_method, is_users, members_of, read_code
from agent.config.fingerprint.callable_keys import DETAILS

MOST_VALUES, DEEPEST = 100_000, 60  # beyond these it is too slow to look after every call
MOST_NAMED, DEEPEST_NAMED = 40, 8  # the items of a larger or deeper container share one digest
CLOCK = 30 * 86400  # a number within so many seconds of now is taken for a time stamp
PLAIN = (type(None), bool, int, float, complex, bytes)
# Modules whose objects are no part of a model, and those whose objects' state is not in them.
PLUMBING = {"_io", "logging", "threading", "_thread", "queue", "_queue", "asyncio", "tqdm", "rich"}
OPAQUE = {
    *("ctypes", "_ctypes", "subprocess", "multiprocessing", "concurrent", "socket", "tempfile"),
    *("os", "unittest", "random", "requests", "httpx", "distributed", "numba"),
}
# Code that uses one of these may read any attribute.
ANY_ATTRIBUTE = {"getattr", "vars", "__dict__", "asdict", "astuple", "model_dump", "attrgetter"}
NEVER_CALLED = {"__init__", "__post_init__", "__repr__", "__eq__", "__hash__", "__annotate_func__"}

Parts = Iterable[tuple[str, Any]]


class Reach:
    """Libraries are followed by name alone. Of the user's own objects and modules, only the
    attributes count that some of the code names."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self.unknown: set[str] = set()  # parts that cannot be looked into
        self._function, self._folder = function, str(folder)
        package = str(getattr(function, "__module__", "")).partition(".")[0]
        self._is_users = partial(is_users, own_package=package)
        self._words: set[str] = set()

    def digests(self) -> dict[str, str]:
        while True:
            words = len(self._words)
            self._found: dict[str, str] = {}
            self._followed: set[int] = set()  # functions and classes, each looked at once
            self._spaces: list[int] = []  # the globals that have been met
            self._left = MOST_VALUES
            with warnings.catch_warnings(action="ignore"):
                self._found["make-up"] = self._digest(self._function, "", ())
            if len(self._words) == words:
                return self._found

    def _digest(self, value: Any, name: str | None, within: tuple[int, ...], of: str = "") -> str:
        """Its parts get digests of their own, unless it has no `name`. It is then part `of` one."""
        self._left -= 1
        if id(value) in within:
            return "itself"
        try:
            if self._left < 0 or len(within) > DEEPEST:
                raise RecursionError
            content, parts, by_name = self._open(value, name or of)
            parts = list(parts)
        except Exception:  # any library's object may refuse, in a way of its own
            self.unknown.add(f"{name or of or 'the whole'} (a {type(value).__name__})")
            content, parts, by_name = type(value).__name__, [], False
        found = hashlib.sha256(content if isinstance(content, bytes) else ascii(content).encode())
        for step, part in parts:
            found.update(ascii(step).encode())
            if by_name and name is not None and len(within) < DEEPEST_NAMED:
                self._name(part, (name + step).lstrip("."), (*within, id(value)))
            else:
                found.update(self._digest(part, None, (*within, id(value)), name or of).encode())
        return found.hexdigest()

    def _name(self, value: Any, name: str, within: tuple[int, ...] = ()) -> None:
        self._found[name] = self._digest(value, name, within)

    def _open(self, value: Any, name: str) -> tuple[object, Parts, bool]:
        """What it is in itself, its parts, and whether those are worth names of their own."""
        kind, module = type(value), str(type(value).__module__).partition(".")[0]
        if kind is float and abs(value - time.time()) < CLOCK:
            raise ValueError
        if kind in PLAIN:
            return value, [], False
        if kind is str or isinstance(value, PurePath):  # a study's folder may move
            return str(value).replace(self._folder.rstrip(os.sep) or "\0", "."), [], False
        if isinstance(value, FunctionType | type | ModuleType):
            return self._open_code(value, name)
        if isinstance(value, MethodType | BuiltinFunctionType):
            parts = [(".self", value.__self__), (".method", getattr(value, "__func__", None))]
            return value.__name__, parts, True
        if isinstance(value, partial):
            keywords = ((f".{key}", each) for key, each in sorted(value.keywords.items()))
            return "partial", [(".func", value.func), (".args", value.args), *keywords], True
        if isinstance(value, property | cached_property | staticmethod | classmethod):
            inner = (getattr(value, key, None) for key in ("fget", "func", "__func__"))
            return kind.__name__, [(".method", next(filter(None, inner), None))], True
        if isinstance(value, dict | list | tuple | set | frozenset):
            return self._open_container(value)
        if kind is np.ndarray and not value.dtype.hasobject:
            data = hashlib.sha256(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
            return (value.dtype.str, value.shape, data.hexdigest()), [], False
        if self._is_users(kind) or kind.__name__ in ("SimpleNamespace", "Namespace"):
            return kind.__name__, self._attributes(value), True
        if module == "_io" and not value.writable():  # a file that it reads
            raise ValueError
        if module in PLUMBING:
            return module, [], False
        if module in OPAQUE or kind.__module__.startswith("numpy.random"):
            raise ValueError
        return self._open_foreign(value)

    def _open_container(self, value: Any) -> tuple[object, Parts, bool]:
        kind, few = type(value).__name__, len(value) <= MOST_NAMED
        if isinstance(value, Mapping):
            keys = {self._key(key): each for key, each in list(value.items())}
            return kind, [(f"[{key}]", keys[key]) for key in sorted(keys)], few
        if isinstance(value, set | frozenset):
            return (kind, sorted(map(self._key, list(value)))), [], False
        if not few and all(type(each) in PLAIN for each in value):
            return (kind, list(value)), [], False
        return kind, [(f"[{i}]", each) for i, each in enumerate(value)], few

    def _key(self, key: Any) -> str:
        return repr(key) if type(key) in (*PLAIN, str) else self._digest(key, None, ())[:12]

    def _open_foreign(self, value: Any) -> tuple[object, Parts, bool]:
        """A library's object is what it would pickle."""
        kind = type(value).__name__
        if hasattr(type(value), "detach"):  # a tensor would pickle its address
            return kind, [("", value.detach().cpu().numpy())], False
        if hasattr(type(value), "to_csv"):  # a table would pickle how it lies in memory
            return kind, [("", np.asarray(each)) for each in [value, *value.axes]], False
        if callable(value) and hasattr(value, "__wrapped__"):  # a cache or another decorator
            return kind, [(".wrapped", value.__wrapped__)], True
        state = repr(value) if isinstance(value, np.ufunc) else value.__reduce_ex__(4)
        if isinstance(state, str):
            return state, [], False
        state = [*state[1:3], *(list(each or []) for each in state[3:5])]
        if isinstance(state[1:2] and state[1], dict):
            # SciPy's distributions hold NumPy's generator.
            state[1] = {k: v for k, v in state[1].items() if k != "_random_state"}
        return kind, [("", state)], False

    def _open_code(self, value: Any, name: str) -> tuple[object, Parts, bool]:
        users, title = self._is_users(value), str(value.__name__)
        if isinstance(value, ModuleType):
            return title, self._named(vars(value)) if users else [], True
        if isinstance(value, type):
            first = users and id(value) not in self._followed
            self._followed.add(id(value))
            return title, self._named(members_of(value)) if first else [], True
        cells = zip(value.__code__.co_freevars, value.__closure__ or (), strict=True)
        parts = []
        for variable, cell in cells:
            with suppress(ValueError):  # it is still empty
                parts += [(f".{variable}", cell.cell_contents)] * (variable != "__class__")
        if not users:  # but a decorator may hold the user's function
            return title, [part for part in parts if callable(part[1])], True
        code = read_code(value.__code__)
        self._words |= code.words
        if id(value) not in self._followed:
            self._followed.add(id(value))
            self._follow_globals(value)
        self._found[f"{name}.code ({PYTHON})".lstrip(".")] = code.digest
        if code.details:
            self._found[f"{name}.code ({PYTHON}), {DETAILS}".lstrip(".")] = code.details
        given = inspect.signature(value, follow_wrapped=False).parameters.values()
        parts += [(f".{p.name}", p.default) for p in given if p.default is not p.empty]
        return "function", [*parts, *self._named(vars(value))], True

    def _follow_globals(self, function: FunctionType) -> None:
        code, space = read_code(function.__code__), function.__globals__
        self._spaces += [id(space)] * (id(space) not in self._spaces)
        prefix = "global " + (f"{space.get('__name__')}." if id(space) != self._spaces[0] else "")
        for name in sorted(code.globals):
            if name in space and name[:2] != "__" and prefix + name not in self._found:
                self._found[prefix + name] = ""  # it may lead back here
                self._name(space[name], prefix + name)
        for name in sorted(code.imports & sys.modules.keys()):
            self._name(sys.modules[name], f"module {name}")

    def _attributes(self, value: Any) -> Parts:
        members = {k: v for k, v in members_of(type(value)).items() if k not in NEVER_CALLED}
        for key, slot in list(members.items()):
            if inspect.ismemberdescriptor(slot):
                members[key] = getattr(value, key, None)
        own = getattr(value, "__dict__", {})
        # A library's base class may read any of them.
        bases = [
            base for base in type(value).__mro__[1:-1] if base.__module__ not in ("abc", "typing")
        ]
        if not all(map(self._is_users, bases)) and not isinstance(value, np.ndarray):
            self._words |= own.keys()
        parts = list(self._named(members | own))
        return [*parts, (".array", np.asarray(value))] if isinstance(value, np.ndarray) else parts

    def _named(self, space: Mapping[str, Any]) -> Parts:
        """Those that the code may read."""
        every = bool(self._words & ANY_ATTRIBUTE)
        return [
            (f".{key}", value)
            for key, value in sorted(space.items())
            if (is_method(value) if key[:2] == "__" else every or key in self._words)
        ]
