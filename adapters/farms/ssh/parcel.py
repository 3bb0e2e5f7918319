"""What goes out with a run, and what must come back.

A run's folder is filled here, with this machine's paths. On the way out, those of the study's
folder, of our own scripts and of our Python become the far side's.
"""

import hashlib
import itertools
import json
import os
import re
import stat
import sys
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

from adapters import job
from adapters.farms import FarmRefusal
from adapters.farms.host import Place
from adapters.farms.ssh.far_files import SMALL, pack
from adapters.folder import RunFolder

OURS = Path(job.__file__).parent
SCRIPTS = ["job.py", *(f"simulators/{kind}_call.py" for kind in ("python", "umbridge", "fmu"))]
ORDERS = [".job/command.json", ".job/call.json", ".job/version.json"]
SPECIAL = re.compile(r"[^\w@%+=:,./~-]")  # to a shell
SHELL = r"(^|[/ .])(ba|da|k|t?c|z)?sh\b"

Entry = dict[str, Any]  # a name, and for a file its mode, and its data or its digest


@dataclass(frozen=True)
class Parcel:
    """Kept in the run's folder, so that whoever resumes looks for the job where it was sent."""

    remote_workdir: str
    study_dir: str
    sources: list[str]  # the simulator's files that a run reads where they lie
    templates: list[str]  # by their names in the run's folder
    wanted: list[str]  # likewise, perhaps with a *

    def write(self, folder: RunFolder) -> None:
        folder.own("parcel.json").write_text(json.dumps(asdict(self)), encoding="utf-8")

    @classmethod
    def of(cls, folder: RunFolder) -> Self | None:
        try:
            return cls(**json.loads(folder.own("parcel.json").read_bytes()))
        except FileNotFoundError:
            return None


class Packing:
    """The folders to make under one workdir of the far side, and the files that they need."""

    def __init__(self, workdir: str, python: str) -> None:
        self.store = f"{workdir}/.tailbound/files"
        self.folders: dict[str, list[Entry]] = {}
        self.contents: dict[str, Path | bytes] = {}  # by digest
        self._workdir, self._python = workdir, python
        self._scripts = self._shared([OURS / name for name in SCRIPTS], OURS)

    def place(self, folder: RunFolder) -> Place:
        path = f"{self._workdir}/{folder.key}"
        return Place(path, [self._python, "-I", "-S", f"{self._scripts}/job.py", path])

    def add(self, folder: RunFolder, parcel: Parcel) -> None:
        texts = {name: (folder.path / name).read_bytes() for name in parcel.templates}
        orders = [name for name in ORDERS if (folder.path / name).exists()]
        own = {name: json.loads((folder.path / name).read_bytes()) for name in orders}
        command = own[".job/command.json"]
        ours = {str(OURS / name): f"{self._scripts}/{name}" for name in SCRIPTS}
        ours[sys.executable] = self._python
        both = [*command["argv"], *own.get(".job/version.json", [])]
        words = [os.fsencode(word) for word in both if word not in ours]
        named = _named(parcel.study_dir, [*words, *texts.values()])
        if SPECIAL.search(self._workdir) and _shell_reads(parcel.study_dir, both, texts):
            raise FarmRefusal(
                f"A shell of the simulator would misread {self._workdir} in place of "
                "{{study_dir}}. Give a farm.remote_workdir without spaces or punctuation."
            )
        sources = {Path(os.path.normpath(p)) for p in [*parcel.sources, *named]}
        sources = {path for path in sources if not folder.path.is_relative_to(path)}
        top = Path(os.path.commonpath([parcel.study_dir, *(path.parent for path in sources)]))
        copy = self._shared([Path(parcel.study_dir), *_with_contents(sources)], top)
        moves = ours | {parcel.study_dir: str(copy / Path(parcel.study_dir).relative_to(top))}
        for key in ("digests", "stamps"):  # a file that is named by its full path is the far side's
            watched = command.get(key, {}).items()
            command[key] = {k: v for k, v in watched if k.startswith(f"{parcel.study_dir}/")}
        made = {name: _moved(text, moves) for name, text in texts.items()}
        made |= {name: json.dumps(_all_moved(data, moves)).encode() for name, data in own.items()}
        names = {path: str(path.relative_to(folder.path)) for path in folder.path.rglob("*")}
        self.folders[self.place(folder).path] = [
            self._entry(path, name, made.get(name))
            for path, name in names.items()
            if name in made or not name.startswith(".job/")
        ]

    def _shared(self, paths: Iterable[Path], top: Path) -> str:
        """A folder that is named after what it holds, and so never changes."""
        entries = [self._entry(path, str(path.relative_to(top))) for path in sorted(set(paths))]
        name = hashlib.sha256(json.dumps(entries).encode()).hexdigest()[:16]
        self.folders[f"{self._workdir}/.tailbound/{name}"] = entries
        return f"{self._workdir}/.tailbound/{name}"

    def _entry(self, path: Path, name: str, data: bytes | None = None) -> Entry:
        """`data` is this run's own, in place of the file's."""
        if path.is_dir():
            return {"name": name}
        entry = {"name": name, "mode": stat.S_IMODE(path.stat().st_mode)}
        if data is not None and len(data) < SMALL:
            return entry | {"data": pack(data)}
        if data is None:
            digest = _digest(str(path), *job.stamp(str(path)))
        else:
            digest, entry["once"] = hashlib.sha256(data).hexdigest(), True
        self.contents[digest] = data or path
        return entry | {"digest": digest}


