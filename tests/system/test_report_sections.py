"""The reports of studies with a cheap model, a seed, a period and a design, in a browser."""

import re

import numpy as np
import pytest
from scipy import stats

import agent
from agent.report.page.pages import index_page
from storage.store import Store
from tests.system.browser import browser_page, marks
from tests.system.test_troubled_pages import A4, tables

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("project", "light")]

A4_HEIGHT = 986  # pixels between its margins
FIFTY_YEARS = {"events_per_year": 2, "years": 50}


@pytest.fixture(scope="module")
def page():
    with browser_page() as page:
        yield page


def opened(page, name):
    """The report, once its first page is found to fit on A4, and all of it on a phone."""
    page.emulate_media(media="print")
    page.set_viewport_size({"width": A4, "height": 800})
    page.set_content(agent.load(name).report())
    assert page.locator("header").bounding_box()["height"] < A4_HEIGHT
    page.emulate_media(media="screen")
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    return page.inner_text("header")


def section(page, title):
    return page.locator("section", has=page.get_by_role("heading", name=title, level=2))


def test_a_cheap_model_and_a_what_if(page):
    study = tables("two", 6, cheap={"rough": {"runs": 9, "cost": 0.05}})
    result = agent.run(study, simulator=lambda a: 3 - a, cheap={"rough": lambda a: 3.5 - 1.1 * a})
    asked = agent.load("two").bound(when="y < 0.5")
    front = opened(page, "two")
    assert "6 made by this study" in front
    assert f'{result.sources[0].runs} runs of the cheap model "rough"' in front
    assert section(page, "Other sources").locator("img").count() == 1
    assert page.locator("table.runs tbody tr").count() == 6
    what_ifs = section(page, "What-ifs").inner_text()
    assert "What if failure is y < 0.5?" in what_ifs
    assert float(re.search(r"\d\.\d\de-\d", what_ifs)[0]) == pytest.approx(asked.estimate, rel=0.01)


def test_a_random_simulator_over_a_period(page):
    def crest(a, s):
        return a + 0.5 * np.random.default_rng(int(s)).standard_normal()

    study = tables("sea", 30, period=FIFTY_YEARS, simulator={"seed": "s"})
    study |= {"failure": {"when": "y > 3.5"}, "method": {"bound": "credible"}}
    agent.run(study, simulator=crest)
    assert "The failure probability in 50 years is about" in opened(page, "sea")
    assert marks(page)["The scatter follows the law fitted to it"] == "passed"
    seeds = page.locator("table.runs tbody td:nth-child(5)").all_inner_texts()
    assert len(seeds) == 30
    assert all(each.isdigit() for each in seeds)
    for title in ("Return levels", "The fit of the scatter"):
        assert section(page, title).locator("img").count() == 1
    usual, failing = map(float, section(page, "The conditions").locator("b").all_inner_texts())
    # Four fifths of the output's variance are the input's, and so is that share of an extreme.
    extreme = stats.truncnorm(3.5 / 1.25**0.5, np.inf, scale=1.25**0.5).median()
    assert (usual, failing) == (pytest.approx(0, abs=0.2), pytest.approx(0.8 * extreme, rel=0.2))
    row = min(agent.load("sea").curve(), key=lambda each: abs(each["threshold"] - 2))
    truth = 0.5 / stats.norm(scale=1.25**0.5).sf(row["threshold"])
    assert (row["years"], row["return_period"]) == (50, pytest.approx(truth, rel=0.6))


def test_a_design_over_a_period(page):
    variables = {"w": [1, 6], "h": [1, 6]}
    design = {"minimise": "w + 2 * h", "probability": 1e-2, "require": ["w <= 3"]}
    study = tables("bar", 12, period=FIFTY_YEARS, design=design | {"variables": variables})
    result = agent.run(study, simulator=lambda a, w, h: w + h - 1 - a)
    front = opened(page, "bar")
    assert f"with an objective of {result.design.objective:.6g}" in front
    assert "It meets the target of 1e-2 in 50 years" in front
    assert "subject to w <= 3" in front
    own = section(page, "The design")
    assert re.search(r"w <= 3\s+The design lies on this limit", own.inner_text())
    assert own.locator("img").count() == 1
    with Store("agent.db") as store:
        page.set_content(index_page(store))
    assert re.search(r"safe design.*bound \S+ in 50 years", page.inner_text(".facts"), re.S)

    advice = agent.load("bar").advise(1e-4)
    (mean,) = (each["value"] for each in advice["changes"] if each["parameter"] == "mean")
    reserve = sum(result.design.values.values()) - 1
    assert 100 * stats.norm.sf(reserve - mean) == pytest.approx(1e-4, rel=0.6)


def test_the_solvers_version_and_an_accepted_change(project, page):
    project.write("installed", "Solver <b>2.1</b>\n")
    project.setting("simulator", 'version = "cat {{study_dir}}/installed"')
    project.edit("runs = 8", "runs = 5")
    project.run()
    project.model("# a comment")
    project.run("--accept-change", "--why", "only a <i>comment</i>")
    for shown in (opened(page, "demo"), project.agent("status", "demo").output):
        assert 'version is "Solver <b>2.1</b>"' in shown
        assert "edited after 5 runs" in shown
    assert marks(page)["One version of the solver made all runs"] == "passed"
    assert "only a <i>comment</i>" in section(page, "Accepted changes").inner_text()
    assert "not recorded" not in section(page, "To repeat").inner_text()
