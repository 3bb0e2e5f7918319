"""The true failure probability of the arm in examples/two-meshes, by none of the product's code."""

import subprocess
import sys

import numpy as np
from numpy.polynomial import Polynomial

from tests.references import EXAMPLES, gumbel_exceeds, lognormal_nodes, normal_nodes

EXAMPLE = EXAMPLES / "two-meshes"


def sag(folder, root, tip, elements, **values):
    deck = (EXAMPLE / "arm.inp").read_text()
    for name, value in values.items():
        deck = deck.replace("{{" + name + "}}", f"{value:.10e}")
    (folder / "arm.inp").write_text(deck)
    command = [sys.executable, EXAMPLE / "solve.py", *map(str, (root, tip, elements))]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return float((folder / "arm.dat").read_text().split()[-2])


def probability(folder, root, tip, plate, elements=16):
    """The sag is linear in the forces, and all but inverse to the thickness."""
    scores, weights = normal_nodes()
    thickness, tried = plate + 0.15 * scores, [plate - 0.3, plate + 0.3]

    def compliance(**forces):
        sags = [sag(folder, root, tip, elements, young=1, thickness=t, **forces) for t in tried]
        return Polynomial.fit(tried, np.multiply(sags, tried), 1)(thickness) / thickness

    a, b = (
        each[:, None, None] for each in (compliance(load=1, pull=0), compliance(load=0, pull=1))
    )
    young, pull = lognormal_nodes(210e3, 0.05)[0][:, None], 4000 + 1500 * scores
    return gumbel_exceeds((4 * young - b * pull) / a, 2000, 400) @ weights @ weights @ weights


def beam_theory(root, tip, thickness, young, load):
    """With shear."""
    x = (np.arange(4000) + 0.5) / 10
    depth = root + (tip - root) * x / 400
    return load / (young * thickness) * np.sum(12 * (400 - x) ** 2 / depth**3 + 3.12 / depth) / 10