@lru_cache(maxsize=4096)
def _digest(path: str, *_stamp: int) -> str:
    return job.digest(path)


def _with_contents(paths: Iterable[Path]) -> Iterator[Path]:
    for top in paths:
        for path in [top, *top.rglob("*")]:
            if (path.is_file() or path.is_dir()) and "__pycache__" not in path.parts:
                yield path


def _named(study_dir: str, texts: Iterable[bytes]) -> Iterator[str]:
    """What they name after {{study_dir}}: the longest path that exists, and that ends a word."""
    for text in texts:
        for found in re.finditer(
            re.escape(os.fsencode(study_dir)) + rb"(?=(/[^\n\0]{1,300}))", text
        ):
            rest = os.fsdecode(found[1])
            ends = [each.start() for each in re.finditer(r"[^\w./+-]|$", rest)]
            paths = (study_dir + rest[:end] for end in reversed(ends) if rest[:end].strip("/."))
            yield from [path for path in paths if os.path.exists(path)][:1]


def _shell_reads(study_dir: str, argv: list[str], templates: dict[str, bytes]) -> bool:
    """Whether the folder stands in the code after `sh -c`, or in a template that is a script."""
    code = [word for flag, word in itertools.pairwise(argv) if re.fullmatch(r"-[a-z]*c", flag)]
    code = code if any(re.search(f"{SHELL}$", word) for word in argv) else []
    for name, data in templates.items():
        text = os.fsdecode(data)
        if re.search(f"{SHELL}$", name) or re.match(f"#!.*{SHELL}", text):
            code.append(text)
    return any(study_dir in each for each in code)


def _moved(text: bytes, moves: dict[str, str]) -> bytes:
    """Only whole paths and their beginnings, such as after a space or an option like -I."""
    table = {os.fsencode(here): os.fsencode(there) for here, there in moves.items()}
    longest_first = b"|".join(map(re.escape, sorted(table, key=len, reverse=True)))
    pattern = rb"(?:(?<![\w.-])|(?<=-\w))(?:%s)(?![\w.-])" % longest_first
    return re.sub(pattern, lambda found: table[found[0]], text)


def _all_moved(data: Any, moves: dict[str, str]) -> Any:
    if isinstance(data, dict):
        return {_all_moved(key, moves): _all_moved(value, moves) for key, value in data.items()}
    if isinstance(data, list):
        return [_all_moved(each, moves) for each in data]
    is_path = isinstance(data, str) and "/" in data
    return os.fsdecode(_moved(os.fsencode(data), moves)) if is_path else data
