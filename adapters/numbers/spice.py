"""SPICE's scale suffixes, as in `1.2n` and `4.7kOhm`."""

import re
from decimal import Decimal

SCALES = {
    "meg": "1e6",  # before "m", with which it begins
    "mil": "25.4e-6",
    "t": "1e12",
    "g": "1e9",
    "x": "1e6",  # HSPICE's
    "k": "1e3",
    "m": "1e-3",
    "u": "1e-6",
    "\N{MICRO SIGN}": "1e-6",
    "\N{GREEK SMALL LETTER MU}": "1e-6",
    "n": "1e-9",
    "p": "1e-12",
    "f": "1e-15",
}
UNITS = r"s|sec|v|a|f|h|hz|w|ohms?|\N{OHM SIGN}"
# Letters that may scale the number before them. Not "mm" or "MPa", which no circuit has.
SUFFIX = re.compile(rf"(?:(?:{'|'.join(SCALES)})(?:{UNITS})?|(?-i:a))(?![^\W\d_])", re.IGNORECASE)
SUFFIXED = re.compile(
    r"(?<![\w.])([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d{1,3})?)"
    rf"({'|'.join(SCALES)})?({UNITS}|db|deg)?(?![\w.])",
    re.IGNORECASE,
)
DECLARE = 'If that is a suffix of SPICE, give the output suffixes = "spice"'

# SPICE would read these as scales too, but away from circuits they are plain units.
EVERYDAY = re.compile(r"(?:[NgtTx]|Pa|ms|[kMG](?:W|Hz)|kV)(?!\w)|m(?:/[a-z]|\^-?\d|[23]\b)")
# "4.7K" may be ohms, so degrees must be called a temperature.
DEGREES = re.compile(r"[KF](?!\w)")
TEMPERATURE = re.compile(r"(?i:temp)|(?<![A-Za-z])T(?:max|min|avg|in|out|wall|[a-z])?(?![A-Za-z])")
CIRCUIT = re.compile(r"(?i:spice|gnucap|xyce|spectre|\beldo\b)|\d\.\d*(?:[unpµ]s?|(?i:meg))\b")
NEAR = 2000  # characters, which take in a program's banner or a block of results


def suffix_at(text: str, end: int) -> str | None:
    """The letters after a number that ends here, unless they cannot well be SPICE's scale."""
    if not (suffix := SUFFIX.match(text, end)):
        return None
    before = text[max(0, end - NEAR) : end]
    degrees = DEGREES.match(text, end) and TEMPERATURE.search(before.rpartition("\n")[2])
    unit = degrees or EVERYDAY.match(text, end)
    if unit and not CIRCUIT.search(f"{text[:NEAR]}\n{before}{text[end : end + NEAR]}"):
        return None
    return suffix[0]


def without_suffixes(text: str) -> str:
    """With each suffixed number written plainly. One that is unclear stays, and so is no number."""
    return SUFFIXED.sub(_plain, text)


def _plain(found: re.Match[str]) -> str:
    digits, scale, unit = found.groups("")
    # SPICE reads 1MHz as a millihertz, which nobody means. Only some dialects know "a" as atto.
    if (scale == "M" and not unit.isupper() and unit) or scale + unit in ("a", "MHZ", "aF"):
        return found[0]
    return repr(float(Decimal(digits) * Decimal(SCALES[scale.lower()]))) if scale else digits
