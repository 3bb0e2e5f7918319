"""The examples' true failure probabilities, computed with none of the product's code."""

import re
import subprocess
from pathlib import Path

import numpy as np
from scipy import stats
from scipy.special import roots_hermitenorm, roots_legendre

EXAMPLES = Path(__file__).parent.parent / "examples"


def stated(example):
    text = (EXAMPLES / example / "study.toml").read_text()
    return float(re.search(r"true probability is (\S+e-\d+)", text)[1])


def normal_nodes():
    nodes, weights = roots_hermitenorm(80)
    return nodes, weights / weights.sum()


def uniform_nodes(low, high, count):
    nodes, weights = roots_legendre(count)
    return low + (high - low) * (nodes + 1) / 2, weights / 2


def log_moments(mean, cov):
    variance = np.log(1 + cov**2)
    return np.log(mean) - variance / 2, variance


def gumbel_exceeds(level, mean, std):
    scale = std * np.sqrt(6) / np.pi
    return -np.expm1(-np.exp(-(level - mean) / scale - np.euler_gamma))


def lognormal_nodes(mean, cov):
    centre, variance = log_moments(mean, cov)
    nodes, weights = normal_nodes()
    return np.exp(centre + np.sqrt(variance) * nodes), weights


def starter():
    diameters, across = uniform_nodes(19.5, 20.5, 20)
    strengths, along = lognormal_nodes(355, 0.07)
    per_newton = 4 / (np.pi * diameters**2) + 32 * 0.5 / (np.pi * diameters**3)
    return across @ gumbel_exceeds(strengths / per_newton[:, None], 40e3, 6e3) @ along


def calculix(folder):
    """Also returns the solver's compliance over that of beam theory."""
    thicknesses, across = uniform_nodes(0.019, 0.021, 8)
    compliances = np.array([_sag(folder, t, 100, 2e11) * 2e11 / 100 for t in thicknesses])
    moduli, along = lognormal_nodes(2.1e11, 0.05)
    probability = across @ gumbel_exceeds(0.0125 * moduli / compliances[:, None], 250, 50) @ along
    return probability, compliances / (4 / (0.1 * thicknesses**3))


def _sag(folder, thickness, load, young):
    deck = (EXAMPLES / "calculix" / "beam.inp").read_text()
    for name, value in {"thickness": thickness, "load": load, "young": young}.items():
        deck = deck.replace("{{" + name + "}}", f"{value:.10e}")
    (folder / "beam.inp").write_text(deck)
    subprocess.run(["ccx", "-i", "beam"], cwd=folder, check=True, capture_output=True)
    return float((folder / "beam.dat").read_text().split()[-1])


def ngspice():
    """The step response peaks at 1 + exp(-pi z / sqrt(1 - z^2)), with z = R sqrt(C / L) / 2."""
    (r, vr), (c, vc), (i, vi) = (log_moments(*p) for p in [(1, 0.1), (1e-5, 0.15), (1e-5, 0.1)])
    log_damping = stats.norm(r + (c - i) / 2 - np.log(2), np.sqrt(vr + (vc + vi) / 4))
    nodes, weights = normal_nodes()
    decay = -np.log(7 / (5 + 0.1 * nodes) - 1)
    return weights @ log_damping.cdf(np.log(np.maximum(decay, 1e-9) / np.hypot(np.pi, decay)))
