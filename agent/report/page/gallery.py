"""Which pictures a study gets."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

from agent.analysis.sensitivity import total_indices
from agent.config.question import question_of
from agent.details import Details
from agent.errors import InputError
from agent.policy.explain import SIZE, explain
from agent.policy.setup import DRIVERS
from agent.report.figures import Picture, probability, surrogate
from agent.report.figures.curve import curve
from agent.report.figures.envelope import envelope
from agent.report.figures.labels import in_field
from agent.report.figures.return_levels import return_levels
from agent.report.figures.scatter import scatter
from agent.report.figures.sources import guides, sources
from agent.report.figures.trade import trade
from agent.report.page import structure
from agent.report.page.conditions import Condition, conditions
from agent.report.page.replay import replay
from agent.result import Entry, FailurePoint, Mode, Result
from agent.sampling.population import populate
from agent.service.curve import fitted_curve
from agent.service.data_fits import DataFit, data_fits
from agent.service.fitted import FittedStudy, TooFewRuns, fitted_study
from agent.surrogate.device import within_memory
from agent.surrogate.diagnostics import Diagnostics
from storage.records import StudyRecord
from storage.states import RunState, StudyState
from storage.store import Store

MOST_MODES = 4  # that are drawn
MOST_INPUTS = 20  # that get a sensitivity index
NUMBERS = 150_000  # their sample's particles in a level, times the inputs
SLICED = 3  # inputs


@dataclass
class Gallery:
    """What takes computing. The drivers are the result's own once it has them."""

    pictures: dict[str, list[Picture]] = field(default_factory=dict)
    checks: list[tuple[str, str, Diagnostics]] = field(default_factory=list)  # mode, kernel
    modes: list[Mode] = field(default_factory=list)
    failure_points: list[FailurePoint] = field(default_factory=list)
    importance: dict[str, float] = field(default_factory=dict)
    entries: list[Entry] = field(default_factory=list)
    sensitivity: dict[str, float] = field(default_factory=dict)
    conditions: list[Condition] = field(default_factory=list)
    failing: set[int] = field(default_factory=set)  # the numbers of the runs that failed
    data_fits: dict[str, DataFit] = field(default_factory=dict)
    notice: str = ""  # on a live page, why the figures are missing or old


@within_memory
def gallery_of(store: Store, record: StudyRecord, result: Result) -> Gallery:
    return replace(_drawn(store, record, result), data_fits=data_fits(question_of(record)))


def _drawn(store: Store, record: StudyRecord, result: Result) -> Gallery:
    if result.points:
        return _of_sweep(store, record, result.points, result.limits)
    try:
        fitted = fitted_study(store, record)
    except TooFewRuns:
        return Gallery()
    gallery, comparisons = _drivers(fitted, result), fitted.question.condition.modes
    modes = sorted(range(len(comparisons)), key=lambda k: -gallery.modes[k].share)[:MOST_MODES]
    gallery.sensitivity = _sensitivity(fitted)
    bounds, shown = store.bounds(record), fitted.question.period.shown
    replayed = {runs: each.mapped(shown) for runs, each in replay(fitted.case).items()}
    if bounds or replayed:
        gallery.pictures["history"] = [probability.history(bounds, replayed, result)]
    if bounds and Details.from_data(bounds[-1].details).path_estimates:
        gallery.pictures["spread"] = [probability.spread(bounds[-1], result.period)]
    with suppress(InputError):  # it has no threshold
        _add_curves(gallery, fitted, result)
    spec = fitted.question.spec
    if spec.period or spec.simulator.seed:
        gallery.conditions = conditions(fitted, gallery.importance)
    if bounds and spec.design and (others := Details.from_data(bounds[-1].details).trade):
        gallery.pictures["trade"] = [trade(others, result, spec.design.minimise)]
    gallery.pictures["surrogate"] = _surrogate(fitted, gallery, modes)
    points = gallery.failure_points
    gallery.pictures["pieces"] = [*structure.of_pieces(fitted, modes, points)]
    gallery.pictures["arrays"] = [*structure.of_arrays(fitted, modes, points, gallery.entries)]
    gallery.pictures["vectors"] = [*structure.of_vectors(fitted, points, gallery.importance)]
    _add_checks(gallery, fitted, modes)
    return gallery


