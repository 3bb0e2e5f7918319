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


def sizing(folder, thickness):
    widths, across = uniform_nodes(0.098, 0.102, 3)
    sags = np.array([_sag(folder, thickness, 100, 2e11, "sizing", width=each) for each in widths])
    moduli, along = lognormal_nodes(2.1e11, 0.05)
    return across @ gumbel_exceeds(0.0125 * moduli / (2e9 * sags[:, None]), 250, 50) @ along


def sea_state(level):
    """That the highest crest of one sea state exceeds the level."""
    heights, across = uniform_nodes(0.5, 30, 200)
    across = across * 29.5 * stats.weibull_min.pdf(heights, 1.5, scale=3)
    steepnesses, along = lognormal_nodes(0.04, 0.15)
    height = heights[:, None]
    k = 2 * np.pi * steepnesses / height
    waves = np.round(10800 / np.sqrt(2 * np.pi * height / (9.81 * steepnesses)))
    linear = (np.sqrt(1 + 2 * k * level) - 1) / k
    return across @ -np.expm1(waves * np.log1p(-np.exp(-8 * (linear / height) ** 2))) @ along


def _sag(folder, thickness, load, young, example="calculix", **more):
    deck = (EXAMPLES / example / "beam.inp").read_text()
    for name, value in {"thickness": thickness, "load": load, "young": young, **more}.items():
        deck = deck.replace("{{" + name + "}}", f"{value:.10e}")
    (folder / "beam.inp").write_text(deck)
    subprocess.run(["ccx", "-i", "beam"], cwd=folder, check=True, capture_output=True)
    return float((folder / "beam.dat").read_text().split()[-1])


def girder(folder):
    """Also returns a stress under equal loads, over that of beam theory."""
    # Stretched, so that many of the points fail.
    scores = 2 * stats.norm.ppf(stats.qmc.Sobol(3, rng=0).random(1 << 15))
    weights = 8 * np.exp(-3 / 8 * (scores**2).sum(1))
    scale = 25e3 * np.sqrt(6) / np.pi
    loads = stats.gumbel_r(100e3 - np.euler_gamma * scale, scale).isf(stats.norm.sf(scores[:, :2]))
    cases = np.column_stack([loads / 1e5, scores[:, 2]])
    centre, variance = log_moments(215e6, 0.07)
    probability = 0
    for depth, share in zip(*uniform_nodes(0.195, 0.205, 3), strict=True):
        unit = np.array([_stresses(folder, depth, *each) for each in np.diag([1e5, 1e5, 0.005])])
        worst = np.concatenate([np.abs(each @ unit).max(1) for each in np.split(cases, 64)])
        yields = stats.norm(centre, np.sqrt(variance)).cdf(np.log(worst))
        probability += share * np.mean(weights * yields)
    # Beside the middle support. An element's first 8 points are Gauss's, at 1 / sqrt(3) of the way
    # to its ends and to its surface.
    gauss = (unit[0] + unit[1]).reshape(24, -1)[:, :8]
    moment = 1e5 * (3 / 16 * 3 - 11 / 16 * 0.125 * (1 - 1 / np.sqrt(3)))
    return probability, np.sqrt(3) * np.abs(gauss).max() / (60 * moment / depth**2)


def _stresses(folder, depth, left, right, settlement):
    deck = (EXAMPLES / "girder" / "girder.inp").read_text()
    values = {"depth": depth, "left": left, "right": right, "settlement": settlement}
    for name, value in values.items():
        deck = deck.replace("{{" + name + "}}", f"{value:.10e}")
    (folder / "girder.inp").write_text(deck)
    subprocess.run(["ccx", "-i", "girder"], cwd=folder, check=True, capture_output=True)
    rows = map(str.split, (folder / "girder.dat").read_text().splitlines())
    return [float(row[2]) for row in rows if row and row[0].isdigit()]


def ngspice():
    """The step response peaks at 1 + exp(-pi z / sqrt(1 - z^2)), with z = R sqrt(C / L) / 2."""
    (r, vr), (c, vc), (i, vi) = (log_moments(*p) for p in [(1, 0.1), (1e-5, 0.15), (1e-5, 0.1)])
    log_damping = stats.norm(r + (c - i) / 2 - np.log(2), np.sqrt(vr + (vc + vi) / 4))
    nodes, weights = normal_nodes()
    decay = -np.log(7 / (5 + 0.1 * nodes) - 1)
    return weights @ log_damping.cdf(np.log(np.maximum(decay, 1e-9) / np.hypot(np.pi, decay)))


def compartments():
    """The step response from its transfer function's residues, on a grid of both rates."""
    centre, variance = log_moments(1, 0.1)
    edges = np.linspace(-6, 6, 601)
    factors = np.exp(centre + variance**0.5 * (edges[1:] + edges[:-1]) / 2)
    masses, times, slow = np.diff(stats.norm.cdf(edges)), np.linspace(12.5, 25, 60), []
    for x1 in 0.6 * factors:
        x2 = 0.15 * factors
        a, b, c = x1 + x2 + 0.35, 0.35 * x2 + 0.93 * x1, np.full_like(x2, 0.93 * 0.23 * x1)
        companion = np.tile(np.eye(3, k=-1), (len(x2), 1, 1))
        companion[:, 0] = -np.stack([a, b, c], axis=1)
        s = np.linalg.eigvals(companion)
        residues = 0.93 * x1 * (s + 0.23) / (s * (3 * s**2 + 2 * a[:, None] * s + b[:, None]))
        errors = (residues[..., None] * np.exp(s[..., None] * times)).sum(1).real
        slow.append(abs(errors).max(1) >= 0.02)
    return masses @ np.array(slow) @ masses


def vessel():
    """The peak is proportional to the energy, which leaves five smooth integrals."""
    ranges = [(0.95, 1.05), (0.97, 1.03), (0.9, 1.1), (0.02, 0.08), (0.9, 1.1)]
    nodes, weights = zip(*(uniform_nodes(*each, 7) for each in ranges), strict=True)
    radius, density, speed, damping, w = (
        g.reshape(-1, 1) for g in np.meshgrid(*nodes, indexing="ij")
    )
    rate, decay, ringing = speed / (0.4 * radius), damping * w, w * np.sqrt(1 - damping**2)
    t = np.linspace(1.4, 2.5, 221)
    free = np.exp(-decay * t) * (
        (rate - decay) / ringing * np.sin(ringing * t) - np.cos(ringing * t)
    )
    response = (
        radius**3 * density * (np.exp(-rate * t) + free) / (rate**2 - 2 * decay * rate + w**2)
    )
    centre, variance = log_moments(1, 0.05)
    exceeds = stats.norm.sf(np.log(0.52 / response.max(1)), centre, variance**0.5)
    return exceeds @ np.prod(np.meshgrid(*weights, indexing="ij"), axis=0).ravel()
