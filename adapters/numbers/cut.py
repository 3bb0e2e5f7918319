"""Whether a file ends in the middle of a number, as when its writer was killed."""

import re
from collections.abc import Sequence

KEPT = 50  # lines before the last that are enough to show how the numbers are written
RECENT = 3  # of them. A format like %g changes to exponents as the values drift
EXACT = 12  # digits. Past these, a shortest spelling varies in length, and a cut does no harm
LAST = re.compile(r"(?<![\d.])(\d*)(?:\.(\d*))?(?:[eEdD]([+-]?\d*))?$")
COMMA = re.compile(r"(?<=\d),(?=\d*([eEdD][+-]?\d*)?$)")
CUT = (
    "has no line end, and its last number is shorter than those above it, as if the file was cut. "
    "If it is whole, make the solver end the line"
)


def is_cut(last: str, above: Sequence[str], typed: bool = False, needed: bool = True) -> bool:
    """`last` is a line without a line end. More proof is asked of a file that may be `typed`, and
    if the last number is not `needed` itself."""
    if not above or not (own := _parts(last)):
        return False
    # Programs print zero as they like.
    others = [each for line in above if (each := _parts(line)) and each[:2] != ("0", "")]
    whole, fraction, exponent = own
    if others and all(each[2] for each in others[-RECENT:]):
        if exponent:
            short = exponent[0] in "+-" and len(exponent) < _exponent_length(others, exponent)
            return short or _lacks_a_digit(exponent, others[-1][2])
        # %g writes 0.0001 after 9.5e-05, and no cut leaves that.
        plain = whole == "0" and all(each[0] != "0" for each in others)
        return not plain and len(whole) <= max(len(each[0]) for each in others)
    decimals = {len(each[1]) for each in others}
    if len(decimals) == 1 and len(fraction) < min(decimals) and not exponent:
        padded = any(each[1].endswith("0") and each[1] != "0" for each in others)
        shortest = typed or len(whole + fraction) >= EXACT or _are_halvings(own, others)
        if padded or (len(others) > 1 and not shortest):
            return True
    flush = len(last) == len(above[-1]) and re.search(r"(^ |\s\s)\S+$", last[-60:])
    bare = needed and not (fraction or exponent or typed or flush) and bool(others)
    if bare and _lacks_digits(whole, last.endswith("."), others):
        return True
    aligned = len(set(map(len, above))) == 1 and any(re.search(r"  \S+$", each) for each in above)
    return aligned and len(above) > 1 and len(last) < len(above[0])


def ends_early(text: str, matched: str = "") -> bool:
    """Whether the last line has no line end, and is only the start of lines above it. `matched`
    is one that gave a value."""
    *above, last = text.split("\n")
    if not above or not (own := _outline(last)).strip():
        return False
    if own.strip() in ("-", "+", "."):
        return True
    outlines = [_outline(line).rstrip() for line in above[-4 * KEPT :]]
    if own.rstrip() in outlines or own.rstrip() == (matched := _outline(matched).rstrip()):
        return False
    # "Done" is a whole line, though "Done reading" begins with it.
    longer = [each[len(own) :] for each in outlines if each.startswith(own)]
    within = sum(
        rest[:1].isalpha() or (not own[-1].isalnum() and own[-1] != "#") for rest in longer
    )
    return matched.startswith(own) or within > 1


def _outline(line: str) -> str:
    """Without its numbers, of which the last may be half written."""
    figures = r"[+-]?\.?\d[\d.]*(?:[eEdD](?:[+-]?\d+|[+-]?$))?|(?<=[ =])[+-]$"
    return re.sub(r"\s+", " ", re.sub(figures, "#", line[:500].lstrip()))


def _lacks_digits(whole: str, pointed: bool, others: Sequence[tuple[str, str, str]]) -> bool:
    """As 45 does after 110 and 220, or after 220.5. Programs print zero as they like."""
    if all(each[1] for each in others):
        return pointed or (whole != "0" and len(whole) < len(others[-1][0]))
    return whole != "0" and all(len(whole) < len(each[0]) for each in others)


def _are_halvings(own: tuple[str, str, str], others: Sequence[tuple[str, str, str]]) -> bool:
    """Such as 0.25, 0.75 and then 1.5, which are exact, and not rounded to a format."""
    fractions = [each[1] for each in (own, *others)]
    exact = all(each.endswith("5") and int(each) % 5 ** len(each) == 0 for each in fractions)
    return exact and len(own[1]) + 1 == len(others[0][1])


def _lacks_a_digit(own: str, before: str) -> bool:
    """As e-13 does after e-130: with a third digit, it would lie far nearer to that."""
    if not (re.fullmatch(r"[+-][1-3]\d", own) and re.fullmatch(rf"\{own[0]}\d+", before)):
        return False
    power, last = int(own[1:]), int(before[1:])
    return 2 * abs(10 * power + 5 - last) < abs(power - last)


def _exponent_length(others: Sequence[tuple[str, str, str]], own: str) -> int:
    """With its sign. One that begins with 0 was not cut from an unpadded e-180."""
    exponents = [each[2] for each in others if each[2]]
    unpadded = all(each[1:2] != "0" for each in exponents)
    return min(*map(len, exponents), 3 if unpadded and own[1:2] == "0" else 4)


def _parts(line: str) -> tuple[str, str, str] | None:
    """The digits before the point, those after it, and the exponent, of a line's last number."""
    end = line.rstrip()[-60:]
    if re.search(r"[;\s]\S*$", end) and "." not in end:
        end = COMMA.sub(".", end)
    found = LAST.search(re.sub(r"(?<=\.\d)(\d*)([+-]\d{1,3})$", r"\1e\2", end))
    return (found[1], found[2] or "", found[3] or "") if found and (found[1] or found[2]) else None
