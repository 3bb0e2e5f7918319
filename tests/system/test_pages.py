"""The report and the dashboard, in a real browser."""

import http.client
import json
import math
import re
from contextlib import closing
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest
from playwright.sync_api import expect

import agent
from agent.report import text
from agent.report.page.gallery import Gallery
from agent.report.page.pages import report_page
from storage.store import Store
from tests.support import running, slow, wait_for
from tests.system.browser import browser_page, marks

pytestmark = pytest.mark.usefixtures("light")

HOSTILE = "<img src=x onerror=alert(1)> & '$x^$' #?%20"
ALWAYS = ["The problem", "To repeat this study"]
LEARNT = ["Estimate and bound against runs", "The surrogate and the runs", "Leave-one-out check"]
FULL = [*ALWAYS, *LEARNT, "Spread of the path estimates", "What drives failure", "All runs"]
FULL += ["The method", "The curve"]


@pytest.fixture
def page():
    with browser_page() as page:
        yield page


def tables(inputs, name="shown", **more):
    normal = {"distribution": "normal", "mean": 0, "std": 1}
    return {
        "name": name,
        "seed": 1,
        "inputs": {f"x{i}": normal for i in range(inputs)},
        "failure": {"when": "y < 0"},
        "budget": {"runs": 8 + 2 * inputs},
        "method": {"walkers": 20},
    } | more


def plane(level=2.5, **x):
    if x.get("x1", 0) < -3:
        raise ValueError(HOSTILE)
    return level - x["x0"]


def shown(project, page, name):
    written = project.agent("report", name, "-o", "report.html")
    assert "Drawing the figures" in written.stderr
    assert written.stdout == "Wrote report.html.\n"
    page.goto((project.folder / "report.html").as_uri())
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert page.locator("script, [src]:not([src^='data:'])").count() == 0
    assert page.pdf().startswith(b"%PDF")
    return set(page.locator("h2").all_inner_texts())


@pytest.mark.slow
@pytest.mark.parametrize(("inputs", "pictures"), [(1, 5), (2, 5), (6, 6)])
def test_a_report_has_the_conclusion_and_every_part(project, page, inputs, pictures):
    result = agent.run(tables(inputs), simulator=plane)
    assert shown(project, page, "shown") - {"Crashed runs", "Warnings"} == set(FULL)
    assert f"below {text.upper(result.upper_bound)} with" in page.inner_text(".conclusion")
    assert page.locator("img").count() == pictures
    assert page.get_by_text(HOSTILE).count() == result.runs.crashed


@pytest.mark.slow
def test_a_report_explains_an_array_and_a_field(project, page):
    own = tables(2, failure={"when": "min(y) < 0"})
    normal = own["inputs"]["x0"]
    own["inputs"] = {"f": normal | {"field": {"places": [0, 1], "length": 1}}, "a": normal}
    agent.run(own, simulator=lambda f, a: [4 - a - each for each in f])
    added = shown(project, page, "shown") - {*FULL, "Warnings"}
    assert added == {"The entries of the array", "Vectors and fields at failure"}
    assert page.locator("table.narrow code").all_inner_texts() == ["a"]  # the field is drawn
    names = {"history", "spread", "curve", "curves", "entries", "vector", "leave_one_out"}
    assert set(agent.load("shown").figures()) == names


def without_figures(name, db="agent.db"):
    with Store(db) as store:
        return report_page(store, name, galleries=lambda *_: Gallery())


@pytest.mark.slow
def test_the_first_page_says_what_was_checked_and_what_was_not(project, page):
    result = agent.run(tables(1, method={}), simulator=plane)
    shown(project, page, "shown")
    assert "failed" not in marks(page).values()
    assert marks(page)["An audit with random runs agrees"] == "not done"
    assert marks(page)["The solver printed nothing alarming"] == "not done"
    assert page.get_by_text("Do not rely").count() == 0
    assert page.locator("table.runs tr").count() == 1 + result.runs.done
    failed = [str(run["run"]) for run in agent.load("shown").runs() if run["y"] < 0]
    assert page.locator("tr.failing td:first-child").all_inner_texts() == failed != []
    assert "FORM on the surrogate gives 6.2" in page.inner_text("main")  # 1 - Phi(2.5) = 6.21e-3


