"""The solver's version. Each run's job asks for it, since nodes and days may differ."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress

from adapters.folder import RunFolder
from adapters.text import read_text

LONGEST = 1000  # characters that are kept


def ask_version(folder: RunFolder, argv: Sequence[str]) -> None:
    if argv:
        folder.own("version.json").write_text(json.dumps(list(argv)), encoding="utf-8")


def version_in(folder: RunFolder) -> tuple[str | None, str | None]:
    """What the command printed, or else why there is nothing. Neither if it was not asked."""
    with suppress(FileNotFoundError):
        return None, read_text(folder.own("no_version")).strip()
    try:
        printed = read_text(folder.own("version"))
    except FileNotFoundError:
        return None, None
    lines = ("".join(x if x.isprintable() else " " for x in each) for each in printed.splitlines())
    text = "\n".join(" ".join(line.split()) for line in lines if line.strip())
    if len(text) > LONGEST:  # a change in the rest must still show
        text = f"{text[:LONGEST]}... ({hashlib.sha256(text.encode()).hexdigest()[:10]})"
    return (text, None) if text else (None, "it printed nothing")
