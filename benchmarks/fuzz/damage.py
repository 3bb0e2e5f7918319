"""Ways to damage a file."""

import re
from collections.abc import Callable, Sequence
from random import Random

LARGEST = 1 << 18  # bytes of an input
WORDS = [
    *b"0 -0 1e999 -1e-999 nan inf ***** N/A 1,5 1.5D+300 1.5-105 . - + e E # % ! \" ' \\ *".split(),
    *b"( ) [ ] { } , ; | : = null true \xff \xc2\xb5 \xe2\x88\x92 \xd9\xa3 \xc2\xb2".split(),
    *(b" ", b"\t", b"\n", b"\n\n", b"\r", b"\f", b"\0", b"\x1a", b"\xef\xbb\xbf", b"9" * 5000),
]

Split = Callable[[bytes], list[bytes]]
SPLITS: list[Split] = [
    lambda data: data.splitlines(keepends=True),
    re.compile(rb"[\w.+-]+|\s+|.", re.DOTALL).findall,
    re.compile(rb".", re.DOTALL).findall,
]


def damaged(samples: Sequence[bytes], words: Sequence[bytes], random: Random) -> bytes:
    """A sample after a few changes to its lines, its words or its bytes."""
    data = random.choice(samples)
    for _ in range(random.choice([1, 1, 2, 3, 5, 8])):
        split = random.choice(SPLITS)
        other = random.choice([split(random.choice(samples)), WORDS, words]) or WORDS
        data = b"".join(_changed(split(data), random.choice(other), random))[:LARGEST]
    if random.random() < 0.02:
        return data.decode("latin-1").encode(random.choice(["utf-16", "utf-16-be", "utf-32"]))
    return data


def _changed(parts: list[bytes], other: bytes, random: Random) -> list[bytes]:
    start = random.randrange(len(parts) + 1)
    end = start + random.choice([1, 1, 1, 2, 3, 10])
    own = b"".join(parts[start:end])
    # Long repeats show time that grows faster than the input. They are slow, and so rare.
    times = LARGEST // max(1, len(own)) // 3 if random.random() < 0.03 else random.randint(2, 5)
    match random.randrange(7):
        case 0:
            return parts[:start] + parts[end:]
        case 1:
            return [*parts[:start], other, *parts[start:]]
        case 2:
            return [*parts[:start], other, *parts[start + 1 :]]
        case 3:
            return [*parts[:start], own * times, *parts[end:]]
        case 4:
            return [*parts[:start], *parts[end:], own]
        case 5:
            return [*parts[:start], random.randbytes(1), *parts[start + 1 :]]
    return parts[:start]
