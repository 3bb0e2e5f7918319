"""Public reliability problems. Each fails where its margin is negative.

A true probability comes from quadrature or from Monte Carlo with a standard error under 0.3%.
Some values in the literature differ from these by several per cent.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy import cos, exp, pi, sin, sqrt
from scipy.special import chdtrc, chndtr, ndtr

Entry = dict[str, Any]


@dataclass(frozen=True)
class Problem:
    source: str
    inputs: list[Entry]
    margin: Callable[..., float]  # of the inputs' values, in order
    truth: float
    runs: int
    initial: int | None = None
    when: str = "y < 0"  # with several comparisons, `margin` gives a number for each


def by_moments(name: str) -> Callable[[float, float], Entry]:
    return lambda mean, std: {"distribution": name, "mean": mean, "std": std}


def uniform(low: float, high: float) -> Entry:
    return {"distribution": "uniform", "low": low, "high": high}


normal, lognormal, gumbel = map(by_moments, ["normal", "lognormal", "gumbel"])
STANDARD, UNIT = normal(0, 1), uniform(0, 1)

HARTMANN_HEIGHTS = np.array([1, 1.2, 3, 3.2])
HARTMANN_RATES = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
HARTMANN_CENTRES = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)


def oscillating(x: float) -> float:
    return (x + 1) * sin(6 * pi * x**2) + 1.92


def branin(a: float, b: float) -> float:
    """With the usual linear term, which Perrin's print lacks, and a threshold of 0.5."""
    x, y = 15 * a - 5, 15 * b
    return (
        (y - 5 / (4 * pi**2) * x**2 + 5 / pi * x - 6) ** 2 + 10 * (1 - 1 / (8 * pi)) * cos(x) + 9.5
    )


def hartmann(*x: float) -> float:
    """The threshold of 2.665 gives the probability in Perrin's table."""
    distances = (HARTMANN_RATES * (np.array(x) - HARTMANN_CENTRES) ** 2).sum(1)
    return 2.665 - HARTMANN_HEIGHTS @ exp(-distances)


def sinc(a: float, b: float) -> float:
    return 1.99 - np.sinc(a / pi) - np.sinc((b + 2) / pi)


def bumps(x: float) -> float:
    return 1 - (0.4 * x - 0.3) ** 2 - exp(-11.534 * abs(x) ** 1.95) - exp(-5 * (x - 0.8) ** 2)


def four_branch(a: float, b: float) -> float:
    return np.minimum(3 + 0.1 * (a - b) ** 2 - abs(a + b) / sqrt(2), 6 / sqrt(2) - abs(a - b))


def oscillator(mass: float, c1: float, c2: float, r: float, force: float, time: float) -> float:
    return 3 * r - abs(2 * force / (c1 + c2) * sin(sqrt(abs((c1 + c2) / mass)) * time / 2))


def shaft(strength: float, diameter: float, force: float, span: float, torque: float) -> float:
    return strength - 32 / (pi * diameter**3) * np.hypot(force * span / 4, torque)


def rp110(a: float, b: float) -> float:
    return min(0.85 - 0.1 * a if a <= 3.5 else 4 - a, 2.3 - b if b <= 2 else 0.5 - 0.1 * b)


PERRIN, BECT, BLV = "Perrin 2021", "Bect et al. 2012", "Bect, Li and Vazquez 2017"
ECHARD, TNO = "Echard, Gayton and Lemaire 2011", "TNO black-box reliability challenge"
PLANE = [STANDARD] * 2

