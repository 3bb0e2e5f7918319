"""The programs and files that `[simulator]` names."""

import os
import shlex
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from adapters.simulators.files import place_in_run
from adapters.simulators.template import PLACEHOLDER
from agent.config.simulator.scripts import is_file
from agent.errors import InputError, Mistakes

SHELL_WORDS = {"|", "||", "&", "&&", ";", "<", ">", ">>", "2>", "2>&1", "&>"}


def words_of(command: str | list[str]) -> list[str]:
    if isinstance(command, list):
        return list(command)
    try:
        # Spaces inside a placeholder must not split it.
        words = shlex.split(PLACEHOLDER.sub(lambda found: "".join(found[0].split()), command))
    except ValueError as error:
        raise InputError(f"{error}. Close the quotes, or give a list of words.") from None
    if shell := [word for word in words if word in SHELL_WORDS]:
        raise InputError(
            f'"{shell[0]}" needs a shell, and commands run without one. Put the line in a script; '
            "standard output is kept in any case."
        )
    return words


def find_program(name: str, folder: Path, here: bool) -> str:
    """A bare name is looked up in PATH, and a path is relative to the study file."""
    if not here and name.startswith("/") and not Path(name).is_relative_to(folder):
        return name
    if "/" not in name:
        beside = is_file(folder / name)
        if shutil.which(name) or not (here or beside):
            return name
        fix = f'Write "./{name}".' if beside else "Install it, or give its full path."
        raise InputError(f'the program "{name}" is not in PATH. {fix}')
    path = existing(folder, name)
    if not os.access(path, os.X_OK):
        raise InputError(f"{name} is not executable. Run: chmod +x {shlex.quote(str(path))}")
    return str(path)


def existing(folder: Path, name: str, *, or_folder: bool = False) -> Path:
    path = folder / name
    if not (os.access(path, os.R_OK) and (path.is_file() or (or_folder and path.is_dir()))):
        raise InputError(f"{path} is not a readable file. Paths are relative to the study file.")
    return path


def all_existing(folder: Path, names: list[str], key: str, mistakes: Mistakes) -> dict[str, Path]:
    """Those of `files` or `templates` that are there."""
    found = {}
    for name in names:
        with mistakes.about(f"simulator.{key}"):
            found[name] = existing(folder, name, or_folder=key == "files")
            for inner in _contents(found[name]):
                if (inner.is_file() or inner.is_dir()) and not os.access(inner, os.R_OK):
                    raise InputError(f"{inner} cannot be read. Allow that, or move it away.")
    return found


def left_out(files: Iterable[Path]) -> list[str]:
    """A note for each folder with something that cannot be copied. An editor's locks are hidden."""
    odd = [
        [p for p in _contents(top) if not (p.is_file() or p.is_dir() or p.name.startswith("."))]
        for top in files
    ]
    return [
        f"{first} is {'a link to nothing' if first.is_symlink() else 'no plain file'}, and is left "
        f"out of the runs' folders{f', with {len(more)} more like it' if more else ''}."
        for first, *more in filter(None, odd)
    ]


def _contents(folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Through links, as a copy goes."""
    if not (folder.is_dir() and os.access(folder, os.R_OK | os.X_OK)):
        return
    if any(each.is_relative_to(folder.resolve()) for each in above):
        raise InputError(f"{folder} is a link to a folder that holds it. Remove the link.")
    for path in sorted(folder.iterdir()):
        yield path
        yield from _contents(path, (*above, folder.resolve()))


def places_of(names: list[str]) -> list[Path]:
    """Where these files will be in a run's folder."""
    places = [place_in_run(name) for name in names]
    for name, place in zip(names, places, strict=True):
        if places.count(place) > 1 or place.parts[:1] in ((".job",), ("..",)):
            raise InputError(
                f'simulator: "{name}" would take the place of another file in a run\'s folder. '
                "List each name once, in templates or in files."
            )
    return places


def is_copied(name: str, copies: list[Path]) -> bool:
    return any(Path(name).is_relative_to(place) for place in copies)
