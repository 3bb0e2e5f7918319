"""Numbers and other people's words, made fit to print."""

import math
import re
from array import array
from collections.abc import Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

LISTED = 12  # values of a list
NAMED = 6  # points of a sweep; more are only counted
TYPED = 8  # digits; a target with more was worked out
CONTROLS = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def harmless(text: str) -> str:
    """Shows control characters instead of letting them act on the terminal."""
    return CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)


def one_line(text: str) -> str:
    return harmless(text).replace("\n", "\\n").replace("\t", "\\t")


def brief(value: object, digits: int = 6) -> str:
    """A setting, with no long list spelt out."""
    if isinstance(value, dict):
        return f"({', '.join(f'{key} = {brief(each)}' for key, each in value.items())})"
    if isinstance(value, list | array):
        shown = ", ".join(map(brief, value if len(value) <= LISTED else value[:3]))
        return f"[{shown}]" if len(value) <= LISTED else f"[{shown}, and {len(value) - 3} more]"
    return f"{value:.{digits}g}" if isinstance(value, int | float) else str(value)


def shortened(words: str, length: int) -> str:
    return words if len(words) <= length else words[: length - 2] + " …"


def assignments(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in values.items())


def cell(value: object) -> str:
    """One value of a run. An array is given by its least and its largest entry."""
    if isinstance(value, list):
        return f"{min(value):.4g} to {max(value):.4g}"
    return "" if value is None else f"{value:.5g}" if isinstance(value, float) else brief(value)


def listed(items: Sequence[object]) -> str:
    """As in "1, 2 and 3"."""
    *most, last = map(str, items)
    return f"{', '.join(most)} and {last}" if most else last


def points(numbers: Sequence[int]) -> str:
    """Of a sweep."""
    if len(numbers) > NAMED:
        return f"{len(numbers)} of the points"
    return f"point{'s' * (len(numbers) > 1)} {listed(numbers)}"


def estimate(value: float) -> str:
    return _scientific(value, ROUND_HALF_EVEN)


def upper(value: float) -> str:
    """Rounded up, so that what is shown still holds."""
    return _scientific(value, ROUND_CEILING)


def lower(value: float) -> str:
    return _scientific(value, ROUND_FLOOR)


def limit(value: float, up: bool, beside: float | None = None) -> str:
    """Rounded one way, to four digits, or to as many as keep it well apart from another value."""
    apart = abs(value - beside) if beside is not None else 0
    digits = (
        min(12, max(4, 2 + math.ceil(math.log10(abs(value) / apart)))) if apart and value else 4
    )
    shown = Context(prec=digits, rounding=ROUND_CEILING if up else ROUND_FLOOR)
    return f"{float(shown.create_decimal(repr(float(value)))):.12g}"


def target(value: float) -> str:
    """As it was given. One that was worked out, as from a reliability index, is rounded."""
    given = Decimal(repr(value)).normalize()
    return f"{given:e}" if len(given.as_tuple().digits) <= TYPED else estimate(value)


def duration(seconds: float) -> str:
    """Roughly, as a forecast deserves."""
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def percent(confidence: float) -> str:
    """Rounded down, to a tenth or as finely as tells it from 100."""
    exact = Decimal(repr(round(100 * confidence, 10)))
    step = Decimal(1).scaleb(min(-1, (100 - exact).adjusted()))
    return f"{exact.quantize(step, ROUND_FLOOR)}%"


def explained(q2: float) -> str:
    """A share of the variance. A few runs do not measure a long row of nines."""
    return "none" if q2 <= 0 else "over 99.9%" if q2 > 0.999 else percent(q2)


def share(part: float) -> str:
    """A little is not shown as nothing, nor nearly all as all."""
    shown = f"{part:.0%}"
    return {"0%": "<1%", "100%": ">99%"}.get(shown, shown) if 0 < part < 1 - 1e-9 else shown


def table(rows: Sequence[Sequence[str]]) -> str:
    """Aligned columns that are never cut or wrapped, whatever the terminal's width."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _scientific(value: float, rounding: str) -> str:
    shown = Context(prec=3, rounding=rounding).create_decimal(repr(float(value)))
    return f"{shown:.2e}".removesuffix("e+0") if value else "0"
