"""What a function's compiled code does and names. Its file may have changed, or not exist."""

import dis
import hashlib
import sys
import sysconfig
from bisect import bisect_left
from dataclasses import dataclass
from functools import lru_cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

LIBRARIES = tuple({sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")})
PYTHON = f"Python {sys.version_info.major}.{sys.version_info.minor}"  # each compiles differently


@dataclass(frozen=True)
class Code:
    digest: str  # blind to comments, layout and docstrings
    details: str  # a digest of what `dis` does not show in the steps; empty if there is nothing
    globals: frozenset[str]
    imports: frozenset[str]
    words: frozenset[str]  # all that could name an attribute which it reads


@lru_cache(maxsize=1024)
def read_code(code: CodeType) -> Code:
    steps = [s for s in dis.get_instructions(code) if s.opname not in ("NOP", "EXTENDED_ARG")]
    offsets = [step.offset for step in steps]
    inner = [read_code(each) for each in code.co_consts if isinstance(each, CodeType)]
    program: list[object] = [code.co_varnames[: code.co_argcount], *(e.digest for e in inner)]
    for step in steps:
        value = bisect_left(offsets, step.argval) if step.opcode in dis.hasjrel else step.argval
        if isinstance(value, frozenset):  # its order differs between processes
            value = sorted(map(repr, value))
        program.append((step.opname, None if isinstance(value, CodeType) else value))

    # Stored digests lack these two, and must stay valid. So they have a digest of their own.
    keywords = [code.co_consts[step.arg or 0] for step in steps if step.opname == "KW_NAMES"]
    try_blocks = [
        [bisect_left(offsets, at) for at in (each.start, each.end, each.target)]
        for each in getattr(dis.Bytecode(code), "exception_entries", [])
    ]
    details = [*keywords, *try_blocks, *(each.details for each in inner)]

    def named(*operations: str) -> frozenset[str]:
        values = (step.argval for step in steps if step.opname.startswith(operations))
        flat = (each for v in values for each in (v if isinstance(v, tuple) else [v]))
        return frozenset(each for each in flat if isinstance(each, str))

    return Code(
        hashlib.sha256(ascii(program).encode()).hexdigest(),
        hashlib.sha256(ascii(details).encode()).hexdigest() if any(details) else "",
        named("LOAD_GLOBAL", "LOAD_NAME").union(*(each.globals for each in inner)),
        named("IMPORT_NAME").union(*(each.imports for each in inner)),
        named(
            "LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER", "LOAD_CONST", "LOAD_GLOBAL", "IMPORT_FROM"
        ).union(*(each.words for each in inner)),
    )


def is_users(value: Any, own_package: str) -> bool:
    """Whether a function, a class or a module is the user's, and no library's."""
    if isinstance(value, FunctionType):
        name, file = value.__globals__.get("__name__"), value.__globals__.get("__file__")
    else:
        name = value.__name__ if isinstance(value, ModuleType) else value.__module__
        file = getattr(sys.modules.get(name), "__file__", None)
    package = str(name).partition(".")[0]
    if package in sys.stdlib_module_names and (not file or file.startswith(LIBRARIES)):
        return False
    installed = bool(file) and (str(file).startswith(LIBRARIES) or "-packages" in str(file))
    return package == own_package or not installed


def members_of(kind: type) -> dict[str, Any]:
    """With those that a subclass hides, which `super` still reaches."""
    members: dict[str, Any] = {}
    for base in reversed(kind.__mro__):
        for key, value in vars(base).items():
            hidden = members.get(key)
            both = isinstance(hidden, FunctionType | tuple) and isinstance(value, FunctionType)
            members[key] = (value, hidden) if both else value
    return members


def is_method(value: Any) -> bool:
    return isinstance(value[0] if isinstance(value, tuple) and value else value, FunctionType)