def _of_sweep(
    store: Store, record: StudyRecord, points: list[Result], limits: list[float]
) -> Gallery:
    gallery = Gallery({"envelope": [envelope(points, limits)]})
    if record.is_shared:  # then one surrogate stands behind all points
        with suppress(TooFewRuns):
            fitted = fitted_study(store, record)
            _add_checks(gallery, fitted, list(range(len(fitted.margins)))[:MOST_MODES])
    return gallery


def _add_curves(gallery: Gallery, fitted: FittedStudy, result: Result) -> None:
    found, spec = fitted_curve(fitted, result, coarse=True), fitted.question.spec
    gallery.pictures["curve"] = [curve(found, result)]
    of_level = not spec.solve or spec.solve.role == "threshold"
    if of_level and (spec.period or spec.simulator.seed):
        gallery.pictures["return_levels"] = [return_levels(found, result)]


def _add_checks(gallery: Gallery, fitted: FittedStudy, modes: list[int]) -> None:
    condition = fitted.question.condition
    checks = zip(condition.modes, (each.base for each in fitted.margins), strict=True)
    gallery.checks = [(mode.text, each.fit.label, each.diagnostics) for mode, each in checks]
    done = (run.number for run in fitted.goal.now.runs if run.state == RunState.DONE)
    runs = zip(done, fitted.case.evidence.answered.table, strict=True)
    gallery.failing = {number for number, margins in runs if condition.fails(margins)}
    if found := list(guides(fitted, modes[0])):
        gallery.pictures["sources"] = [sources(fitted, found)]
    if random := [k for k in modes if "scatter" in fitted.margins[k].base.fit.fallbacks]:
        gallery.pictures["scatter"] = [scatter(fitted, random)]
    elif modes := [k for k in modes if fitted.margins[k].base.fit.models_values]:
        gallery.pictures["checks"] = [surrogate.leave_one_out(fitted, modes)]


def _drivers(fitted: FittedStudy, result: Result) -> Gallery:
    if result.modes and result.state == StudyState.FINISHED:
        stored = fitted.question.layout.stored
        points = [
            replace(each, inputs={name: stored(name, value) for name, value in each.inputs.items()})
            for each in result.failure_points
        ]
        return Gallery({}, [], result.modes, points, result.importance, result.entries)
    found = explain(fitted.case)
    return Gallery({}, [], found.modes, found.failure_points, found.importance, found.entries)


def _sensitivity(fitted: FittedStudy) -> dict[str, float]:
    law, system = fitted.case.law, fitted.case.system
    generator, names = fitted.case.setup.generator(DRIVERS, 0), list(law.marginals)
    ranked = system.relevance()[law.free].argsort(descending=True, stable=True).tolist()
    inputs = [i for i in ranked if not in_field(fitted.question.spec, names[i])][:MOST_INPUTS]
    if len(inputs) < 2 or law.period.lasting:  # nothing to compare; or one event is not the period
        return {}
    size = min(SIZE, max(SIZE // 3, NUMBERS // law.dimension))
    population = populate(system, law, generator, size)
    found = total_indices(system, law, population, inputs, generator)
    return {names[i]: index for i, index in zip(inputs, found, strict=False)}


def _surrogate(fitted: FittedStudy, gallery: Gallery, modes: list[int]) -> list[Picture]:
    law, points = fitted.case.law, gallery.failure_points
    through = points[0].inputs | law.pinned if points else law.point([0.0] * law.dimension)
    held = "at the main design point" if points else "at their medians"
    # With no failure in sight, the inputs along which the margin changes fastest.
    ranks = gallery.importance or dict(
        zip(law.marginals, fitted.case.system.relevance()[law.free].tolist(), strict=True)
    )
    names = [name for name in law.marginals if name not in law.seeds]
    if len(names) > 2:
        free = (name for name in names if not in_field(fitted.question.spec, name))
        names = sorted(free, key=lambda name: -ranks[name])[:SLICED]
    if law.seeds:  # failure has no edge to map
        return [surrogate.curves(fitted, names, modes, through, held)] if names else []
    pictures = [surrogate.maps(fitted, names, through, held, points)] if names[1:] else []
    if names and law.dimension != 2:
        pictures.append(surrogate.curves(fitted, names, modes, through, held))
    return pictures
