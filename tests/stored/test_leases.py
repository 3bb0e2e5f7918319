"""A lease lasts through any long work, and one that is held only briefly is waited for."""

from agent.state.lease import holding, take_lease
from storage.store import Store
from tests.support import wait_for


def test_a_lease_outlasts_work_that_writes_nothing(project):
    project.json("submit", "study.toml")
    with Store("agent.db") as store:
        store.database.lease_seconds = 0.5
        with holding(store, "demo"):
            first = store.find("demo").lease
            wait_for(lambda: store.find("demo").lease.until > first.until + 1)
        assert store.find("demo").lease is None


def test_whoever_closes_a_cancelled_studys_runs_is_waited_for(project):
    project.json("submit", "study.toml")
    project.json("cancel", "demo")
    with Store("agent.db") as store:
        closing = take_lease(store, "demo")
        take_lease(store, "demo", pause=lambda _: closing.release()).release()
        assert project.json("submit", "study.toml")["state"] == "submitted"
