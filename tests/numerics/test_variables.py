"""One surrogate at many values of a variable, against closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.special import ndtr

from agent.bounds.bound import Bound
from agent.bounds.level import level_for
from agent.bounds.quantile import quantile_bound, quantile_sample
from agent.config.loading.validation import validated
from agent.config.question import pose
from agent.details import Details
from agent.policy.bounding import to_record
from agent.policy.evidence.from_runs import evidence_from
from agent.policy.goals import goal_of
from agent.policy.goals.curve import curve_of
from agent.policy.goals.safe_value import _search
from agent.policy.goals.search import LocalProbability, Survey
from agent.policy.snapshot import Snapshot
from agent.policy.study import PlannedStudy
from agent.problem.pinned import PinnedLaw
from agent.sampling.population import Population, populate
from storage.records import RunRecord
from storage.states import BoundKind, Origin, RunState
from tests.support import seeded

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}


def study_of(when, span, **inputs):
    tables = {
        "name": "demo",
        "seed": 1,
        "inputs": {"a": NORMAL, "b": NORMAL} | inputs,
        "failure": {"when": when},
        "farm": {"kind": "external"},
        "budget": {"runs": 60, "initial": 5},
        "solve": {"variable": "t", "range": span, "probability": 1e-3},
    }
    return PlannedStudy.of(pose(validated(tables)))


def runs_of(study, function, count=40):
    """Spread over the inputs' tails. None is a crash."""
    law, runs = study.setup.law, []
    for number, u in enumerate(
        np.random.default_rng(0).uniform(-4.5, 4.5, (count, law.dimension)), 1
    ):
        point = law.point(u * [1, 1, 0.4][: len(u)])
        y = function(**point)
        state, outputs = (RunState.CRASHED, {}) if y is None else (RunState.DONE, {"y": y})
        runs.append(RunRecord(number, state, Origin.IMPORTED, point, outputs))
    return tuple(runs)


def family_of(when, span, function, count=40):
    study = study_of(when, span)
    return goal_of(study, Snapshot(runs_of(study, function, count))).cases


