"""Discrete, fitted and dependent inputs, and copulas, against closed forms and OpenTURNS."""

import numpy as np
import pytest
import torch
from scipy import special, stats

from agent.config.loading.validation import validated
from agent.config.question import pose
from agent.problem.dependence.tail_copulas import Clayton, Gumbel, Student
from agent.problem.design import wide_design
from agent.problem.inputs.distributions import marginal
from agent.problem.law import InputLaw
from agent.problem.layout import WHOLE
from tests.support import seeded

UNIT = {"distribution": "normal", "mean": 0, "std": 1}
FAR = np.array([-7.0, -5, -2, 0.3, 2, 5, 7])
DATA = [351.0, 362, 340, 377, 358, 349, 391, 366, 355, 346]
GRADES = {"distribution": "discrete", "values": ["a", "b", "c"], "weights": [0.6, 1e-7, 0.4 - 1e-7]}


def law_with(inputs, *correlation):
    tables = {"name": "laws", "inputs": inputs, "correlation": list(correlation)}
    rest = {"failure": {"when": "y < 0"}, "budget": {"runs": 50}, "farm": {"kind": "external"}}
    question = pose(validated(tables | rest))
    return InputLaw(question.marginals, torch.device("cpu"), question.correlations)


def at_scores(reference, scores):
    tail = special.ndtr(-abs(scores))
    return np.where(scores < 0, reference.ppf(tail), reference.isf(tail))


def test_each_level_gets_its_weight_and_a_rare_one_lies_in_a_tail():
    built, z = marginal(GRADES), np.linspace(-8, 8, 1_600_001)
    shares = np.bincount(built.draw(z).astype(int), stats.norm.pdf(z) * 1e-5)
    assert shares == pytest.approx(GRADES["weights"], rel=1e-4)
    assert built.draw(np.array(-7.0)) == 1


@pytest.mark.parametrize(
    ("name", "given"),
    [("poisson", {"mu": 2}), ("binom", {"n": 400, "p": 0.3}), ("bernoulli", {"p": 1e-6})],
)
def test_whole_number_laws_have_scipys_tails(name, given):
    drawn = marginal({"distribution": f"scipy.{name}", **given}).draw(FAR)
    assert drawn.tolist() == at_scores(getattr(stats, name)(**given), FAR).tolist()


def test_the_whole_number_laws_are_scipys():
    assert all(isinstance(getattr(stats, name[6:]), stats.rv_discrete) for name in WHOLE)


@pytest.mark.parametrize(
    ("name", "reference"),
    [
        ("normal", stats.norm(3, 2)),
        ("lognormal", stats.lognorm(0.4, scale=7)),
        ("gumbel", stats.gumbel_r(5, 2)),
        ("weibull", stats.weibull_min(1.7, scale=3)),
        ("gamma", stats.gamma(2.5, scale=4)),
        ("exponential", stats.expon(scale=3)),
        ("uniform", stats.uniform(1, 4)),
        ("loguniform", stats.loguniform(1, 400)),
    ],
)
def test_quantiles_give_the_law_back(name, reference):
    quantiles = [[p, float(reference.ppf(p))] for p in (0.9, 0.05, 0.5)]
    built = marginal({"distribution": name, "quantiles": quantiles})
    assert built.value(FAR) == pytest.approx(at_scores(reference, FAR), rel=1e-8)


def test_a_normal_fit_is_students_law_of_the_next_specimen():
    for name, to, back in [("normal", np.array, np.array), ("lognormal", np.log, np.exp)]:
        flat = to(DATA)
        reference = stats.t(9, flat.mean(), flat.std(ddof=1) * 1.1**0.5)
        built = marginal({"distribution": name, "data": DATA})
        assert built.value(FAR) == pytest.approx(back(at_scores(reference, FAR)), rel=2e-4)


@pytest.mark.parametrize("name", ["gumbel", "weibull", "gamma", "exponential"])
def test_other_fits_agree_with_the_posterior_summed_by_brute_force(name):
    data = np.array(DATA) - 300
    first = np.geomspace(0.05, 300, 260)[:, None, None]
    steps = np.sinh(np.linspace(-5, 5, 401))[:, None] / 4
    law, measure = {
        "gumbel": lambda: (stats.gumbel_r(55 + 10 * first * steps, 10 * first), first),
        "weibull": lambda: (stats.weibull_min(first, scale=60 * np.exp(steps / first)), 1 / first),
        "gamma": lambda: (
            stats.gamma(first, scale=60 / first * np.exp(steps / first**0.5)),
            first**-0.5,
        ),
        "exponential": lambda: (stats.expon(scale=60 * np.exp(steps + 0 * first)), 1),
    }[name]()
    with np.errstate(all="ignore"):
        likelihood = np.exp(law.logpdf(data).sum(-1, keepdims=True))
        weights = np.nan_to_num(likelihood) * measure * np.gradient(steps, axis=0)
        low, high = marginal({"distribution": name, "data": data.tolist()}).value([-4.5, 4.5])
        tails = [np.nansum(weights * each) / weights.sum() for each in (law.cdf(low), law.sf(high))]
    assert tails == pytest.approx([special.ndtr(-4.5)] * 2, rel=0.01)