PROBLEMS = {
    "oscillating": Problem(PERRIN, [UNIT], oscillating, 0.010873, 22, 10),
    "branin": Problem(PERRIN, [UNIT] * 2, branin, 0.001954, 70, 20),
    "hartmann": Problem(PERRIN, [UNIT] * 6, hartmann, 0.000945, 400, 300),
    "sinc": Problem("Auffray, Barbillon and Marin", [uniform(-10, 10)] * 2, sinc, 0.000473, 80),
    "bumps": Problem(BECT, [normal(0, 0.4)], bumps, 0.22286, 16),
    "four-branch": Problem(BECT, PLANE, four_branch, 0.0044573, 40),
    "four-branch-rare": Problem(BLV, PLANE, lambda a, b: 4 + four_branch(a, b), 5.5965e-9, 50),
    "cantilever": Problem(
        BLV,
        [normal(0.001, 0.0002), normal(300, 30)],
        lambda load, height: 6000 / 325 - 1.5 * 6000**4 * load / (2.6e4 * height**3),
        3.9372e-6,
        25,
    ),
    "oscillator-rare": Problem(
        "Echard et al. 2013",
        list(map(normal, [1, 1, 0.1, 0.5, 0.45, 1], [0.05, 0.1, 0.01, 0.05, 0.075, 0.2])),
        oscillator,
        1.5144e-8,
        45,
    ),
    "rastrigin": Problem(
        ECHARD, PLANE, lambda *x: 10 - sum(v**2 - 5 * cos(2 * pi * v) for v in x), 0.07298, 250
    ),
    "lognormal-40": Problem(
        ECHARD, [lognormal(1, 0.2)] * 40, lambda *x: 40 + 0.6 * sqrt(40) - sum(x), 0.0019814, 100
    ),
    "rp8": Problem(
        TNO,
        [*[lognormal(120, 12)] * 4, lognormal(50, 10), lognormal(40, 8)],
        lambda *x: np.dot([1, 2, 2, 1, -5, -5], x),
        0.0007898,
        40,
    ),
    "rp14": Problem(
        TNO,
        [uniform(70, 80), normal(39, 0.1), gumbel(1500, 350), normal(400, 0.1), normal(25e4, 35e3)],
        shaft,
        0.00077285,
        40,
    ),
    "rp24": Problem(
        TNO,
        [normal(10, 3)] * 2,
        lambda a, b: 2.5 - 0.2357 * (a - b) + 0.00463 * (a + b - 20) ** 4,
        0.00286,
        40,
    ),
    "rp25": Problem(
        TNO, PLANE, lambda a, b: max(a**2 - 8 * b + 16, b - 16 * a + 32), 4.1486e-5, 50
    ),
    "rp28": Problem(
        TNO,
        [normal(78064, 11710), normal(0.0104, 0.00156)],
        lambda a, b: a * b - 146.14,
        1.4533e-7,
        40,
    ),
    "rp31": Problem(TNO, PLANE, lambda a, b: 2 - b + 256 * a**4, 0.0032267, 40),
    "rp35": Problem(
        TNO,
        PLANE,
        lambda a, b: min(2 - b + exp(-0.1 * a**2) + (a / 5) ** 4, 4.5 - a * b),
        0.0034789,
        40,
    ),
    "rp53": Problem(
        TNO,
        [normal(1.5, 1), normal(2.5, 1)],
        lambda a, b: 2 + sin(2.5 * a) - (a**2 + 4) * (b - 1) / 20,
        0.03132,
        40,
    ),
    "rp54": Problem(
        TNO,
        [{"distribution": "exponential", "mean": 1}] * 20,
        lambda *x: sum(x) - 8.951,
        0.0009906,
        80,
    ),
    "rp107": Problem(TNO, [STANDARD] * 10, lambda *x: 5 * sqrt(10) - sum(x), 2.8665e-7, 50),
    "rp110": Problem(TNO, PLANE, rp110, 3.1958e-5, 100),
}


def awkward(
    margin: Callable[..., float], truth: float, runs: int, inputs: list[Entry] = PLANE
) -> Problem:
    return Problem("ours", inputs, margin, truth, runs)


def jitter(*x: float) -> float:
    """Standard normal noise that is the same whenever the point is."""
    return np.random.default_rng(abs(hash(x))).standard_normal()


def islands(a: float, b: float) -> float:
    return min(np.hypot(a - 2.5, b - 1) - 0.5, np.hypot(a + 1.5, b + 2) - 0.3)


