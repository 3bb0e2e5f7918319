"""From Python's objects to the plain data of a study file."""

import os
from collections.abc import Mapping
from typing import Any

from agent.errors import InputError


def plain(value: Any) -> Any:
    """NumPy's numbers become Python's, and a frozen `scipy.stats` distribution its table."""
    if hasattr(value, "dist") and hasattr(value, "kwds"):
        names = [*(value.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
        given = dict(zip(names, value.args, strict=False)) | value.kwds
        return plain({"distribution": f"scipy.{value.dist.name}", **given})
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items() if each is not None}
    if isinstance(value, list | tuple | range):
        return [plain(each) for each in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def rows_of(columns: Any) -> list[dict[str, Any]]:
    """From an array for each name, or from rows already."""
    if isinstance(columns, list | tuple) and all(isinstance(each, Mapping) for each in columns):
        return [{str(name): plain(value) for name, value in each.items()} for each in columns]
    if not hasattr(columns, "keys"):
        raise InputError("runs: give a dict of arrays, a data frame, or a list of dicts.")
    lists = {str(name): plain(columns[name]) for name in columns}
    sizes = {len(each) if isinstance(each, list) else -1 for each in lists.values()}
    if len(sizes) != 1 or -1 in sizes:
        raise InputError("runs: give each input and output as an array, all of one length.")
    return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