def test_the_test_of_fit_tells_a_wrong_family():
    data = stats.lognorm(1).rvs(60, random_state=0).tolist()
    assert marginal({"distribution": "normal", "data": data}).p_value() < 0.01
    assert marginal({"distribution": "lognormal", "data": data}).p_value() > 0.01


def test_dependent_parameters_give_the_conditional_law():
    law = law_with(
        {
            "period": {
                "distribution": "lognormal",
                "log_mean": "0.1 + k * height^0.19",
                "log_std": 0.1,
            },
            "height": {"distribution": "weibull", "shape": 1.5, "scale": 2.8},
            "grade": {"distribution": "discrete", "values": ["in", "S355"]},
            "fy": {"distribution": "weibull", "mean": "260 + 140 * (grade != 'in')", "cov": 0.1},
            "k": 1.5,
        }
    )
    u = np.stack([FAR, FAR[::-1], np.sign(FAR) * stats.norm.ppf(0.75), FAR], axis=1)
    points = [law.point(row) for row in u]
    height = at_scores(stats.weibull_min(1.5, scale=2.8), u[:, 1])
    period = np.exp(0.1 + 1.5 * height**0.19 + 0.1 * FAR)
    fy = marginal({"distribution": "weibull", "mean": 1, "cov": 0.1}).value(FAR)
    assert [each["period"] for each in points] == pytest.approx(period, rel=1e-4)
    assert [each["fy"] for each in points] == pytest.approx(fy * np.where(FAR < 0, 260, 400))
    x = law.coordinates(torch.tensor(u))
    assert x.numpy() == pytest.approx(law.locate(points).numpy(), abs=1e-8)
    assert law.scores(x).numpy() == pytest.approx(u, abs=1e-4)


def test_a_vector_may_share_an_uncertain_mean():
    law = law_with({"shift": UNIT, "v": UNIT | {"mean": "shift", "size": 3}})
    assert list(law.point([2, 1, 0, -3]).values()) == pytest.approx([2, 3, 2, -1])
    assert law.marginals["v[0]"].value([-4, 0, 4]) == pytest.approx(
        np.array([-4, 0, 4]) * 2**0.5, abs=0.1
    )


def reference_density(copula, own):
    if isinstance(copula, Student):  # OpenTURNS gives 0 this far out
        t, shape = at_scores(stats.t(copula.freedom), own), copula.mixing @ copula.mixing
        joint = stats.multivariate_t(shape=shape, df=copula.freedom).pdf(t)
        return joint / stats.t.pdf(t, copula.freedom).prod(1)
    ot = pytest.importorskip("openturns")
    reference = (ot.GumbelCopula if isinstance(copula, Gumbel) else ot.ClaytonCopula)(copula.theta)
    return np.ravel(reference.computePDF(special.ndtr(own)))


def joined(name, spearman=0.6):
    pair = {"between": ["a", "b"], "spearman": spearman, "copula": name}
    return law_with({"a": UNIT, "b": UNIT}, pair | ({"freedom": 4} if name == "student" else {}))


@pytest.mark.parametrize("name", ["student", "gumbel", "clayton"])
def test_copulas_have_their_density_far_into_the_tails(name):
    ((_, copula),) = joined(name).dependence.copulas
    u = np.array([(a, b) for a in (-4.5, -1, 0.5, 4.5) for b in (-3, 0.2, 3)])
    own, step = copula.join(u), 0.02
    slopes = [
        (copula.join(u + step * e) - copula.join(u - step * e)) / (2 * step) for e in np.eye(2)
    ]
    density = stats.norm.pdf(u).prod(1) / np.linalg.det(np.stack(slopes, axis=1))
    reference = reference_density(copula, own)
    assert density / stats.norm.pdf(own).prod(1) == pytest.approx(reference, rel=0.01)
    assert copula.part(own) == pytest.approx(u, abs=1e-6)


@pytest.mark.parametrize(("copula", "sign"), [(Gumbel(2.0), 1), (Clayton(2.0), -1)])
def test_joint_tails_of_1e_minus_10_have_their_closed_form(copula, sign):
    a, b = np.linspace(0, 2.5, 1001)[1::2], np.linspace(-6, 6, 1201)
    edge = stats.norm.isf(1e-10)
    u = np.stack(np.meshgrid(sign * (edge + a), b), axis=-1)
    both = (sign * copula.join(u) > edge).all(-1)
    found = (stats.norm.pdf(u).prod(-1) * both).sum() * 0.005 * 0.01
    assert found == pytest.approx(1e-10 * (2 - 2**0.5 if sign > 0 else 2**-0.5), rel=0.005, abs=0)


@pytest.mark.parametrize("name", ["student", "gumbel", "clayton"])
def test_copulas_keep_the_marginals_and_meet_the_rank_correlation(name):
    law = joined(name)
    x = law.coordinates(law.sample((100_000,), seeded())).numpy()
    assert stats.spearmanr(x).statistic == pytest.approx(0.6, abs=0.008)  # 3.5 standard errors
    assert stats.kstest(x[:, 1], "norm").pvalue > 1e-3


def test_the_design_tries_every_category():
    law = law_with(
        {"grade": GRADES, "x": UNIT, "flaw": {"distribution": "scipy.bernoulli", "p": 1e-8}}
    )
    points = [law.point(row) for row in wide_design(law, 4, np.random.default_rng(0))]
    assert {each["grade"] for each in points} == {0, 1, 2}
    assert {each["flaw"] for each in points} == {0, 1}
