"""First program: the pressure on the wall over time, as a decaying pulse."""

import json
import math
from pathlib import Path

charge = json.loads(Path("vessel.json").read_text())["charge"]
peak = charge["radius"] ** 3 * charge["energy"] * charge["density"]
duration = 0.4 * charge["radius"] / charge["speed"]
with Path("pressure.csv").open("w") as file:
    print("time,pressure", file=file)
    for time in (step * 0.002 for step in range(3001)):
        print(f"{time!r},{peak * math.exp(-time / duration)!r}", file=file)
