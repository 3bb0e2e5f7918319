"""What the pages show of studies in trouble, of sweeps, on a phone and in print.

The tests share one database of each kind, and a dashboard that draws only when it is let.
"""

import base64
import re
import shlex
import threading
from contextlib import ExitStack
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
import sqlalchemy as sa
from click.testing import CliRunner
from playwright.sync_api import expect

import agent
from agent import cli
from agent.report.findings import safe_value
from agent.report.live.dashboard import Dashboard
from agent.report.live.galleries import LiveGalleries
from agent.report.page.gallery import gallery_of
from agent.state.lease import holding
from benchmarks.problems import STANDARD
from storage.store import Store
from storage.tables import bounds, studies
from tests.support import tune
from tests.system.browser import browser_page, marks

pytestmark = pytest.mark.slow

LOAD, KOREAN, HINDI = "荷重", "킬로뉴턴", "मीटर"
LICENCE = 'no licence is free. Stop with "agent pause stalled"'
A4 = 658  # pixels between its margins


def tables(name, runs=8, **more):
    return {
        "name": name,
        "seed": 1,
        "inputs": {"a": STANDARD},
        "failure": {"when": "y < 0"},
        "budget": {"runs": runs},
        "method": {"walkers": 20},
    } | more


def told(db, name, runs, *batches, **more):
    """A study with so many runs told at a time, none of which fails."""
    study = agent.submit(tables(name, runs, farm={"kind": "external"}, **more), db)
    values = iter(np.linspace(-2, 2, sum(batches)).tolist())
    for size in batches:
        study.tell([{"a": a, "y": 3 - a} for _, a in zip(range(size), values, strict=False)])


def foreign(unit):
    inputs = {LOAD: STANDARD | {"unit": unit}, "b": STANDARD | {"unit": HINDI}}
    return tables("foreign", 10, inputs=inputs)


def ten_outputs(**x):
    others = {f"temperature_{k}": -1.2345e-5 * (k + x["b"]) for k in range(9)}
    return others | {"y": 2.5 - x[LOAD]}


def fill(db):
    told(db, "healthy", 24, 6)
    told(db, "paused", 24, 8, 6)
    told(db, "stalled", 24)
    told(db, "doubted", 6, 6, failure={"when": "y < -1"})
    agent.run(foreign(KOREAN), db, simulator=ten_outputs)
    swept = {"limits": [1e-5, 1e-2], "values": {"level": [1, 5]}}
    agent.run(tables("swept", sweep=swept), db, simulator=lambda a, level: level - a)
    solve = {"variable": "t", "range": [0, 9], "probability": 1e-3}
    solved = tables("solved", solve=solve, sweep={"values": {"k": [1, 2]}})
    agent.run(solved | {"failure": {"when": "y > t"}}, db, simulator=lambda a, k: k * a)
    assert CliRunner().invoke(cli.agent, ["pause", "paused", "--db", db]).exit_code == 0
    with Store(db) as store, store.database.transaction(write=True) as connection:
        # As when runs come in faster than bounds are made.
        connection.execute(sa.delete(bounds).where(bounds.c.runs_done == 14))
        running = studies.update().where(studies.c.name.in_(["healthy", "stalled"]))
        connection.execute(running.values(state="running"))


