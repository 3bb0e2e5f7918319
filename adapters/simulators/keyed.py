"""Outputs that have a key: in JSON, HDF5 and NumPy files."""

import errno
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from adapters.numbers import Found, NoMatch
from adapters.text import read_text

LARGEST_JSON = 32 << 20  # bytes
LARGEST_ARRAY = 4 << 30
CHUNK = 1 << 16  # values of an array that are Python's at a time
NO_H5PY = "reading HDF5 needs h5py 3.11 or later. Run: pip install 'tailbound[hdf5]'"
MARKS = ("_FillValue", "missing_value")  # netCDF's attributes for a missing value
WHOLE_FILLS = (-127, 255, -32767, 65535, 1 - 2**31, 2**32 - 1, 2 - 2**63, 2**64 - 2)  # its defaults


def read_json(path: Path, key: str) -> Iterator[Found]:
    try:
        found: Any = json.loads(read_text(path, most=LARGEST_JSON))
    except json.JSONDecodeError as error:
        raise ValueError(f"it is not JSON ({error})") from None
    steps = [key] if isinstance(found, dict) and key in found else key.split(".")
    try:
        for step in steps:
            if not isinstance(found, dict | list):
                raise TypeError
            found = found[int(step)] if isinstance(found, list) else found[step]
    except LookupError:
        return
    except (TypeError, ValueError):
        raise ValueError(f'no match for "{step}" in {found!r:.60}') from None
    yield from _flattened(found, key)


def _flattened(found: Any, key: str) -> Iterator[Found]:
    """Lists of lists go row by row."""
    if isinstance(found, list):
        for index, value in enumerate(found):
            yield from _flattened(value, f"{key}.{index}")
    else:
        yield Found(found, key)


def read_numpy(path: Path, key: str | None) -> Iterator[Found]:
    """A `.npy` or `.npz` file. Pickled objects, which could run code, are refused."""
    import numpy as np

    with _library(), path.open("rb") as file:
        loaded = np.load(file, allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            array, steps = loaded, key.split(".") if key else []
        else:
            name, steps = _named(key, loaded, loaded.files)
            array = np.asarray(loaded[name])
    yield from _entries(array, steps, key)


def read_hdf5(path: Path, key: str | None) -> Iterator[Found]:
    import numpy as np

    try:
        import h5py
    except (ImportError, ValueError):  # the second if it was built for another NumPy
        raise OSError(NO_H5PY) from None  # no crash: the result is there, and can be read later
    # Network file systems may have no locks.
    with _library(), h5py.File(path, "r", locking=False) as file:
        name, steps = _named(key, file, file)
        dataset = file[name]
        if not isinstance(dataset, h5py.Dataset):
            raise ValueError(f'"{name}" is a group. Add one of: {", ".join(list(dataset)[:20])}')
        if not (dataset.is_virtual or dataset.id.get_storage_size()):
            raise ValueError(f'nothing was written to "{name}"')  # it would read as zeros
        if dataset.attrs.keys() & {"scale_factor", "add_offset"}:
            raise ValueError(f'"{name}" is packed by a scale or an offset. Store plain numbers')
        if dataset.nbytes > LARGEST_ARRAY:
            raise MemoryError
        array = np.asarray(dataset[()])
        marks = [each for mark in MARKS for each in np.ravel(dataset.attrs.get(mark, []))]
        if array.dtype.kind in "iu" and dataset.fillvalue in WHOLE_FILLS:
            marks.append(dataset.fillvalue)
        if marks and array.dtype.kind in "fiu":
            array = np.where(np.isin(array, marks), np.nan, array)
    yield from _entries(array, steps, key)


@contextmanager
def _library() -> Iterator[None]:
    """NumPy, zipfile and h5py raise errors of many kinds for a damaged file."""
    try:
        yield
    except ValueError:
        raise
    except MemoryError:
        raise ValueError("its array is too large to load. Store the part that is needed") from None
    except Exception as error:
        if getattr(error, "errno", None) not in (None, errno.EINVAL):  # the file system's
            raise
        raise ValueError(f"it is damaged ({error})") from None


def _named(key: str | None, arrays: Any, names: Any) -> tuple[str, list[str]]:
    """The longest start of the key that names an array, and the steps that remain."""
    steps = key.split(".") if key else []
    for count in range(len(steps), 0, -1):
        if (name := ".".join(steps[:count])) and name in arrays:
            return name, steps[count:]
    lack = f'it has no "{key}"' if key else "it needs a key"
    raise (NoMatch if key else ValueError)(f"{lack}. At its top are: {', '.join(list(names)[:20])}")


def _entries(array: Any, steps: list[str], key: str | None) -> Iterator[Found]:
    """Row by row. A step is an index, or the name of a field."""
    for step in steps:
        try:
            array = array[step if step in (array.dtype.names or ()) else int(step)]
        except (IndexError, ValueError):
            raise ValueError(f'the array of shape {array.shape} has no entry "{step}"') from None
    if array.dtype.names:
        raise ValueError(f"it has fields. End the key with one of: {', '.join(array.dtype.names)}")
    if array.dtype.kind not in "fiu":
        raise ValueError(f"it holds {array.dtype.name}, and not real numbers")
    flat, name = array.reshape(-1), key or "the array"
    for start in range(0, flat.size, CHUNK):
        for index, value in enumerate(flat[start : start + CHUNK].tolist(), start):
            yield Found(value, f"entry {index} of {name}" if array.ndim else name)