# Features that a Gaussian process does not expect, each with a closed-form probability.
AWKWARD = {
    "jump": awkward(
        lambda a, b: 3.5 - a + 0.3 * sin(b) ** 2 if a < 3 else -2 - 0.1 * b**2, ndtr(-3), 50
    ),
    "plateau": awkward(lambda a, b: min(1, 3.2 - (a + b) / sqrt(2)), ndtr(-3.2), 40),
    "clipped": awkward(lambda a, b: max(-0.01, 3.2 - (a + b) / sqrt(2)), ndtr(-3.2), 40),
    "corner": awkward(lambda *x: 1.2 - min(x), ndtr(-1.2) ** 3, 60, [STANDARD] * 3),
    "islands": awkward(islands, chndtr(0.25, 2, 7.25) + chndtr(0.09, 2, 6.25), 60),
    "rounded": awkward(lambda a, b: round(3 - (a + b) / sqrt(2), 1) + 0.01, ndtr(-3.05), 40),
    "rounded-10": awkward(
        lambda *x: round(2 * (3.5 - sum(x) / sqrt(10))) / 2, ndtr(-3.75), 60, [STANDARD] * 10
    ),
    "collapse": replace(
        awkward(lambda a, b: 5 - a + 0.2 * b if a < 2.5 else 0, ndtr(-2.5), 50), when="y <= 0"
    ),
    "noisy": awkward(lambda a, b: 3 - a + 0.05 * jitter(a, b), ndtr(-3 / np.hypot(1, 0.05)), 40),
    "cliff": awkward(lambda a, b: min(0.65 - 0.1 * a, 5.5 - b), ndtr(-6.5) + ndtr(-5.5), 60),
    "steep": awkward(lambda a, b: 1e-30 * (exp(12) - exp(4 * (a - b) / sqrt(2))), ndtr(-3), 40),
    "sphere": awkward(lambda *x: 4.5 - np.linalg.norm(x), chdtrc(4, 4.5**2), 80, [STANDARD] * 4),
}


def four_outputs(a: float, b: float) -> list[float]:
    """Of very different sizes."""
    along, across = (a + b) / sqrt(2), a - b
    bowl = 3 + 0.1 * across**2
    return [bowl - along, 1e6 * (bowl + along), 1e-6 * (6 / sqrt(2) + across), 6 / sqrt(2) - across]


def twins(a: float, b: float) -> list[float]:
    """Two members that fail together, and whose surrogates are wrong together."""
    margin = PROBLEMS["four-branch"].margin(a, b)
    return [margin, margin * (1 + 0.05 * np.tanh(a))]


def system(margin: Callable[..., Any], truth: float, runs: int, when: str, d: int = 2) -> Problem:
    return Problem("ours", [STANDARD] * d, margin, truth, runs, when=when)


TWO_OF_THREE = "(p < 0 and q < 0) or (p < 0 and r < 0) or (q < 0 and r < 0)"
SYSTEMS = {
    "four-outputs": system(
        four_outputs, PROBLEMS["four-branch"].truth, 20, "p < 0 or q < 0 or r < 0 or s < 0"
    ),
    "parallel": system(
        lambda a, b: [exp(3) - exp(a), 1e5 * (27 - b**3)], ndtr(-3) ** 2, 30, "p < 0 and q < 0"
    ),
    "two-of-three": system(
        lambda *x: 2.5 - np.array(x), ndtr(-2.5) ** 2 * (3 - 2 * ndtr(-2.5)), 30, TWO_OF_THREE, 3
    ),
    "twins": system(twins, PROBLEMS["four-branch"].truth, 25, "p < 0 and q < 0"),
    "cliff-apart": system(
        lambda a, b: [0.65 - 0.1 * a, 5.5 - b], AWKWARD["cliff"].truth, 30, "p < 0 or q < 0"
    ),
}


def crashing(zone: Callable[..., bool], truth: float, runs: int = 60, d: int = 2) -> Problem:
    """It fails where the first input is over 3. The truth is that of failure or a crash."""
    return awkward(lambda *x: np.nan if zone(*x) else 3 - x[0], truth, runs, [STANDARD] * d)


CRASHING = {
    "before-failure": crashing(lambda a, b: a > 2.6, ndtr(-2.6)),
    "across": crashing(lambda a, b: b > 2.7, 1 - ndtr(3) * ndtr(2.7)),
    "corner": crashing(lambda a, b: a > 2 and b > 0.5, ndtr(-3) + (ndtr(3) - ndtr(2)) * ndtr(-0.5)),
    "hidden": crashing(lambda a, b: a > 3, ndtr(-3)),
    "disc": crashing(
        lambda a, b: np.hypot(a + 2.5, b - 2.5) < 1.5, ndtr(-3) + chndtr(2.25, 2, 12.5)
    ),
    "before-failure-6": crashing(lambda a, *_: a > 2.6, ndtr(-2.6), 100, 6),
}
