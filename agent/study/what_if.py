"""A new bound from the stored runs. It needs no simulator, and no lease."""

from agent.bounds.level import Level, level_for
from agent.errors import InputError
from agent.study.analysis import bound_record, evidence_from, planner_for, stored_fit
from agent.study.question import pose
from agent.study.result import Result, find_study, result_of
from agent.study.spec import MethodSpec, StudySpec
from storage.store import Store


def what_if(
    store: Store,
    name: str,
    method: str | None,
    alpha: float | None,
    beta: float | None,
    walkers: int | None,
) -> Result:
    """What is not given is as in the study."""
    record = find_study(store, name)
    question = pose(StudySpec.from_data(record.definition))
    own = question.spec.method
    level = asked_level(own, method or own.bound, alpha, beta)
    if walkers and level.method != "walks":
        raise InputError(f"--walkers has no meaning for {level.method}. Add --method walks.")
    planner, runs = planner_for(question), store.runs(record)
    done = sum(run.state == "done" for run in runs)
    if done < planner.fewest_runs:
        raise InputError(
            f'A bound needs {planner.fewest_runs} finished runs, and "{name}" has {done}. '
            "Let it run on, or resume it."
        )
    evidence = evidence_from(question, runs)
    fitted = planner.fit(evidence, stored_fit(store, record))
    bound = bound_record(planner, evidence, fitted, "what-if", level, walkers or own.walkers)
    store.add_what_if(record, bound)
    return result_of(store, record, bound)


def asked_level(own: MethodSpec, method: str, alpha: float | None, beta: float | None) -> Level:
    if alpha or beta:
        return level_for(method, alpha or own.alpha, beta or own.beta)
    paths = own.paths if method == own.bound else None
    return level_for(method, own.alpha, own.beta, own.confidence, paths)
