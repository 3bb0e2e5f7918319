"""How a number is written for a solver, and which number the solver then reads."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal

DIGITS = 12  # they fit the 20 characters at which CalculiX cuts a number
FIT = re.compile(r"fit(?P<width>[1-9]\d{0,2})", re.IGNORECASE)
PYTHON = re.compile(
    r"(?P<flags>(?:.?[<>=^])?[-+ ]?z?#?0?)(?P<width>\d{0,3})(?P<groups>[,_]?)"
    r"(?:\.(?P<precision>\d{1,3}))?(?P<kind>[a-zA-Z%]?)"
)
HUGE = re.compile(r"[^\D0]\d{3}")
TIGHT = "!"  # ends the style of a field that has no room to grow


def show(value: float | str, style: str = "", points: bool = True) -> str:
    """Raises ValueError if the style cannot write it. Without `points`, 15.0 is written as 15."""
    tight, style = style.endswith(TIGHT), style.removesuffix(TIGHT)
    if HUGE.search(style):
        raise ValueError("its width or its precision is over 999")
    if isinstance(value, str):
        return format(value, style)
    if FIT.fullmatch(style):
        return fit(value, width_of(style))
    if isinstance(value, float) and style.endswith("d") and value.is_integer():
        value = int(value)
    style = style or (f".{DIGITS}g" if isinstance(value, float) else "")
    text = format(value, style)
    if points and isinstance(value, float) and "." not in text:
        text = _with_point(value, style)
    return fit(value, width_of(style)) if tight and len(text) > width_of(style) else text


def width_of(style: str) -> int:
    """0 if it has none, or one that no number has, as in C's idiom 1.6e."""
    style = style.removesuffix(TIGHT)
    if found := FIT.fullmatch(style):
        return int(found["width"])
    found = PYTHON.fullmatch(style)
    width = int(found["width"] or 0) if found else 0
    return width if found and width > int(found["precision"] or 0) + 1 else 0


def as_written(value: float, styles: Sequence[str]) -> float:
    """The number nearby that every one of the styles writes exactly."""
    whole = isinstance(value, int)
    for _ in range(4):  # a later style may round it to where an earlier one has fewer digits
        before = value
        for style in styles:
            read = _read(show(value, style), style, value)
            if read != value:
                value = int(read) if whole and read.is_integer() else read
        if value == before:
            break
    return value


def fit(value: float, width: int) -> str:
    """As many digits as fit into exactly `width` characters, with a decimal point."""
    sign = "-" if value < 0 else ""
    for digits in range(DIGITS, 0, -1):
        number = Decimal(f"{abs(value):.{digits}g}").normalize()
        for mantissa, exponent in _layouts(number):
            if len(sign + mantissa + exponent) <= width:
                return (sign + mantissa).ljust(width - len(exponent), "0") + exponent
    if abs(value) < 1 < width:  # nothing but zeros are left of it
        return "0.".ljust(width, "0")
    raise ValueError(f"{value:g} does not fit into {width} characters")


def _layouts(number: Decimal) -> Iterator[tuple[str, str]]:
    """Each way to write it, the most usual first."""
    whole, _, fraction = f"{number:f}".partition(".")
    yield f"{whole}.{fraction}", ""
    digits, power = "".join(map(str, number.as_tuple().digits)), number.adjusted()
    yield f"{digits[0]}.{digits[1:]}", f"e{power}"
    if whole == "0" and fraction:
        yield f".{fraction}", ""
    for before in (0, len(digits)):  # moving the point may save a digit of the exponent
        yield f"{digits[:before]}.{digits[before:]}", f"e{power + 1 - before}"


def _with_point(value: float, style: str) -> str:
    """Only `.0f` and `.0e` ask for a real without its point."""
    parts = PYTHON.fullmatch(style)
    if not parts or parts["kind"] not in ("", "g", "G", "n"):
        return format(value, style)
    sign, width = "".join(re.findall("[-+ ]", parts["flags"])[-1:]), int(parts["width"] or 0)
    bare = format(value, sign + style[parts.end("width") :])
    point = "." if len(bare) + 1 == width else ".0"
    text = re.sub(r"(?=[eE]|$)", point, bare, count=1)
    return format(text, f"{''.join(re.findall('[<^]', parts['flags'])) or '>'}{width or ''}")


def _read(text: str, style: str, value: float) -> float:
    parts = PYTHON.fullmatch(style.removesuffix(TIGHT))
    if parts and parts["kind"] in tuple("bcdoxX"):
        return value
    if parts and (padded := re.match(r"([^\d.])[<>=^]", style)) and padded[1] not in "+-eE":
        text = text.replace(padded[1], "")
    number = re.sub(r"[,_ ]", "", text)
    return float(Decimal(number[:-1]) / 100) if number.endswith("%") else float(number)
