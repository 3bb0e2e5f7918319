"""Second program: the wall as a damped oscillator under that pressure (Perrin, equation 29)."""

import csv
import json
from itertools import pairwise
from pathlib import Path

wall = json.loads(Path("vessel.json").read_text())["wall"]
stiffness, friction = wall["pulsation"] ** 2, 2 * wall["damping"] * wall["pulsation"]
with Path("pressure.csv").open() as file:
    history = [(float(row["time"]), float(row["pressure"])) for row in csv.DictReader(file)]

position = speed = 0.0
with Path("wall.csv").open("w") as file:
    print("time,displacement", file=file)
    for (start, before), (end, after) in pairwise(history):  # the trapezoidal rule
        half = (end - start) / 2
        force = before + after - 2 * stiffness * (position + half * speed) - 2 * friction * speed
        change = half * force / (1 + half * friction + half**2 * stiffness)
        position, speed = position + half * (2 * speed + change), speed + change
        print(f"{end!r},{position!r}", file=file)