@pytest.fixture(scope="module", params=["sqlite", "postgres"])
def site(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    db = str(folder / "our studies.db")
    if request.param == "postgres":
        db = request.getfixturevalue("postgres").new_database()
    may_draw = threading.Event()
    with ExitStack() as stack:
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        patch.chdir(folder)
        patch.delenv("AGENT_DB", raising=False)
        tune(patch, particles=0.25)
        fill(db)
        writable = stack.enter_context(Store(db))
        stack.enter_context(holding(writable, "healthy"))
        stack.enter_context(holding(writable, "stalled")).note(LICENCE)
        store = stack.enter_context(Store(db, read_only=True))

        def paint(record, result):
            if record.name != "foreign":
                return "It is not wanted here."
            may_draw.wait()
            return gallery_of(store, record, result)

        server = stack.enter_context(Dashboard(store, LiveGalleries(paint), "127.0.0.1", 0))
        threading.Thread(target=server.serve_forever, daemon=True).start()
        stack.callback(server.shutdown)
        yield SimpleNamespace(db=db, url=server.url, may_draw=may_draw)


@pytest.fixture(scope="module")
def page():
    with browser_page() as page:
        yield page


@pytest.fixture
def visit(site, page):
    def visit(name="", width=1000, media="screen"):
        page.set_viewport_size({"width": width, "height": 800})
        page.emulate_media(media=media)
        page.goto(site.url + (name and f"studies/{name}"))
        return page

    return visit


def drawn(site, page):
    """The text of each figure, with its size on the screen in pixels."""
    site.may_draw.set()
    expect(page.locator("img").first).to_be_visible()
    found = []
    for image in page.locator("img").all():
        source, width = image.evaluate("async i => (await i.decode(), [i.currentSrc, i.width])")
        svg = ElementTree.fromstring(base64.b64decode(source.partition(",")[2]))
        scale = width / float(svg.get("viewBox").split()[2])
        for each in svg.iterfind(".//{*}text"):
            found.append((each.text, scale * float(re.search(r"([\d.]+)px", each.get("style"))[1])))
    return found


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_the_text_does_not_wait_for_the_figures(site, visit):
    page = visit("foreign")
    expect(page.get_by_role("status")).to_contain_text("The figures are being drawn")
    assert "failure probability is about" in page.inner_text(".conclusion")
    assert (page.locator("img").count(), page.locator("table.runs tr").count()) == (0, 11)
    assert drawn(site, page)
    assert page.get_by_role("status").count() == 0


def test_a_page_says_why_it_has_no_figures(visit):
    expect(visit("doubted").get_by_role("status")).to_contain_text("It is not wanted here.")


def test_the_list_puts_first_what_needs_attention_and_says_why(visit):
    page = visit()
    rows = {each.locator("a").inner_text(): each for each in page.locator(".study").all()}
    found = {name: row.locator(".concern").all_inner_texts() for name, row in rows.items()}
    assert list(rows)[:3] == ["swept", "doubted", "stalled"]
    assert re.fullmatch(r"unsafe Unsafe at point 1\. .* at level = 1\.", found["swept"][0])
    assert found["doubted"][0].startswith('do not rely The check "Runs have reached failure"')
    assert found["stalled"][0].startswith("held up Waiting: no licence is free.")
    assert rows["swept"].locator(".next code").first.inner_text().endswith("status swept@1")
    assert [name for name in rows if not found[name]] == ["healthy", "paused", "foreign", "solved"]
    assert "Do not rely on this result" in visit("doubted").inner_text("header")


def test_a_healthy_running_study_has_failed_nothing(visit):
    page = visit("healthy")
    assert page.inner_text("header .tag") == "running"
    assert "failed" not in marks(page).values()
    assert marks(page)["Runs have reached failure"] == "not done"
    assert "provisional" in page.inner_text("header")
    assert "Do not rely" not in page.inner_text("header")


def test_a_check_with_nothing_to_check_is_not_done(visit):
    assert set(marks(visit("stalled")).values()) == {"not done"}


def test_an_old_bound_says_what_it_rests_on(visit):
    assert "rests on 8 of the 14 runs that are done" in visit("paused").inner_text("header")
    assert "from 8 runs" in visit().locator(".study", has_text="paused").inner_text()


def test_the_first_page_says_where_the_runs_came_from(visit):
    assert visit("doubted").inner_text(".origins").endswith(": 6 imported from elsewhere.")
    assert "10 made by this study, with a Python" in visit("foreign").inner_text(".origins")


def test_the_commands_work_as_shown(visit):
    shown = visit().locator(".next code").all_inner_texts()
    shown += [visit("paused").locator("section", has_text="All runs").locator("code").inner_text()]
    assert len(shown) >= 4
    for line in shown:
        assert CliRunner().invoke(cli.agent, shlex.split(line)[1:]).exit_code == 0, line
    start = shown[-1].removesuffix(" export paused")
    assert f"Continue with: {start} resume paused" in visit("paused").inner_text("header")
    assert f'"{start} pause stalled"' in visit("stalled").inner_text("header")


def test_a_sweep_shows_its_limits_and_its_runs_and_a_point_leads_back(site, visit):
    page = visit("swept")
    assert "under 1e-5, unsafe over 1e-2" in page.inner_text("header")
    runs = agent.load("swept", site.db).result().runs.done
    assert page.locator("table.runs tbody tr").count() == runs > 0
    assert page.locator("table.runs th").all_inner_texts()[2:5] == ["y", "level", "a"]
    page.locator("table.points").get_by_role("link", name="2").click()
    expect(page.locator("header")).to_contain_text("the sweep swept with level = 5.")
    assert page.locator("table.runs tbody tr").count() > 0
    page.locator("nav").get_by_role("link", name="swept").click()
    expect(page.locator("h1")).to_have_text("swept")


def test_a_solved_sweep_shows_its_target_and_its_values(site, visit):
    one, two = (safe_value(p.solution) for p in agent.load("solved", site.db).result().points)
    header = visit("solved").inner_text("header")
    assert "value of t, from 0 to 9, at which the failure probability is 1e-3" in header
    assert f"The safe value of t is {one} at k = 1; {two} at k = 2." in header


@pytest.mark.parametrize("name", ["foreign", "swept", "solved"])
def test_the_judged_output_comes_first_and_print_need_not_shrink(visit, name):
    page = visit(name, A4, "print")
    assert page.locator("table.runs th").all_inner_texts()[:3] == ["run", "state", "y"]
    assert fits(page)


def test_a_phone_shows_every_page_whole_and_legible(site, visit):
    assert all(fits(visit(name, 390)) for name in ("swept", "solved", "stalled", "doubted", ""))
    for name in ("", "swept"):
        boxes = [each.bounding_box() for each in visit(name, 390).locator(".bound").all()]
        assert max(box["x"] + box["width"] for box in boxes) <= 390
    page = visit("foreign", 390)
    assert min(size for _, size in drawn(site, page)) >= 10
    assert fits(page)


def test_figures_keep_any_script_as_text_and_follow_a_corrected_unit(site, visit):
    """A warning of a missing glyph would be an error here, and leave the page without figures."""
    assert {f"{LOAD} [{KOREAN}]", f"b [{HINDI}]"} <= dict(drawn(site, visit("foreign"))).keys()
    site.may_draw.clear()
    agent.run(foreign("MN"), site.db, simulator=ten_outputs)
    page = visit("foreign")
    assert page.locator("img").count() == 0
    labels = dict(drawn(site, page))
    assert f"{LOAD} [MN]" in labels
    assert KOREAN not in "".join(labels) + page.inner_text("main")
