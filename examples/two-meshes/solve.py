"""Meshes the arm and runs CalculiX: solve.py ROOT TIP ELEMENTS.

The top edge is level, and the depth tapers from ROOT to TIP. There are ELEMENTS through the depth.
The y axis points down.
"""

import subprocess
import sys
from pathlib import Path

LENGTH = 400

root, tip, rows = float(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3])
columns = 8 * rows


def node(i: int, j: int) -> int:
    return 1 + i * (rows + 1) + j


lines = ["*NODE"]
for i in range(columns + 1):
    x, depth = LENGTH * i / columns, root + (tip - root) * i / columns
    lines += [f"{node(i, j)}, {x:.6f}, {depth * j / rows:.6f}" for j in range(rows + 1)]
lines.append("*ELEMENT, TYPE=CPS4, ELSET=ARM")
for i in range(columns):
    for j in range(rows):
        corners = node(i, j), node(i + 1, j), node(i + 1, j + 1), node(i, j + 1)
        lines.append(", ".join(map(str, [1 + i * rows + j, *corners])))
lines += ["*NSET, NSET=ROOT, GENERATE", f"1, {rows + 1}"]
lines += ["*NSET, NSET=TIP", str(node(columns, rows // 2))]
Path("mesh.inp").write_text("\n".join(lines) + "\n")

sys.exit(subprocess.call(["ccx", "-i", "arm"]))
