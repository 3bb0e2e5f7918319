"""A sweep whose points share one surrogate."""

import numpy as np
import pytest
from scipy.special import ndtr

import agent
from agent.errors import InputError
from tests.support import codes

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
ROWS = [(1, 0.0), (1, 0.5), (3, 0.0), (3, 0.5), (5, 0.5)]  # not the whole grid
VERDICTS = ["unsafe", "unsafe", "marginal", "marginal", "safe"]


def tables(project, runs=30, limits=(1e-5, 1e-2), **more):
    project.write("points.csv", "bolts,gap,site\n" + "".join(f"{k},{g},7\n" for k, g in ROWS))
    return {
        "name": "demo",
        "seed": 1,
        "inputs": {"a": NORMAL, "b": NORMAL},
        "failure": {"when": "y < 0"},
        "sweep": {"file": "points.csv", "shared": True, "limits": list(limits)},
        "budget": {"runs": runs},
        **more,
    }


def model(a, b, bolts, gap, site):
    assert ((bolts, gap) in ROWS, type(bolts), site) == (True, int, 7)
    return bolts + gap - (a + b) / 2**0.5


@pytest.mark.slow
def test_it_is_classified_queried_audited_and_reported(project):
    result = agent.run(tables(project), simulator=model)
    assert (result.stop_reason, [each.verdict for each in result.points]) == ("limit", VERDICTS)
    assert sum(each.runs.done for each in result.points) == result.runs.done < 30
    for point, (bolts, gap) in zip(result.points, ROWS, strict=True):
        assert point.values == {"bolts": bolts, "gap": gap, "site": 7}
        assert 0.8 < point.upper_bound / max(ndtr(-bolts - gap), 1e-7) < 5  # where searches stop
    query = "SELECT verdict FROM study_summary WHERE sweep = 'demo' ORDER BY study"
    assert [row["verdict"] for row in project.json("query", query)] == VERDICTS
    assert list(project.json("export", "demo")[0]) == [
        "run",
        "state",
        "bolts",
        "gap",
        "site",
        "a",
        "b",
        "y",
    ]

    point = agent.load("demo@3")
    assert point.bound(when="y < 0.5").estimate == pytest.approx(ndtr(-2.5), rel=0.2)
    audited = point.audit(8, simulator=model)
    assert (audited.audit.runs, audited.state) == (8, "finished")
    assert audited.upper_bound > ndtr(-3)
    assert "surrogate_rejected" not in codes(audited.to_dict())
    assert agent.load("demo").result().runs.done == result.runs.done + 8
    assert "The envelope" in agent.load("demo").report()
    with pytest.raises(InputError, match="Name the whole sweep"):
        point.resume(50)

    again = agent.run(tables(project, limits=(1e-2, 0.5)), simulator=model)
    assert [each.verdict for each in again.points] == ["marginal"] * 2 + ["safe"] * 3


@pytest.mark.slow
def test_its_runs_come_from_outside_and_may_crash_or_be_excluded(project, postgres):
    outside = tables(project, 16, farm={"kind": "external"})
    study = agent.submit(outside, postgres.new_database())
    study.tell([{"a": 0, "b": 0, "bolts": 3, "gap": 0.25, "y": 3.25}])  # between the points
    while tickets := study.ask(5):
        assert {each.state for each in study.result().points} == {"waiting"}
        rows = [
            {"ticket": p.pop("ticket"), "y": None if p["a"] < -3.6 else model(**p)} for p in tickets
        ]
        result = study.tell(rows)
    assert (result.state, result.points[0].verdict) == ("finished", "unsafe")
    assert result.runs.crashed
    assert result.points[-1].upper_bound > ndtr(-3.6) / 3  # the zone counts at every point
    done = next(row["run"] for row in study.runs() if row["state"] == "done")
    result = study.exclude(done, "a test")
    assert all("excluded_runs" in codes(each.to_dict()) for each in result.points)
    assert {each.bound_runs for each in result.points} == {result.runs.done}


@pytest.fixture
def point(project, light):
    """Of a finished sweep whose runs come from outside."""
    sweep = {"values": {"bolts": [1, 2]}, "shared": True}
    study = agent.submit(tables(project, 8, farm={"kind": "external"}, sweep=sweep))
    corners = [(a, b, 1 + (a == b)) for a in (-3, 3) for b in (-3, 3)]
    places = [*corners, (0, 1, 1), (1, 0, 2), (2, 1, 1), (-1, 2, 2)]
    rows = [{"a": a, "b": b, "bolts": k, "y": k - (a + b) / 2**0.5} for a, b, k in places]
    assert study.tell(rows).state == "finished"
    return agent.load("demo@1")


