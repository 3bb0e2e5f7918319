"""`--accept-change`: an edited simulator is taken up if it still gives the stored outputs."""

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial

from anyio.to_thread import run_sync

from agent.config.definition import CheckedStudy
from agent.config.fingerprint.files import changed_files
from agent.errors import InputError, WorkError
from agent.execution.events import Event, Observer
from agent.service.revision.choice import Chosen, near_the_limit
from agent.service.revision.repeat import Repeat, Tell, repeat
from agent.state.begin import as_continued
from agent.state.changes import learn_anew
from agent.state.edits.added_outputs import edits_of
from agent.state.edits.models import Model, check_all_else, models_of
from agent.state.lookup import find_study
from storage.edits import AcceptedChange
from storage.states import RunState
from storage.store import Store
from storage.writer import Writer

REPEATED = 2  # runs of each model that has changed
READING = ("simulator.outputs", "simulator.responses", "simulator.format")


@dataclass(frozen=True)
class Edited:
    model: Model
    changes: list[str]
    fingerprint: dict[str, str]
    chosen: list[Chosen]


def check_request(store: Store, name: str, why: str) -> None:
    """Before anything is created: under another name or database, a new study would be paid for."""
    if not isinstance(why, str):
        raise InputError(
            f'accept_change: expected the reason, such as "a comment", got {why!r:.80}.'
        )
    if not why.strip():
        raise InputError('Say why, as in --why "only a comment was edited". The report shows it.')
    find_study(store, name)


async def take_up_change(
    store: Store, writer: Writer, study: CheckedStudy, why: str, observer: Observer
) -> None:
    def tell(message: str, kind: str = "note") -> None:
        observer.tell(Event(study.spec.name, kind, message))

    models = await run_sync(_models, store, study)
    if not (edited := await run_sync(_edited, store, models)):
        tell("No stored run was made by another simulator, so there is no change to accept.")
        return
    repeats: list[Repeat] = []
    for each in edited:
        tell(f"{each.model.prefix}Making {len(each.chosen)} stored runs again, to compare.")
        repeats += await repeat(each.chosen, study.spec.budget.parallel, tell)
        _check_same(each, repeats)
    accepted = AcceptedChange(
        why=why.strip(),
        changes=[each.model.prefix + phrase for each in edited for phrase in each.changes],
        compared=[{"study": r.study, "source": r.source, "run": r.run} for r in repeats],
        runs_before=models[0].runs[RunState.DONE],
        created_at=datetime.now(UTC),
    )
    await run_sync(_store, store, writer, models, edited, accepted, partial(tell, kind="warning"))
    tell(f"The change is accepted: the {len(repeats)} runs gave the same outputs.")


def _models(store: Store, study: CheckedStudy) -> list[Model]:
    """Every refusal comes before a run is paid for."""
    record = find_study(store, study.spec.name)
    study = as_continued(store, study, record)
    check_all_else(store, study, record)
    return models_of(store, study, record)


def _edited(store: Store, models: list[Model]) -> list[Edited]:
    found = []
    for model in (each for each in models if each.is_bound):
        if not (changes := model.changes()):
            continue
        first = model.holders[0]
        kind = first.study.spec.simulator.kind
        other_kind = kind and kind not in first.record.definition["simulator"]
        if other_kind or model.added() or any(each.startswith(READING) for each in changes):
            model.check_none_out("the way its outputs are read cannot change")
        if not (chosen := near_the_limit(store, model, REPEATED)):
            raise InputError(
                f"{model.prefix}no run is done, so there is nothing to compare with. Cancel the "
                "runs that are out, and run it again without --accept-change."
            )
        found.append(Edited(model, changes, first.study.sources.fingerprint(), chosen))
    return found


def _check_same(edited: Edited, repeats: list[Repeat]) -> None:
    model = edited.model
    if unlike := [each for each in repeats if each.differences]:
        fix = learn_anew(model.holders[0].record)
        if model.source:
            fix = "give the cheap model another name, to learn it afresh"
        lines = [
            f"{model.prefix}the change is not accepted, as it alters the outputs. The study is as "
            f"it was. Undo the change, or {fix}.",
            *(f"  {each}" for each in unlike),
        ]
        raise InputError("\n".join(lines))


def _store(
    store: Store,
    writer: Writer,
    models: list[Model],
    edited: list[Edited],
    accepted: AcceptedChange,
    tell: Tell,
) -> None:
    edits = [edit for each in edited for edit in edits_of(store, each.model, tell, tried=True)]
    for model in models:
        if model.only_gains_outputs():
            edits += edits_of(store, model, tell)
    for each in edited:
        now = each.model.holders[0].study.sources.fingerprint()
        if again := changed_files(each.fingerprint, now):
            raise WorkError(f"{', '.join(again)} changed while the runs were compared. Try again.")
    writer.take_up(edits, accepted)
