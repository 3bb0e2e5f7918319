"""What a unit means, however it is spelt. Nothing is converted: this only tells units apart."""

import math
import re
import unicodedata
from collections import Counter, defaultdict
from functools import cache
from typing import NamedTuple

LONGEST = 40  # characters
PREFIXES = {
    **{"f": -15, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "c": -2, "d": -1, "h": 2, "k": 3},
    **{"K": 3, "M": 6, "G": 9, "T": 12, "nano": -9, "micro": -6, "milli": -3, "centi": -2},
    **{"kilo": 3, "mega": 6, "giga": 9},
}
BASES = ("m", "g", "s", "A", "K", "rad", "mol", "dB")
# Spellings, and their meaning in the units above them. These take a prefix.
METRIC = {
    "metre meter": "m",
    "gram": "g",
    "t tonne": "1e6 g",
    "sec second": "s",
    "h hr hour": "3600 s",
    "amp ampere": "A",
    "kelvin": "K",
    "radian": "rad",
    "Hz hertz": "1/s",
    "L l litre liter": "1e-3 m3",
    "N newton": "kg m/s2",
    "Pa pascal": "N/m2",
    "bar": "1e5 Pa",
    "J joule Nm": "N m",
    "Nmm": "N mm",
    "W watt VA": "J/s",
    "Wh": "W h",
    "Ah": "A h",
    "eV": "1.602177e-19 J",
    "V volt": "W/A",
    "Ω Ohm ohm": "V/A",
    "F farad": "A s/V",
    "H henry": "V s/A",
    "T tesla": "V s/m2",
}
OTHERS = {
    "in inch inches": "0.0254 m",
    "ft foot feet": "12 in",
    "mi mile": "5280 ft",
    "micron": "um",
    "min minute": "60 s",
    "d day": "24 h",
    "yr year": "365.25 d",
    "lb lbm pound": "0.4535924 kg",
    "lbf": "4.448222 N",
    "kip": "1000 lbf",
    "psi": "lbf/in2",
    "ksi": "1000 psi",
    "atm": "101325 Pa",
    "kt kn knot": "1852 m/h",
    "mph": "mi/h",
    "kph": "km/h",
    "cfs": "ft3/s",
    "cumec": "m3/s",
    "rpm": "1/min",
    "° deg degree degT": "0.01745329 rad",
    "% percent pct": "0.01",
    "ppm": "1e-6",
    "degC celsius": "K",
    "degF fahrenheit": "0.5555556 K",
}
ZEROS = {"degc": 273, "celsius": 273, "degf": 255, "fahrenheit": 255}  # in kelvin, roughly
DEGREES = re.compile(r"(?:°|\b[o\N{RING ABOVE}]|\bdeg(?:rees?)?[ ._]?) ?([CFK])\b|^([CF])$", re.I)
FACTOR = re.compile(
    r"\s*(?P<under>/|per\b)?[\s*·⋅.x]??\s*(?:(?P<number>10\^-?\d\d?|\d[\d.]*(?:e[+-]?\d\d?)?)"
    r"|\((?P<group>[^()]+)\)|(?P<word>[^\W\d_]+|[°%])(?:\^?(?P<power>-?[1-9])(?!\d))?)"
)


class Meaning(NamedTuple):
    scale: float
    powers: frozenset[tuple[str, int]]  # of the base units
    zero: int = 0  # of a scale of temperature


def meaning(unit: str) -> Meaning | None:
    """None if it is not known to be a unit."""
    text = _plain(unit)
    found = _product(text, _known()) if len(text) <= LONGEST else None
    return found and found._replace(zero=ZEROS.get(text.casefold(), 0))


def contradict(one: str, other: str) -> bool | None:
    """None if they are spelt differently, and one of them is not known."""
    first, second = (meaning(each) or _qualified(each) for each in (one, other))
    if first and second:
        return first[1:] != second[1:] or not math.isclose(first.scale, second.scale, rel_tol=1e-4)
    words = (re.sub(r"[\s^*.·]|s$", "", _plain(each)).casefold() for each in (one, other))
    short, long = sorted(words, key=len)
    if short == long:
        return False
    return True if long.endswith(short) and long.removesuffix(short) in PREFIXES else None


def _qualified(unit: str) -> Meaning | None:
    """Of "m above datum" and "kPa, gauge"."""
    return meaning(re.split(r"[\s,(]", unit.strip())[0])


def _plain(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit.replace("º", "°")).strip()
    text = text.replace("\N{MINUS SIGN}", "-").replace("**", "^")
    return DEGREES.sub(lambda f: f"deg{(f[1] or f[2]).upper()}".replace("degK", "K"), text)


def _product(text: str, known: dict[str, Meaning]) -> Meaning | None:
    """All that follows a slash divides, as in W/m K."""
    scale, powers, sign, at = 1.0, Counter[str](), 1, 0
    while at < len(text):
        if not (found := FACTOR.match(text, at)) or not (part := _factor(found, known)):
            return None
        sign, at = -1 if found["under"] else sign, found.end()
        power = sign * int(found["power"] or 1)
        if not 1e-30 < part.scale < 1e30:
            return None
        scale *= part.scale**power
        powers.update({base: power * each for base, each in part.powers})
    return Meaning(scale, frozenset(each for each in powers.items() if each[1])) if text else None


def _factor(found: re.Match[str], known: dict[str, Meaning]) -> Meaning | None:
    if found["group"]:
        return _product(found["group"].strip(), known)
    if word := found["word"]:
        singular = word.removesuffix("s") if len(word) > 2 else word
        spellings = (word, singular, f" {word.casefold()}", f" {singular.casefold()}")
        return next(filter(None, map(known.get, spellings)), None)
    try:
        return Meaning(float(found["number"].replace("10^", "1e")), frozenset())
    except ValueError:
        return None


@cache
def _known() -> dict[str, Meaning]:
    """A key with a space before it stands for the word in any letter case."""
    known: dict[str, Meaning] = {}
    for words, definition in [*dict.fromkeys(BASES, "").items(), *METRIC.items(), *OTHERS.items()]:
        own = _product(definition, known) or Meaning(1, frozenset({(words, 1)}))
        for word in words.split():
            known[word] = own
            for prefix, power in PREFIXES.items() if words not in OTHERS else ():
                known.setdefault(prefix + word, own._replace(scale=own.scale * 10.0**power))
    alike = defaultdict(list)
    for word in known:
        alike[word.casefold()].append(word)
    return known | {f" {key}": known[min(words, key=_rarity)] for key, words in alike.items()}


def _rarity(word: str) -> int:
    """MM is mm, but MPA is MPa."""
    return 0 if re.fullmatch(r"[kMG](Pa|N|Nm|Hz|J|W|Wh|Ohm)", word) else 1 + word[0].isupper()
