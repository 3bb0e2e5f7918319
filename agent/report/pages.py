"""The pages, for the report and the dashboard alike. Everything put into them is escaped."""

import math
import shlex
from collections.abc import Callable
from datetime import UTC, datetime
from urllib.parse import quote

import jinja2

from agent.config.fingerprint.callable_keys import CALLABLE, PART
from agent.config.question import question_of
from agent.config.spec import StudySpec
from agent.details import Details
from agent.policy.bounding import versions
from agent.problem.layout import by_input
from agent.report import findings, text
from agent.report.checklist import caution, checklist
from agent.report.export import run_rows
from agent.report.gallery import Gallery, gallery_of
from agent.report.labels import in_field, unit_of, units_in
from agent.report.repeating import about_imports, about_repeating
from agent.report.study_file import study_file
from agent.report.summary import describe_fits
from agent.result import Result
from agent.service.data_fits import data_fits
from agent.state.lookup import find_study
from agent.state.results import result_of
from storage.records import StudyRecord
from storage.states import RunState
from storage.store import Store

MOST_CRASHES = 50  # that are listed
FRONT = 320  # characters of any one text on the first page

Galleries = Callable[[Store, StudyRecord, Result], Gallery]

TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("agent.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    finalize=lambda value: text.harmless(value) if type(value) is str else value,
)
TEMPLATES.globals.update(FRONT=FRONT, unit_of=unit_of)
TEMPLATES.tests.update(in_field=lambda name, spec: in_field(spec, name))
TEMPLATES.filters.update(
    estimate=text.estimate,
    upper=text.upper,
    lower_bound=text.lower,
    exact=text.exact,
    percent=text.percent,
    number=lambda value: f"{value:.6g}",
    share=text.share,
    tail=lambda index: math.erfc(index / math.sqrt(2)) / 2,
    zip=zip,
    by_input=by_input,
    brief=text.brief,
    cell=text.cell,
    runs=findings.describe_runs,
    safe_value=findings.safe_value,
    link=lambda name: f"/studies/{quote(name, safe='')}",
)


def report_page(
    store: Store, name: str, live: bool = False, galleries: Galleries = gallery_of
) -> str:
    record = find_study(store, name)
    result, spec = result_of(store, record), StudySpec.from_data(record.definition)
    details = {k: Details.from_data(b.details) for k, b in store.latest_bounds(record).items()}
    counts = store.count_runs(record)
    listed = counts[RunState.CRASHED] or counts[RunState.EXCLUDED]
    members = [record, *store.points(record)] if listed else []
    runs = [(each.name, run) for each in members for run in store.runs(each)]
    crashed = [(name, run) for name, run in runs if run.state == RunState.CRASHED]
    gallery, question = galleries(store, record, result), question_of(record)
    strays = any(each.stray_crashes for each in details.values())
    checks = checklist(result, spec, len(gallery.failing), strays)
    return TEMPLATES.get_template("study.html").render(
        live=live,
        result=result,
        spec=spec,
        units=units_in(question),
        data_fits=describe_fits(data_fits(question)),
        conclusion=findings.conclusion(result),
        qualifications=[
            *findings.how_to_use(result),
            *findings.qualifications(result),
            *findings.not_safe(result),
            *about_imports(store, record),
        ],
        advice=findings.next_steps(result, lambda *words: shlex.join(["agent", *words])),
        warnings=findings.all_warnings(result),
        checks=checks,
        caution=caution(checks) if result.upper_bound or result.points else None,
        gallery=gallery,
        runs=None if live or record.runs_in_points else run_rows(store, record),
        crashed=crashed[:MOST_CRASHES],
        reasons=[] if live else store.reasons(record),
        excluded=[(name, run) for name, run in runs if run.state == RunState.EXCLUDED],
        study_file=study_file(spec),
        repeating=about_repeating(store, record, spec, result),
        of_callable=CALLABLE in record.fingerprint,
        key=record.key,
        files={k: v for k, v in record.fingerprint.items() if not k.startswith(PART)},
        versions=next(filter(None, (each.versions for each in details.values())), None),
        ours=versions(),
        written=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
    )


def index_page(store: Store) -> str:
    results = [result_of(store, each) for each in store.studies()]
    page = TEMPLATES.get_template("index.html")
    return page.render(live=True, results=results, database=store.database.label)