@pytest.mark.slow
def test_the_first_page_of_a_study_that_cannot_be_trusted_says_so(project, page):
    wordy = tables(2, title="A long title. " * 7, description="A long description.\n" * 200)
    agent.run(wordy, simulator=lambda x0, x1: 3 + math.sin(997 * x0 + 499 * x1))
    shown(project, page, "shown")
    assert marks(page)["The surrogate predicts runs that are left out"] == "failed"
    assert marks(page)["Runs have reached failure"] == "failed"
    assert page.locator("header").get_by_text("Do not rely on this result").count() == 1
    page.evaluate(
        "document.querySelector('main').replaceChildren(document.querySelector('header'))"
    )
    page.evaluate("document.querySelector('header').style.breakAfter = 'auto'")
    assert len(re.findall(rb"/Type /Page\b", page.pdf())) == 1


@pytest.mark.slow
@pytest.mark.parametrize("values", [{"level": [1, 6]}, slow({"level": [1, 6], "p": [0, 1]})])
def test_a_sweep_has_its_envelope(project, page, values):
    result = agent.run(tables(1, sweep={"limits": [1e-5, 1e-2], "values": values}), simulator=plane)
    sections = {*ALWAYS, "The method", "The envelope", "All runs"}
    assert shown(project, page, "shown") - {"Warnings"} == sections
    assert set(page.locator("td .tag").all_inner_texts()) == {"safe", "unsafe"}
    assert re.search(r"Unsafe: points? 1.* at level = 1", page.inner_text(".conclusion"))
    assert "The lower bound there is" in page.inner_text(".conclusion")
    rows = page.locator("section", has_text="The envelope").locator("tr")
    headings, cells = (rows.nth(k).locator("th, td").all_inner_texts() for k in (0, 1))
    first = dict(zip(headings, cells, strict=True))
    assert first["Lower bound"] == text.lower(result.points[0].lower_bound)
    assert first["Upper bound"] == text.upper(result.points[0].upper_bound)


@pytest.mark.slow
def test_a_study_whose_runs_all_crashed_shows_their_errors_as_text(project, page):
    agent.run(tables(2, HOSTILE), simulator=lambda **_: plane(x1=-9))
    assert shown(project, page, HOSTILE) == {*ALWAYS, "Warnings", "Crashed runs", "All runs"}
    assert (page.inner_text("h1"), page.locator("img").count()) == (HOSTILE, 0)
    assert page.locator("td").get_by_text(HOSTILE).count() == 3


@pytest.mark.slow
def test_the_study_file_in_a_report_repeats_the_study(project, page):
    project.edit("seed = 7", "")
    project.edit("std = 1", "std = 1, truncate = [-inf, 9]")
    project.edit(
        "[simulator]", '[[correlation]]\nbetween = ["a", "b"]\nspearman = 0.3\n[simulator]'
    )
    result = project.run()
    shown(project, page, "demo")
    project.agent("delete", "demo")
    project.write("study.toml", page.inner_text("pre"))
    assert project.run() == result
    project.agent("report", "demo", "-o", "study.toml", status=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("later", "cause"),
    [
        (["resume", "demo", "--budget", "9"], "were changed after it began"),
        (["exclude", "demo", "2", "--why", "a bad mesh"], "were changed after it began"),
        (["audit", "demo", "--runs", "3"], "agent audit was run on it afterwards"),
    ],
)
def test_a_report_promises_the_same_result_only_of_an_untouched_study(
    project, location, later, cause
):
    def report():
        with Store(location) as store:
            return report_page(store, "demo", galleries=lambda *_: Gallery())

    project.run("--db", location)
    assert "give the same runs and result" in report()
    project.agent(*later, "--db", location)
    assert "give the same runs and result" not in report()
    assert cause in report()


