"""Whether some characters of a text are a whole number, judged by what stands beside them."""

import re
from collections.abc import Callable

from adapters.numbers.spice import DECLARE, suffix_at, without_suffixes
from adapters.text import NUMBER

REACH = 60  # characters on either side that can belong to the same number
LONGEST = 400  # characters of a number: C writes 1e308 in full
MINUS = "-\N{MINUS SIGN}\N{EN DASH}"
# With the no-break space of old Windows and Mac code pages.
GROUP = "['\u2019_\xa0\u2009\u202f\udca0\udcca]"
SPELLED = re.compile(
    rf"(?<![\d.])(?<!\d,)(?:[1-9]\d{{0,2}}(?:(?:,\d\d)*(?:,\d{{3}})+(?:\.\d*)?"
    rf"|(?:{GROUP}\d{{3}})+(?:[.,]\d+)?|(?:[. ]\d{{3}})+,\d+|(?:\.\d{{3}}){{2,}})|\d+,\d+)"
    r"(?:[eEdD][+-]?\d+)?(?![.,]?\d)"
)
# "300 400" is two numbers, unless decimals, a unit or a leading zero follow the space.
SPACED = re.compile(
    r"(?<![\d.])[1-9]\d{0,2}(?: \d{3})*(?: \d{3}(?:\.\d+|(?= [^\W\d]))| 0\d\d)(?![.,]?\d)"
)
PUNCTUATION = re.compile(r"[.,;](?!\S)")  # that ends a sentence, or an item of a list
INNER = re.compile(r"\d\D\d")  # a mark between digits
# An exponent that is cut or spaced, a power of ten, Microsoft's 1.#INF and Mathematica's 1.5*^-3.
GOES_ON = re.compile(
    r"\.?(?:[eE](?![^\W\d_])|[dD][+-]|[dD] \d|#[A-Z])"
    r"| ?(?:[x*\xd7\xb7]|\\times|\\cdot) ?10(?:\^|\*\*|[⁻⁰¹²³⁴-⁹])|(?:`[\d.]*)?\*?\^"
    r"|(?: [eE]|b)[+-]\d"
    # An exponent after the number's uncertainty, as in 1.23(5)e-3 and (1.23+/-0.05)e-3.
    r"|(?:[(\[]| ?(?:\+/?-|\xb1))[\d.,; ]+[)\]][eE][+-]?\d"
)
POWER = re.compile(r"(?:[\d.][eEdDqQ][+-]?|[\d.][eED] |10(?:\^|\*\*)[+-]?)\Z")
BARE_EXPONENT = re.compile(r"\.\d+[+-]\d{3}\Z")  # Fortran's 1.5-105
SIGN = re.compile(rf"(?<!-)[{MINUS}]\Z")
DIGIT = re.compile(r"(?:\d\.?|(?<![\w.])\.)\Z")
# Words of which a piece looks like a number.
LOOKALIKES = {
    re.compile(r"(?<![\d.])\d+\*[+-]?[\d.]+"): "a value with Fortran's count of repeats",
    re.compile(
        r"(?<![\d.])\d*\.(?:\d*[+-]\d\d?|[+-]\d{3})(?![\w.,])"
    ): "a number with Nastran's short exponent",
    re.compile(r"\d+:[0-5]\d:[0-5]\d(\.\d+)?"): "hours, minutes and seconds",
    re.compile(r"(?<!\w)[A-Za-z_]+\d+(?=\(| *=)"): "a name",
    re.compile(r"(?<=\x1b)\[[\d;]+m"): "a code for a colour",
}
SCIENTIFIC = re.compile(r"\d\.\d+[eEdD][+-]\d+")

Meant = Callable[[int], bool]


class PartError(ValueError):
    """The characters are only a part of a number, or may be."""


def whole_number(
    text: str, start: int, end: int, meant: Meant = lambda _: False, spice: bool = False
) -> str:
    """The number at `text[start:end]`, completed if that stops before its fraction or exponent.

    `meant` says whether the user knew of the character at an index, and chose to leave it out.
    """
    caught = text[start:end]
    if not caught.strip():
        return caught
    start, end = end - len(caught.lstrip()), start + len(caught.rstrip())
    lead = start + (text[start] in MINUS + "+")
    if not (number := NUMBER.match(text, lead)) or text[lead] in "+-":
        return caught
    if number.end() - lead > LONGEST:
        raise PartError(f'"{text[lead : lead + 20]}..." has too many digits for one number')
    if end < number.end():
        end = _right_end(text, lead, end, number)
    elif end == number.end() + 1 and PUNCTUATION.match(text, end - 1):
        end -= 1
    elif end > number.end() and not spice:
        return caught
    _check_left(text, start, end, meant)
    _check_marks(text, lead, end, meant)
    _check_word(text, lead, end, meant)
    after = text[end : end + REACH]
    if GOES_ON.match(after):
        raise _part(text, start, end)
    if spice:
        return without_suffixes(text[start:end] + re.split(r"\W", after)[0])
    if (suffix := suffix_at(text, end)) and not meant(end):
        raise PartError(
            f'"{text[start:end]}" is followed by "{suffix}". {DECLARE}; if it is a unit, write '
            "it after the regex's group"
        )
    return text[start:end]


