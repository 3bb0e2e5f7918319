"""Where a study's runs came from, and how many of them its bound rests on."""

from agent.config.fingerprint.callable_keys import CALLABLE
from agent.report import text
from agent.report.page.checklist import UNDER_WAY
from agent.report.page.review import Review
from agent.report.sources import about_sources
from agent.state.shared_points import sweep_of
from storage.origins import count_imported
from storage.records import StudyRecord
from storage.states import StudyState
from storage.store import Store

LONGEST = 60  # characters of a simulator's command


def about_origins(review: Review) -> str:
    """The simulator's own runs first, and then all else that the study could learn from."""
    if not review.ended:
        return " ".join(["No run has ended yet.", *about_sources(review.result)])
    own = max(review.ended - review.imported, 0)
    counts = {_how_made(review): own, "imported from elsewhere": review.ended - own}
    found = {how: count for how, count in counts.items() if count}
    whose = "the runs" if review.owner is review.record else "the sweep's runs"
    sources = text.listed([f"{count} {how}" for how, count in found.items()])
    return " ".join([f"Where {whose} came from: {sources}.", *about_sources(review.result)])


def about_imports(store: Store, record: StudyRecord) -> list[str]:
    if not (count := count_imported(store, sweep_of(store, record) or record)):
        return []
    return [
        f"{count} of the runs {'was' if count == 1 else 'were'} imported, and not made by this "
        "study. The result holds only if the same model made all the runs."
    ]


def about_progress(review: Review) -> str | None:
    """Of a bound that is not the last, or that has not seen every run."""
    result, used = review.result, review.result.bound_runs
    unfinished = result.state != StudyState.FINISHED
    opening = "The study is under way" if result.state in UNDER_WAY else "The study is not finished"
    if result.points:
        shown = unfinished and any(each.upper_bound for each in result.points)
        return f"{opening}, so the bounds of its unfinished points may change." if shown else None
    if used is None or not (unfinished or used < result.runs.done):
        return None
    basis = f"The bound rests on {used} runs."
    if used < result.runs.done and review.owner is review.record:
        basis = f"The bound rests on {used} of the {result.runs.done} runs that are done."
    return f"{opening}, so this result is provisional. {basis}" if unfinished else basis


def _how_made(review: Review) -> str:
    simulator, farm = review.spec.simulator, review.spec.farm.kind
    if CALLABLE in review.record.fingerprint:
        return "made by this study, with a Python function"
    if review.record.is_external or not simulator.kind:
        return "chosen by this study, and made outside it"
    program = getattr(simulator, simulator.kind)
    name = text.shortened(program if isinstance(program, str) else " ".join(program), LONGEST)
    here = farm == "local" and not review.spec.farm.ssh_host
    where = "run locally" if here else f"on the {farm} farm"
    return f'made by this study, with "{name}" {where}'
