"""Calls the user's function. Runs under their interpreter, which need not have this package."""

import sys

# This script's folder must not shadow the user's modules, or the standard library's.
if __name__ == "__main__" and not getattr(sys.flags, "safe_path", False):
    del sys.path[0]

import errno
import importlib.util
import io
import json
import os
import resource
import time
import types
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

FULL = (errno.ENOSPC, errno.EDQUOT)
FAULTS_OF_LAUNCHERS = resource.getrusage(resource.RUSAGE_CHILDREN).ru_minflt  # they survive exec


def main() -> None:
    # No path would do: the function may change directory, and the folder may be moved meanwhile.
    job, folder = ".job", os.open(".", os.O_RDONLY)
    with open(os.path.join(job, "call.json"), encoding="utf-8") as file:
        call = json.load(file)
    sys.stdout, sys.stderr = patient(sys.stdout), patient(sys.stderr)
    loaded = {}
    try:
        module = load(call["source"], call["study_dir"])
        loaded = ctimes([module, *sys.modules.values()])
        function = getattr(module, call["function"])
        returned = function(**call["values"])
        if isinstance(returned, types.CoroutineType):
            import asyncio

            # Python 3.6 has no `run`.
            run = getattr(asyncio, "run", None) or asyncio.new_event_loop().run_until_complete
            returned = run(returned)
        os.fchdir(folder)
        write_returned(job, returned)
    except Exception as error:
        advice = hint(error, call["study_dir"])
        os.fchdir(folder)
        write_raised(job, error, advice)
        raise
    finally:
        if not has_forked():  # another process may have read the files again
            write(job, "loaded.json", json.dumps(loaded))


class PatientFile(io.FileIO):
    def write(self, data: "Any") -> int:
        return int(patiently(".job", lambda: io.FileIO.write(self, data)))


def patient(stream: "Any") -> io.TextIOWrapper:
    """A `print` to a full disk must not end the model, or change its exit status."""
    raw = PatientFile(stream.fileno(), "w", closefd=False)
    at_once = stream.line_buffering or getattr(stream, "write_through", False)
    return io.TextIOWrapper(io.BufferedWriter(raw), stream.encoding, stream.errors, None, at_once)


def write(job: str, name: str, text: str) -> None:
    def once() -> None:
        with open(os.path.join(job, name), "w", encoding="utf-8", errors="replace") as file:
            file.write(text)

    patiently(job, once)


def patiently(job: str, work: "Callable[[], Any]") -> "Any":
    """Waits out a full disk. Its mark stops the job's clock, and lets the agent say why."""
    mark, marked = os.path.join(job, "disk_full"), False
    try:
        while True:
            try:
                return work()
            except OSError as error:
                if error.errno not in FULL:
                    raise
            with suppress(OSError):
                open(mark, "ab").close()
                marked = True
            time.sleep(0.5)
    finally:
        if marked:
            with suppress(OSError):
                os.remove(mark)


def ctimes(modules: "list[types.ModuleType]") -> "dict[str, int]":
    """Of their files, installed ones aside. The job need not mind later edits of these."""
    found = {}
    for module in modules:
        with suppress(Exception):  # anything may stand in `sys.modules`
            path = object.__getattribute__(module, "__dict__")["__file__"]  # wakes no lazy one
            if "-packages" not in path:
                found[os.path.realpath(path)] = os.stat(path).st_ctime_ns
    return found


def has_forked() -> bool:
    try:
        os.waitpid(-1, os.WNOHANG)
    except ChildProcessError:  # none is left, so look for those that have ended
        return resource.getrusage(resource.RUSAGE_CHILDREN).ru_minflt > FAULTS_OF_LAUNCHERS
    return True


def write_raised(job: str, error: BaseException, advice: str = "") -> None:
    """The end of standard error will not do: some libraries say farewell there."""
    words = " ".join(str(error).split())[:300]
    write(job, "raised", type(error).__name__ + (words and ": ") + words + advice)


def hint(error: Exception, study_dir: str) -> str:
    if isinstance(error, ImportError):
        return (
            f". The model ran under {sys.executable}. Install the module there, or set "
            "simulator.interpreter to a Python that has it"
        )
    # NumPy names the file only in its message.
    name = getattr(error, "filename", None) or str(error).partition(" not found")[0]
    relative = isinstance(error, OSError) and isinstance(name, str) and not os.path.isabs(name)
    if relative and not os.path.exists(name) and os.path.exists(os.path.join(study_dir, name)):
        return f'. Each run has a folder of its own: add "{name}" to simulator.files'
    return ""


def write_returned(job: str, returned: object) -> None:
    outputs = returned if isinstance(returned, Mapping) else {"y": returned}
    write(job, "returned.json", json.dumps({str(k): output(v) for k, v in outputs.items()}))


def output(value: object) -> object:
    """A number, or an array as a flat list, row by row. NumPy's array of one entry is a number."""
    if not isinstance(value, (list, tuple, range)):
        kind = getattr(getattr(value, "dtype", None), "kind", "f")  # times would list as integers
        many = getattr(value, "ndim", 1) and getattr(value, "size", None) != 1
        if not (hasattr(value, "tolist") and many and kind in ("f", "i", "u", "O")):
            return plain(value)
        try:
            value = value.tolist()
        except (NotImplementedError, TypeError):  # as quantities with units do
            return plain(value)
    entries = map(output, value)  # type: ignore[call-overload]
    return [x for each in entries for x in (each if isinstance(each, list) else [each])]


def load(source: str, study_dir: str) -> types.ModuleType:
    sys.path.insert(0, study_dir)
    if not source.endswith(".py"):
        return importlib.import_module(source)
    path = os.path.join(study_dir, source)
    sys.path.insert(0, os.path.dirname(path))
    name = os.path.basename(path)[:-3]
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = importlib.util.module_from_spec(spec)
    sys.modules.setdefault(name, module)
    with open(path, "rb") as file:
        code = file.read()
    utf16 = code[:2] in (b"\xff\xfe", b"\xfe\xff")  # Notepad offers it; Python cannot read it
    exec(compile(code.decode("utf-16") if utf16 else code, path, "exec"), vars(module))
    return module


def plain(value: object) -> "float | str":
    """A number of any library, or else a description that cannot be taken for one."""
    mask = getattr(value, "mask", False)  # of NumPy and Astropy; pandas has a method of that name
    if not callable(mask) and (mask.any() if hasattr(mask, "any") else mask):
        return "a masked value"
    if getattr(getattr(value, "dtype", None), "kind", None) in ("m", "M"):
        return f"the time {value!r:.60}"
    if getattr(value, "size", None) == 1 and hasattr(value, "item"):
        value = value.item()
    try:
        if hasattr(value, "__float__") and not isinstance(value, bool):
            return float(value.__float__())
    except (TypeError, ValueError, OverflowError, RuntimeError):
        pass
    return f"the {type(value).__name__} {value!r:.60}"


if __name__ == "__main__":
    main()