def _right_end(text: str, lead: int, end: int, number: re.Match[str]) -> int:
    """Where the number ends, of which only the characters up to `end` were taken."""
    own, alone = text[lead:end], not text.startswith(".", number.end())
    alone = alone or not text[number.end() + 1 : number.end() + 2].isdigit()
    if not text[end - 1 : end + 1].isdigit():
        if alone or not number["exponent"]:
            return number.end()
    elif alone and "." in own and end <= number.end("digits"):
        return number.end()
    elif re.compile(rf"(?:{_like(own)})+(?![\d.eEdD])").match(text, end):
        return end  # fields of the same format follow, and fill the rest
    raise _part(text, lead, end)


def _like(own: str) -> str:
    """A pattern of the numbers that the same fixed-width format gives. Their fields may touch."""
    if found := re.fullmatch(r"(\d*)\.(\d+)(?:[eEdD][+-](\d+))?", own):
        whole, fraction, exponent = map(len, found.groups(""))
        if exponent:
            return rf"\d{{{whole}}}\.\d{{{fraction}}}[eEdD][+-]\d{{{exponent}}}"
        return rf"\d*\.\d{{{fraction}}}"
    return r"(?!)"


def _check_left(text: str, start: int, end: int, meant: Meant) -> None:
    before, own = text[max(0, start - REACH) : start], text[start:end]
    if POWER.search(before) and (own.lstrip("+-").isdigit() or before[-1] in "+-"):
        raise _part(text, start, end)
    if BARE_EXPONENT.search(before + own) and len(own) <= 4:
        raise _part(text, start, end)
    if own[0] in MINUS + "+":
        return
    if SIGN.search(before) and not meant(start - 1):
        raise PartError(f'"{own}" has a minus sign before it. Take the sign in too')
    if DIGIT.search(before) and not _is_field(text, start, end):
        raise _part(text, start, end)


def _is_field(text: str, start: int, end: int) -> bool:
    """Whether a neighbour in the same format shows that a number can begin right after a digit."""
    own, before = text[start:end], text[max(0, start - REACH) : start]
    like = _like(own)
    if re.search(rf"{like}\Z", before):
        return True
    follows = re.compile(rf" *[+-]?{like}").match(text, end)
    return bool(SCIENTIFIC.fullmatch(own) and follows and re.search(r"(?<![\w.+-])\d+\Z", before))


def _check_marks(text: str, lead: int, end: int, meant: Meant) -> None:
    """A comma may part two numbers, or lie inside one."""
    if not (INNER.match(text, end - 1) or INNER.match(text, max(0, lead - 2))):
        return
    for pattern in (SPELLED, SPACED):
        for each in pattern.finditer(text, max(0, lead - REACH), end + REACH):
            listed = text.endswith("[", 0, each.start()) and text.startswith("]", each.end())
            if listed or each.start() >= end or each.end() <= lead:
                continue
            # "node 7 234.5" is far more common than a number with a space in it.
            left = each.start() < lead and (pattern is SPELLED or text[lead] == "0")
            if (left and not meant(lead - 1)) or (each.end() > end and not meant(end)):
                raise PartError(
                    f'"{each[0]}" may be one number, with a decimal comma or grouped digits. Make '
                    "the solver print plain numbers, or write the separator in the regex"
                )


def _check_word(text: str, lead: int, end: int, meant: Meant) -> None:
    if not (text[max(0, lead - 1) : lead] + text[end : end + 1]).strip():
        return
    for pattern, what in LOOKALIKES.items():
        for each in pattern.finditer(text, max(0, lead - REACH), end + REACH):
            if not each.start() <= lead < end <= each.end() or "*" in text[each.start() : lead]:
                continue  # what follows a count of repeats is the value
            beside = [i for i in (lead - 1, end) if each.start() <= i < each.end()]
            if beside and not any(map(meant, beside)):
                raise PartError(
                    f'"{text[lead:end]}" is a part of "{each[0]}", which looks like {what}. If '
                    "that part is meant, write what stands beside it in the regex"
                )


def _part(text: str, start: int, end: int) -> PartError:
    left = re.split(r"\s", text[max(0, start - 20) : start])[-1]
    right = re.split(r"\s", text[end : end + 20])[0]
    return PartError(
        f'"{text[start:end]}" is only a part of a number in "{left}{text[start:end]}{right}". '
        "Take the whole of it"
    )