@pytest.mark.slow
def test_the_report_of_a_callable_says_how_to_repeat_it_in_python(project, page):
    result = agent.run(tables(1, budget={"runs": 6}), simulator=plane)
    page.set_content(without_figures("shown"))
    words = page.inner_text("main")
    assert "The simulator is a Python function" in words
    assert 'agent.run("study.toml", simulator=function)' in words
    assert "agent run study.toml" not in words
    assert "give the same runs and result" in words
    project.write("study.toml", page.inner_text("pre"))
    project.agent("delete", "shown")
    assert agent.run("study.toml", simulator=plane) == result


@pytest.mark.slow
def test_print_keeps_paragraphs_whole_and_says_what_it_leaves_out(project, page):
    agent.submit(tables(31, farm={"kind": "external"}))
    page.set_content(without_figures("shown"))
    note = "each => getComputedStyle(each, '::after').content"
    assert page.locator("summary").evaluate(note) == "none"
    page.emulate_media(media="print")
    assert "not printed" in page.locator("summary").evaluate(note)
    expect(page.locator("p", has_text="Save this study file")).to_have_css("break-inside", "avoid")
    page.locator("summary").click()
    assert page.locator("summary").evaluate(note) == "none"


@pytest.mark.slow
def test_the_dashboard_is_live_read_only_and_ours_alone(project, page, location):
    study = agent.submit(tables(2, HOSTILE, farm={"kind": "external"}), location)
    server = project.start("dashboard", "--port", "0", "--db", location, "--json")
    url = json.loads("".join(server.stdout.readline() for _ in range(3)))["url"]
    assert url.startswith("http://127.0.0.1:")
    page.goto(url)
    page.get_by_role("link", name=HOSTILE).click()
    expect(page.locator(".conclusion")).to_have_text("There is no bound yet.")
    study.tell([each | {"y": 1 - each["x0"]} for each in study.ask(6)])
    expect(page.locator(".conclusion")).to_contain_text("So far, the failure probability")
    expect(page.locator("h2", has_text=LEARNT[-1])).to_be_visible()  # the figures come later
    assert set(LEARNT) < set(page.locator("h2").all_inner_texts())

    def status(method, path, **headers):
        connection = http.client.HTTPConnection(urlsplit(url).netloc)
        connection.request(method, path, headers=headers)
        with closing(connection):
            return connection.getresponse().status

    hosts = ["localhost:9", "[::1]", "example.com", "127.0.0.1.example.com", "192.0.2.1", ""]
    assert [status("GET", "/", Host=host) for host in hosts] == [200, 200, 403, 403, 403, 403]
    assert (status("POST", "/"), status("GET", "/studies/../agent.db")) == (501, 404)
    children = psutil.Process(server.pid).children()
    assert max(each.nice() for each in children) > psutil.Process(server.pid).nice()
    server.terminate()
    wait_for(lambda: not any(running(each.pid) for each in children))
    expect(page.get_by_role("alert")).to_contain_text("no longer live")


@pytest.mark.slow
def test_the_method_of_an_output_that_jumps_names_no_gaussian_process(project, page):
    study = agent.submit(tables(2, farm={"kind": "external"}, budget={"runs": 200}))
    points = np.random.default_rng(1).normal(0, 2.5, (40, 2)).tolist()
    result = study.tell([{"x0": a, "x1": b, "y": 1.0 if a < 2.5 else -1.0} for a, b in points])
    assert "latent_margin" in result.fallbacks
    page.set_content(without_figures("shown"))
    method = page.locator("section", has_text="The method").first.inner_text()
    assert "learns only where the system fails" in method
    assert "Gaussian process" not in method
