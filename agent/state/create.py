"""Entering a new study in the database."""

import secrets
from dataclasses import replace

from agent.config.definition import CheckedStudy
from agent.config.question import initial_size
from agent.config.workdir import check_workdir
from agent.errors import InputError
from agent.problem.inputs.discrete import most_levels
from storage.states import StudyState
from storage.store import Store


def create(store: Store, study: CheckedStudy, state: StudyState = StudyState.SUBMITTED) -> None:
    """Unless it is there. Settles its seed and the size of its initial design."""
    if store.find(study.spec.name):
        return
    study.check_new()
    check_workdir(study.workdir, None, store.database.label)
    spec, budget, dimension = study.spec, study.spec.budget, len(study.marginals)
    slots = budget.batch or spec.slots_of_a_point
    uncertain = {k: each for k, each in study.marginals.items() if k not in study.variables}
    least = max(slots, study.surrogate.fewest_runs(dimension), most_levels(uncertain))
    helped = bool(spec.source_names)
    initial = budget.initial or initial_size(dimension, budget.runs - budget.audit, least, helped)
    seed = secrets.randbelow(2**31) if spec.seed is None else spec.seed
    spec = spec.changed("budget", initial=initial).model_copy(update={"seed": seed})
    study = replace(study, spec=spec)
    points = [(each.spec.name, each.definition(), each.constants) for each in study.points()]
    swept = spec.points[0] if points else {}
    constants = {name: value for name, value in study.constants.items() if name not in swept}
    store.create(spec.name, study.definition(), constants, points, state)
    if not store.find(spec.name):
        raise InputError(f'name: another study is called "{spec.name}@" and a number. Rename one.')
