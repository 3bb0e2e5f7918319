"""A random field: one input's values at many places, alike where the places are near."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from agent.errors import InputError, suggest
from agent.problem.inputs.marginal import Array
from agent.problem.layout import is_finite

KEYS = ("places", "length", "kernel")
EXAMPLE = 'field = { places = "centres.csv", length = 4.0 }'
# The correlation of the normal scores at a distance of r lengths.
KERNELS: dict[str, Callable[[Array], Array]] = {
    "exponential": lambda r: np.exp(-r),
    "matern32": lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
    "matern52": lambda r: (1 + 5**0.5 * r + 5 / 3 * r**2) * np.exp(-(5**0.5) * r),
    "gaussian": lambda r: np.exp(-(r**2)),
}


@dataclass(frozen=True, eq=False)
class Field:
    places: Array  # (n, 1 to 3), in correlation lengths
    kernel: str

    @cached_property
    def mixing(self) -> Array:
        """The symmetric root of its correlations. That of a smooth field is all but singular."""
        values, vectors = np.linalg.eigh(KERNELS[self.kernel](cdist(self.places, self.places)))
        return np.asarray(vectors * np.sqrt(values.clip(min=0)) @ vectors.T)


def read_field(table: Any) -> Field:
    if not isinstance(table, dict):
        raise InputError(f"expected a table, such as {EXAMPLE}.")
    for key in table.keys() - set(KEYS):
        raise InputError(f'unknown key "{key}". {suggest(key, KEYS)}')
    for key in (key for key in KEYS[:2] if key not in table):
        raise InputError(f"needs {key}, as in {EXAMPLE}.")
    kernel = str(table.get("kernel", "exponential")).lower()
    if kernel not in KERNELS:
        raise InputError(f'unknown kernel "{kernel}". {suggest(kernel, KERNELS)}')
    places, lengths = _places(table["places"]), _numbers(table["length"])
    if not lengths or min(lengths) <= 0 or len(lengths) not in (1, places.shape[1]):
        raise InputError(
            "length must be a positive number, or a list of one for each coordinate "
            f"({places.shape[1]}), got {table['length']!r:.60}."
        )
    return Field(places / lengths, kernel)


def _places(given: Any) -> Array:
    if not (isinstance(given, list) and given):
        raise InputError(f"places must be a list or a table's file, got {given!r:.60}.")
    rows = list(map(_numbers, given))
    for index, row in enumerate(rows):
        if not 1 <= len(row) <= 3 or len(row) != len(rows[0]):
            raise InputError(
                f"places[{index}] is {given[index]!r:.60}. Give each place the same number of "
                "coordinates, from 1 to 3."
            )
    return np.array(rows, dtype=float)


def _numbers(given: Any) -> list[float]:
    """Empty unless it is a finite number, or a list of such."""
    values = given if isinstance(given, list) else [given]
    return values if all(map(is_finite, values)) else []
