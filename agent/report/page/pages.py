"""The pages, for the report and the dashboard alike. Everything put into them is escaped."""

import hashlib
import math
import re
from collections.abc import Callable
from datetime import UTC, datetime
from urllib.parse import quote

import jinja2

from agent.config.fingerprint.callable_keys import CALLABLE, PART
from agent.policy.bounding import versions
from agent.problem.failure.condition import parse_condition
from agent.problem.layout import by_input
from agent.report import findings, text
from agent.report.commands import Commands
from agent.report.figures.labels import in_field, unit_of, units_in
from agent.report.next_steps import next_steps
from agent.report.page.attention import MARKS, concerns
from agent.report.page.gallery import Gallery, gallery_of
from agent.report.page.origins import about_imports, about_origins, about_progress
from agent.report.page.question import about_aim, about_events, about_solutions
from agent.report.page.repeating import about_repeating
from agent.report.page.review import Review
from agent.report.page.run_table import run_table
from agent.report.page.study_file import study_file
from agent.report.page.what_ifs import what_ifs
from agent.report.periods import during
from agent.report.sources import KINDS
from agent.report.summary import describe_fits
from agent.result import Result
from agent.state.lookup import find_study
from agent.state.shared_points import values_of
from storage.records import RunRecord, StudyRecord
from storage.states import RunState
from storage.store import Store

MOST_CRASHES = 50  # that are listed
MOST_LIVE_RUNS = 500  # in a page that is fetched every few seconds
FRONT = 320  # characters of any one text on the first page
EXPONENT = re.compile(r"(\b\d[\d.]{0,12}e-\d+)")
BARE = Commands()
NO_TEXT = hashlib.sha256().hexdigest()

Galleries = Callable[[Store, StudyRecord, Result], Gallery]

TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("agent.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    finalize=lambda value: text.harmless(value) if type(value) is str else value,
)


TEMPLATES.globals.update(FRONT=FRONT, SOURCE_KINDS=KINDS, unit_of=unit_of)
TEMPLATES.tests.update(in_field=lambda name, spec: in_field(spec, name))
TEMPLATES.filters.update(
    estimate=text.estimate,
    upper=text.upper,
    lower_bound=text.lower,
    target=text.target,
    percent=text.percent,
    explained=text.explained,
    number=lambda value: f"{value:.6g}",
    share=text.share,
    tail=lambda index: math.erfc(index / math.sqrt(2)) / 2,
    zip=zip,
    by_input=by_input,
    brief=text.brief,
    assignments=text.assignments,
    during=during,
    split_at_figures=EXPONENT.split,
    chosen_variables=findings.chosen_variables,
    runs=findings.describe_runs,
    safe_value=findings.safe_value,
    link=lambda name: f"/studies/{quote(name, safe='')}",
)


def report_page(
    store: Store,
    name: str,
    live: bool = False,
    galleries: Galleries = gallery_of,
    command: Commands = BARE,
) -> str:
    """`study.html` lists the sections. What is slow to compute belongs in the gallery."""
    review = Review.of(store, find_study(store, name))
    record, spec, result = review.record, review.spec, review.result
    gallery, judged = galleries(store, record, result), parse_condition(spec.failure.when).names
    crashed, excluded = _set_aside(store, record)
    bounded = result.points or [result]
    return TEMPLATES.get_template("study.html").render(
        _first_page(store, review),
        live=live,
        command=command,
        result=result,
        spec=spec,
        units=units_in(spec, judged),
        checks=review.checks(len(gallery.failing)),
        warnings=findings.all_warnings(result),
        latent=["latent_margin" in each.fallbacks for each in bounded if each.upper_bound],
        data_fits=describe_fits(gallery.data_fits),
        gallery=gallery,
        runs=run_table(store, review, gallery, judged, MOST_LIVE_RUNS if live else None),
        crashed=crashed[:MOST_CRASHES],
        excluded=excluded,
        history=review.history,
        details=None if result.points else next(iter(review.details), None),
        what_ifs=what_ifs(store, record),
        study_file=study_file(spec),
        repeating=about_repeating(store, record, spec, result),
        of_callable=CALLABLE in record.fingerprint,
        key=record.key,
        files=_files(record),
        versions=next(filter(None, (each.versions for each in review.details)), None),
        ours=versions(),
    )


def index_page(store: Store, command: Commands = BARE) -> str:
    reviews = [Review.of(store, each) for each in store.studies()]
    rows = [(each.result, concerns(each, command)) for each in reviews]
    rows.sort(key=lambda row: row[1][0].rank if row[1] else len(MARKS))
    page = TEMPLATES.get_template("index.html")
    return page.render(live=True, rows=rows, command=command, database=store.database.label)


def _first_page(store: Store, review: Review) -> dict[str, object]:
    record, result = review.record, review.result
    sweep = find_study(store, record.name.rpartition("@")[0]) if record.parent_id else None
    return {
        "sweep": sweep and sweep.name,
        "values": sweep and values_of(record, sweep),
        "aim": " ".join([about_aim(review.spec, result), *about_events(review.spec)]),
        "origins": " ".join([about_origins(review), *review.history.in_brief()]),
        "progress": about_progress(review),
        "caution": review.caution,
        "conclusion": findings.conclusion(result),
        "qualifications": [
            *about_solutions(result),
            *findings.how_to_use(result),
            *findings.qualifications(result),
            *findings.not_safe(result),
            *about_imports(store, record),
        ],
        # Bare, so that these and the commands in a stored message get the database alike.
        "advice": next_steps(result, BARE),
        "written": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
    }


def _files(record: StudyRecord) -> dict[str, str]:
    """With their digests. That of a function whose source could not be read identifies nothing."""
    files = {k: v for k, v in record.fingerprint.items() if not k.startswith(PART)}
    if (digest := files.pop(CALLABLE, NO_TEXT)) != NO_TEXT:
        files["The Python function's source"] = digest
    return files


def _set_aside(store: Store, record: StudyRecord) -> list[list[tuple[str, RunRecord]]]:
    """The crashed runs and the excluded ones, each with the name of its study."""
    states, counts = (RunState.CRASHED, RunState.EXCLUDED), store.run_counts(record)
    members = [m for m in [record, *store.points(record)] if any(counts[m.id][s] for s in states)]
    runs = [(each.name, run) for each in members for run in store.runs(each)]
    return [[(name, run) for name, run in runs if run.state == state] for state in states]