@pytest.mark.parametrize(
    ("when", "function", "truth", "fallback"),
    [
        ("y > t", lambda a, b: math.exp(a / 2), lambda t: ndtr(-2 * math.log(t)), None),
        ("y / t > 1", lambda a, b: 1 + a, lambda t: ndtr(1 - t), None),
        (
            "y > t",
            lambda a, b: max(a, 1 + b / 2),
            lambda t: 1 - ndtr(t) * ndtr(2 * t - 2),
            "pieces",
        ),
        ("max(y) > t", lambda a, b: [a, b, 0.1 * a], lambda t: 1 - ndtr(t) ** 2, None),
        ("y > t", lambda a, b: round(2 * a) / 2, lambda t: ndtr(-(t // 0.5 / 2 + 0.25)), "rounded"),
    ],
    ids=["mapped", "as a ratio", "in pieces", "array", "rounded"],
)
def test_a_fit_answers_for_other_thresholds(when, function, truth, fallback):
    cases = family_of(when, [1, 6], function)
    assert not fallback or fallback in cases.base.fits[0].best.fallbacks
    for value in (1.6, 2.9):
        (system, law), case = cases.view(value), cases.case(value)
        population = populate(system, law, seeded(), 6000)
        # Sampling varies by 7%, and a rounded output's edge is known to a tenth of a step.
        assert population.expected == pytest.approx(truth(value), rel=0.3)
        rebuilt = case.system.predict(population.x[::500])
        torch.testing.assert_close(
            rebuilt, system.predict(population.x[::500]), rtol=1e-5, atol=1e-6
        )


def test_a_mode_that_is_known_well_is_seen_at_other_thresholds_beside_one_in_doubt():
    study = study_of("y > t or z > t", [1.5, 5])
    runs = tuple(
        replace(run, outputs=run.outputs | {"z": math.sin(9 * run.inputs["b"]) / 4 - 2})
        for run in runs_of(study, lambda a, b: a)
    )
    goal = goal_of(study, Snapshot(runs))
    local = LocalProbability(goal.cases, 4.0, seeded(), 4000)
    # A population of this size has an error of about 10%.
    assert local(3.5) == pytest.approx(ndtr(-3.5), rel=0.35)
    for row in curve_of(goal, None).rows:
        truth = max(ndtr(-row.value), study.setup.law.floor)
        assert row.bound.estimate == pytest.approx(truth, rel=0.35)


def test_a_curve_passes_through_the_studys_own_result_and_stays_in_order():
    study = study_of("y > t", [1.5, 5])
    goal = goal_of(study, Snapshot(runs_of(study, lambda a, b: a + math.sin(3 * b), count=10)))
    (free,) = (row.bound for row in curve_of(goal, None, True).rows if row.value == goal.value)
    for factor in (0.1, 10):  # as if finer sampling had found so much less, or more
        known = Bound(*(factor * each for each in (free.estimate, free.lower, free.upper)))
        rows = curve_of(goal, known, True).rows
        assert [row.bound for row in rows if row.value == goal.value] == [known]
        figures = np.array([[r.bound.lower, r.bound.estimate, r.bound.upper] for r in rows])
        assert (np.diff(figures, axis=0) <= 0).all()
        assert (np.diff(figures, axis=1) >= 0).all()


def test_a_bound_is_not_carried_by_a_population_that_is_blind_to_what_fails_on_the_way():
    cases = family_of("y > t", [1.5, 5], lambda a, b: a)
    local = LocalProbability(cases, 4.0, seeded(), 4000)
    u, weights = local.population.u, local.population.weights
    failing = u[:, 0] > 4
    blind = Population.at(*cases.view(4.0), u[failing], weights[failing], seeded())
    vars(local)["population"] = blind

    def exact(case):
        truth = float(ndtr(-case.evidence.table[0, 0] - case.evidence.points[0]["a"]))
        bound = Bound(truth, None, 1.1 * truth)
        return to_record(BoundKind.FINAL, 40, level_for(), bound, [], Details())

    value, record, _ = _search(local, 1e-3, (1.5, 5), exact)
    assert 1e-3 / 2 < ndtr(-value) <= record.upper_bound <= 1e-3


def test_a_crash_zone_stays_where_it_is_as_the_threshold_moves():
    cases = family_of("y > t", [1, 6], lambda a, b: None if b > 2 else a)
    far, farther = (populate(*cases.view(v), seeded(), 4000).expected for v in (5, 6))
    assert far == pytest.approx(farther, rel=0.2)
    assert ndtr(-2) / 2 < far < 3 * ndtr(-2)


def test_a_run_that_a_threshold_moves_the_other_way_counts_as_failing():
    study = study_of("t * y > a", [1, 3])
    pairs = [(1.0, 2.0), (2.0, 5.0), (1.0, 0.5), (1.0, 9.0), (-1.0, -2.0)]
    runs = [
        RunRecord(k, RunState.DONE, Origin.IMPORTED, {"a": a, "b": 0.0}, {"y": y})
        for k, (y, a) in enumerate(pairs, 1)
    ]
    evidence = evidence_from(study.question.at(3), runs)
    assert (evidence.table[2, 0] < -2, evidence.table[3, 0] > 0) == (True, True)  # beyond the range
    assert evidence.table[:2, 0] == pytest.approx([-1, -0.5])
    assert evidence_from(study.question.at(1), runs).table[4, 0] < 0
    assert [each.code for each in evidence.cautions] == ["not_monotonic"]


def test_a_law_follows_the_variable_on_which_it_depends():
    whole = study_of("y > 0", [1, 6], b=NORMAL | {"mean": "2 * t"}).setup.law
    law = PinnedLaw(whole, {"t": 4.0})
    point = law.point([0.5, -1.0])
    assert point == pytest.approx({"a": 0.5, "b": 7.0, "t": 4.0})
    u = torch.tensor([[0.5, -1.0]], dtype=torch.float64)
    torch.testing.assert_close(law.coordinates(u), law.locate([point]), rtol=1e-5, atol=1e-5)
    torch.testing.assert_close(law.scores(law.locate([point])), u, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(
    ("function", "ends", "turns"),
    [
        (lambda a, b, t: a - t, (1, 6), False),
        (lambda a, b, t: a + t - 7, (6, 1), False),
        (lambda a, b, t: a - 4 + (t - 4.1) ** 2 / 2, (1, 4.125), True),
    ],
)
def test_a_survey_tells_which_way_is_safer(function, ends, turns):
    survey = Survey.of(family_of("y > 0", [1, 6], function, 25), [1, 6], seeded())
    assert survey.ends() == pytest.approx(ends, abs=0.7 * turns)
    assert (survey.turn is not None) == turns


def test_light_bounds_hold_as_often_as_they_say():
    system, law = family_of("y > t", [1, 6], lambda a, b: a + b, 12).view(4.0)
    truth, generator = ndtr(-4 / 2**0.5), seeded()
    bounds = [
        quantile_bound(
            system, quantile_sample(system, law, generator, 48), 0.95, generator, 20
        ).bound
        for _ in range(40)
    ]
    # Each end may miss in 5%. Six misses in 40 would then be a chance of 1.4%.
    assert sum(each.upper < truth for each in bounds) < 6
    assert sum(each.lower > truth for each in bounds) < 6
    assert np.median([each.upper for each in bounds]) < 3 * truth
