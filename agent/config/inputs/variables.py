"""The variables that a study sets from run to run: of `[solve]`, `[design]` or a shared sweep.

Each is stored, written and imported as an input is. So it has a law that covers its values, which
scales it for the surrogate and spreads the initial design. No probability is taken over that law.
"""

from collections.abc import Mapping
from typing import Any

DECADES = 50  # a range whose ends are so many times apart is searched on the logarithm
SEED = {"distribution": "scipy.randint"}  # stands for a random simulator's, which is a whole number


def inputs_of(tables: Mapping[str, Any]) -> dict[str, Any]:
    """`[inputs]` of a study's tables, with those variables and any seed."""
    inputs, solve, sweep = dict(tables["inputs"]), tables.get("solve"), tables.get("sweep")
    if solve and solve["role"] == "threshold":
        inputs.pop(solve["variable"], None)
    elif solve:
        inputs[solve["variable"]] = _covering(solve["range"])
    for name, given in (tables.get("design") or {}).get("variables", {}).items():
        inputs[name] = _covering(given)
    if sweep and sweep.get("shared"):
        for name, values in _levels(sweep).items():
            inputs[name] = (
                {"distribution": "discrete", "values": values} if values[1:] else values[0]
            )
    if seed := (tables.get("simulator") or {}).get("seed"):
        inputs[seed] = SEED
    return inputs


def _covering(given: Any) -> dict[str, Any]:
    """A range, or a catalogue."""
    if isinstance(given, dict):
        return {"distribution": "discrete", "values": sorted(given["values"])}
    low, high = given
    return {
        "distribution": "loguniform" if spans_decades(low, high) else "uniform",
        "low": low,
        "high": high,
    }


def spans_decades(low: float, high: float) -> bool:
    return high > DECADES * low > 0


def between(first: float, second: float, share: float) -> float:
    """So far along the way."""
    if share in (0, 1):
        return second if share else first
    if spans_decades(*sorted([first, second])):
        return float(first * (second / first) ** share)
    return first + share * (second - first)


def _levels(sweep: Mapping[str, Any]) -> dict[str, list[float]]:
    """Values that no simulator could tell apart are one."""
    rows = sweep.get("rows") or [{}]
    columns = sweep.get("values") or {name: [row[name] for row in rows] for name in rows[0]}
    return {name: sorted({f"{v:.12g}": v for v in own}.values()) for name, own in columns.items()}
