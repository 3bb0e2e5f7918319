"""Text as editors and solvers write it: its encodings, and its numbers."""

import codecs
import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",  # before UTF-16's, with which it begins
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}

# Fortran writes 1.0D-03, and drops the letter before an exponent of three digits.
NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d+(?:\.\d*)?|\.\d+))"
    r"(?:[eEdDqQ](?P<exponent>[+-]?\d+)|(?<=\d)(?P<bare>[+-]\d{3})(?![\d.]))?",
    re.ASCII,
)


def encoding_of(start: bytes) -> tuple[str, int]:
    """A file's encoding and the length of its byte-order mark, from its first bytes."""
    for mark, encoding in MARKS.items():
        if start.startswith(mark):
            return encoding, len(mark)
    even, odd = start[0:4:2], start[1:4:2]
    if len(odd) == 2 and (odd == b"\0\0") != (even == b"\0\0"):
        return ("utf-16-le" if odd == b"\0\0" else "utf-16-be"), 0
    return "utf-8", 0


@contextmanager
def open_text(path: Path, last: int | None = None) -> Iterator[io.TextIOWrapper]:
    """The file, or about its `last` bytes, with Unix line ends.

    Bytes of an unknown code page become surrogates, which `encode` gives back unchanged.
    """
    with path.open("rb") as file:
        encoding, start = encoding_of(file.read(4))
        size = file.seek(0, os.SEEK_END)
        file.seek(start if last is None else max(start, (size - last) // 4 * 4))
        errors = "surrogateescape" if encoding == "utf-8" else "replace"
        with io.TextIOWrapper(file, encoding, errors) as text:
            yield text


def read_text(path: Path, last: int | None = None, most: int | None = None) -> str:
    """A file of over `most` bytes raises ValueError."""
    if most and path.stat().st_size > most:
        raise ValueError(f"it is over the limit of {most >> 20} MB")
    with open_text(path, last) as text:
        return text.read()


def restored(text: str, wanted: str) -> str:
    """With those bytes of an unknown code page that on Windows are `wanted`, or a micro sign."""
    if text.isascii():
        return text
    for letter in {*wanted, "\N{MICRO SIGN}"}:
        if not letter.isascii() and (byte := letter.encode("cp1252", "ignore")):
            text = text.replace(byte.decode(errors="surrogateescape"), letter)
    return text


def encode(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def last_lines(path: Path, count: int) -> list[str]:
    """The end of a log of any size; nothing if there is none."""
    try:
        return read_text(path, last=1 << 16).rstrip().splitlines()[-count:]
    except FileNotFoundError:
        return []


def parse_number(text: str) -> float | None:
    """The number that is the whole text, if there is one. An overflow gives infinity."""
    if text[-1:].isdigit() and text.isascii() and "_" not in text:  # most cells, and quickly
        try:
            return float(text)
        except ValueError:
            pass
    found = NUMBER.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-"))
    if not found or (found["bare"] and "." not in found["digits"]):
        return None
    return float(f"{found['digits']}e{found['exponent'] or found['bare'] or 0}")


def is_numeric(text: str) -> bool:
    """Whether it is meant as a number, finite or not, with a decimal point or comma."""
    if parse_number(text.replace(",", ".")) is not None:
        return True
    return text.lower().lstrip("+-") in ("nan", "inf", "infinity")
