"""A disk that is small enough to fill, and simulators to run on it."""

import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# Either logs a run only if its answer is whole: one that the disk has cut must be made again.
SOLVER = """
sleep 0.4
while [ -e "$3/hold" ]; do mkdir -p held; touch held; sleep 0.2; done
awk "BEGIN { printf \\"%.12g\\\\n\\", 3 - ($1) - ($2) }" || exit 0
while [ -e "$3/linger" ]; do touch "$3/lingers"; sleep 0.2; done
echo "$1 $2" >> "$3/finished.log"
"""
MODEL = """
import os, time
from pathlib import Path

def margin(a, b, bench=Path("{bench}")):
    time.sleep(0.4)
    while (bench / "hold").exists():
        os.makedirs("held", exist_ok=True)
        os.utime("held")
        time.sleep(0.2)
    while (bench / "linger").exists():
        (bench / "lingers").touch()
        time.sleep(0.2)
    with open(bench / "finished.log", "a") as log:
        print(a, b, file=log)
    print("done", flush=True)
    return 3 - a - b
"""


@contextmanager
def small_disk(place: Path, megabytes: int) -> Iterator[Path]:
    """It needs root."""
    place.mkdir(parents=True, exist_ok=True)
    subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={megabytes}m", "none", place], check=True)
    try:
        yield place
    finally:
        subprocess.run(["umount", "--lazy", place], check=True)


@contextmanager
def filled(disk: Path) -> Iterator[None]:
    with suppress(OSError), (disk / "filler").open("wb", buffering=0) as filler:
        while True:
            filler.write(bytes(1 << 16))
    try:
        yield
    finally:
        (disk / "filler").unlink()
