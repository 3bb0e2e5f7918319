"""Numbers that a program writes where it has no value."""

import math
from array import array
from collections.abc import Sequence

from adapters.text import parse_number

HUGE = 1e30  # no result this large is a round number
SMALLEST = 2**31 - 2  # of the marks that are known
LIMITS = {
    9.96921e36: "netCDF's fill for what was never written",
    3.402823e38: "the largest number of single precision",
    1.70141e38: "Surfer's mark for a blank",
    1.797693e308: "the largest number of double precision",
}


def why_no_value(number: float, missing: Sequence[float | str] | None = None) -> str:
    """Empty for a value. `missing` adds the user's marks, and an empty list turns all off."""
    for each in missing or ():
        mark = parse_number(each) if isinstance(each, str) else each
        if mark is not None and number in (mark, array("f", [mark])[0]):
            return "one of the marks in missing"
    size = abs(number)
    if size < SMALLEST or (missing is not None and not missing):
        return ""
    if number == -1e300:
        return "what OpenFOAM writes for a probe that lies outside the mesh"
    for limit, what in LIMITS.items():
        if math.isclose(size, limit, rel_tol=2e-3):
            return what
    digits = f"{size:.5e}"[:7].replace(".", "").rstrip("0")
    is_round = len(digits) == 1 or not digits.strip("9")
    if (is_round and (size > 0.98 * HUGE or number < -0.98e20)) or number in (-(2**31), 1 - 2**31):
        return "a usual mark for no value, as in a dry cell of MODFLOW"
    return ""
