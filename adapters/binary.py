"""Telling a binary file from text, so that no number is picked out of its bytes."""

import gzip
import re
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from adapters.text import encoding_of

HDF5, NUMPY, ZIP, GZIP, OTHER = "HDF5", "NumPy", "zip", "gzip", "other"
SIGNATURES = {
    b"\x89HDF\r\n\x1a\n": HDF5,
    b"\x93NUMPY": NUMPY,
    b"PK\x03\x04": ZIP,  # as .npz and .xlsx are
    b"\x1f\x8b": GZIP,
    b"CDF\x01": "netCDF 3",
    b"CDF\x02": "netCDF 3",
    b"%PDF-": "PDF",
}
USER_BLOCKS = (512, 1024, 2048)  # bytes that may come before HDF5's signature, as in MATLAB's files
CONTROL = re.compile("[\x01-\x06\x0e-\x19\x1c-\x1f\ufffd]")  # not those that terminals use
# A .gz may unpack to 100 times its size, within these bytes. Logs shrink by a factor of 5 to 30.
UNPACKED, RATIO = (32 << 20, 1 << 30), 100


def binary_kind(path: Path) -> str | None:
    """None for text, which may have a few stray bytes."""
    with path.open("rb") as file:
        start = file.read(4096)
    for signature, kind in SIGNATURES.items():
        if start.startswith(signature, 0) or (
            kind == HDF5 and any(start.startswith(signature, at) for at in USER_BLOCKS)
        ):
            return kind
    encoding = encoding_of(start)[0]
    text = start.decode(encoding, "surrogateescape" if encoding == "utf-8" else "replace")
    # A tenth of random bytes are such controls, and round numbers are mostly zero bytes.
    odd = len(CONTROL.findall(text)) > max(1, len(text) / 50) or text.count("\0") > len(text) / 3
    return OTHER if odd else None


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """The file itself, or for a .gz a temporary one with what it holds. May raise ValueError."""
    if path.suffix.lower() != ".gz" or binary_kind(path) != GZIP:
        yield path
        return
    most = min(max(UNPACKED[0], RATIO * path.stat().st_size), UNPACKED[1])
    with tempfile.TemporaryDirectory(prefix="tailbound-") as folder:
        plain = Path(folder, f"unpacked{Path(path.stem).suffix}")
        try:
            with gzip.open(path) as packed, plain.open("wb") as file:
                while block := packed.read(1 << 20):
                    if file.tell() + len(block) > most:
                        raise ValueError(
                            f"it unpacks to over {most >> 20} MB, the limit for its size. Make "
                            "the solver write less, or leave the file unpacked"
                        )
                    file.write(block)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise ValueError(f"it is damaged or cut ({error})") from None
        yield plain