def audit_by_hand(point, runs, y):
    """One ticket at a time. Gives the result, and where the runs were."""
    result, places = point.audit(runs, method="monte-carlo"), set()
    while result.state == "waiting":
        (ticket,) = point.ask()
        places.add((ticket["a"], ticket["b"]))
        result = point.tell([{"ticket": ticket["ticket"], "y": y}])
    return result, places


def test_each_audit_of_a_point_has_new_runs(point):
    first, second = (audit_by_hand(point, 2, 1.0)[1] for _ in range(2))
    assert len(first | second) == 4


def test_an_audit_is_followed_by_another_on_a_host_whose_clock_is_behind(point, project):
    audit_by_hand(point, 2, 1.0)
    later = "datetime(substr(created_at, 1, 19), '+3 hours') || substr(created_at, 20)"
    for table in ("audits", "bounds"):
        project.sql(f"UPDATE {table} SET created_at = {later}")
    assert audit_by_hand(point, 3, 1.0)[0].audit.runs == 3
    assert audit_by_hand(point, 4, 1.0)[0].audit.runs == 4


def test_a_point_is_audited_again_after_an_exclusion(point):
    audit_by_hand(point, 2, 1.0)
    assert point.exclude(1, "a test").audit.failures == 1
    assert audit_by_hand(point, 3, 1.0)[0].audit.runs == 3


def test_the_audit_of_a_point_is_completed_though_its_first_runs_crash(point):
    result, _ = audit_by_hand(point, 4, None)
    assert (result.state, result.audit.failures) == ("finished", 4)


def test_retrying_the_sweep_queues_no_run_that_nothing_would_make(project, point):
    audit_by_hand(point, 1, None)
    runs = project.json("resume", "demo", "--retry-crashed")["runs"]
    assert (runs["active"], runs["crashed"]) == (0, 1)


def told(project, places, margin, **more):
    """The codes of the warnings at each point of a sweep of `bolts`, from these runs."""
    sweep = {"values": {"bolts": [3, 4]}, "shared": True}
    given = tables(project, len(places), farm={"kind": "external"}, sweep=sweep, **more)
    rows = [{"a": a, "b": b, "bolts": k, "y": margin(a, k)} for a, b, k in places]
    return [codes(each.to_dict()) for each in agent.submit(given).tell(rows).points]


GRID = [(a, b, 3 + (a + b) % 2) for a in (-1, 1, 2, 4, 5) for b in (-2, 1, 2)]


@pytest.mark.slow
def test_a_point_warns_of_a_failing_run_that_is_not_accounted_for(project):
    def margin(a, bolts):
        return -0.5 if a == -6 else bolts - a

    found = told(project, [*GRID, (-6, 1, 3)], margin, method={"kernel": "matern52"})
    assert "unexplained_failure" in found[0]


@pytest.mark.slow
def test_a_point_warns_of_failure_beyond_the_data(project):
    inputs = {"a": {"distribution": "normal", "data": [-1, -0.4, 0, 0.5, 1]}, "b": NORMAL}
    found = told(project, GRID, lambda a, bolts: bolts - a, inputs=inputs)
    assert all("few_data" in each and "unexplained_failure" not in each for each in found)


def test_a_points_audit_is_not_carried_on_with_another_simulator(project, light):
    project.write("model.py", "def model(a, b, bolts):\n    return bolts - a\n")
    sweep = {"values": {"bolts": [3, 4]}, "shared": True}
    more = {"farm": {"kind": "external"}, "simulator": {"python": "model.py:model"}}
    study = agent.submit(tables(project, len(GRID), sweep=sweep, **more))
    study.tell([{"a": a, "b": b, "bolts": k, "y": k - a} for a, b, k in GRID])
    assert agent.load("demo@1").audit(2, method="monte-carlo").state == "waiting"
    project.write("model.py", "def model(a, b, bolts):\n    return 1 - a\n")
    with pytest.raises(InputError, match=r"model\.py has changed"):
        agent.load("demo@1").resume()


@pytest.mark.slow
def test_runs_that_were_all_imported_at_one_point_lead_to_runs_at_the_other(project, light):
    names, rng = "abcde", np.random.default_rng(0)
    study = agent.submit(
        {
            "name": "demo",
            "seed": 1,
            "inputs": dict.fromkeys(names, NORMAL),
            "failure": {"when": "y < 0"},
            "sweep": {"values": {"h": [70.0, 78.0]}, "shared": True, "limits": [1e-5, 1e-2]},
            "farm": {"kind": "external"},
            "budget": {"runs": 50},
        }
    )
    rows = [dict(zip(names, x, strict=True)) for x in rng.normal(0, 2, (30, 5)).tolist()]
    study.tell([each | {"h": 70.0, "y": 3 - each["a"] - 0.1 * each["b"] ** 2} for each in rows])
    assert 78 in [each["h"] for each in study.ask(4)]
