"""An audit: real runs at points that were all fixed, and stored, before the first of them ran."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace

from agent.bounds.audit import AuditRegion, audit_bound, sample_region
from agent.bounds.level import Level
from agent.config.question import Question
from agent.details import Details, from_data
from agent.policy.bounding import about_fit, about_sources, to_record
from agent.policy.case import Case
from agent.policy.evidence.from_runs import evidence_from
from agent.policy.explain import explain
from agent.policy.setup import AUDIT
from agent.policy.warnings.bound import about_surprises, about_surrogate
from agent.policy.warnings.inputs import beyond_data
from agent.result import Caution
from agent.surrogate import stored
from agent.surrogate.normal import normal_cdf
from storage.records import AuditRecord, BoundRecord, Data, RunRecord
from storage.states import BoundKind, RunState

SIGNIFICANCE = 0.01  # the chance that an audit speaks against a surrogate that is right


@dataclass(frozen=True)
class AuditPlan:
    """All that was known before the first run. It is stored, so a new field needs a default."""

    level: Level
    region: AuditRegion | None  # None for plain Monte Carlo
    fit: list[Data]
    q2: float | None
    warnings: list[Caution]  # about the surrogate and the laws, on which the bound still rests
    chances: list[float]  # of each point's failing
    drivers: Details = field(default_factory=Details)
    answers: int | None = None  # that the surrogate learnt from
    known: int | None = None  # the same, with the crashes that it took for a zone
    sought: str | None = None  # what its solution or design was to meet


def audit_points(
    case: Case, runs: int, level: Level, unseen: int = 0
) -> tuple[AuditRegion | None, list[dict[str, float]]]:
    """The region to audit, None for plain Monte Carlo, and independent points in it.

    `unseen` counts earlier runs that the evidence lacks, so that theirs are not drawn again.
    """
    generator, region = case.setup.generator(AUDIT, len(case.evidence.taken) + unseen), None
    if level.method == "importance":
        systems = [each.system for each in case.contenders]
        region, u = sample_region(systems, case.law, runs, level, generator)
    else:
        u = case.law.sample((runs,), generator)
    return region, [case.law.point(row) for row in u.tolist()]


def plan_audit(
    case: Case,
    runs: int,
    level: Level,
    found: Details | None = None,
    about_solution: Sequence[Caution] = (),
    unseen: int = 0,
) -> AuditRecord:
    """Freezes the surrogate, the region, the points, and any solution or design `found`."""
    evidence, (region, points) = case.evidence, audit_points(case, runs, level, unseen)
    mean, std = case.system.predict(case.law.locate(points))
    about, drivers = about_fit(case.fits, case.posterior.diagnostics), explain(case)
    doubts = [*about_surrogate(case), *about_surprises(drivers)]
    doubts = doubts if region else []  # plain Monte Carlo does not rest on the surrogate
    plan = AuditPlan(
        level=level,
        region=region,
        fit=[stored.to_data(each) for each in case.fits],
        q2=about.q2,
        warnings=[*doubts, *beyond_data(case.law.marginals, drivers), *about_solution],
        chances=normal_cdf(-mean / std).tolist(),
        drivers=drivers
        | (found or Details())
        | Details(stray_crashes=evidence.strays, sources=about_sources(case)),
        answers=len(evidence.answered.points),
        known=len(evidence.points),
    )
    return AuditRecord(len(evidence.taken) + 1, points, asdict(plan))


def for_question(question: Question, audit: AuditRecord) -> AuditRecord:
    return replace(audit, plan=audit.plan | {"sought": _sought(question)})


def answers(question: Question, audit: AuditRecord) -> bool:
    """Not if the target or the period has changed since, so that another value or design is due;
    nor if inputs now last, as its runs are single events."""
    return not question.period.lasting and audit.plan.get("sought") in (None, _sought(question))


def _sought(question: Question) -> str | None:
    if design := question.spec.design:
        return repr([question.target, design.minimise, design.require])
    return repr([question.target, solve.range]) if (solve := question.spec.solve) else None


def as_own(audit: AuditRecord, first_run: int, inputs: Iterable[str]) -> AuditRecord:
    """For the point of a shared sweep, which has no other runs, and only those inputs."""
    points = [{name: each[name] for name in inputs} for each in audit.points]
    return AuditRecord(first_run, points, audit.plan | {"answers": None, "known": None})


def audit_record(question: Question, audit: AuditRecord, runs: Sequence[RunRecord]) -> BoundRecord:
    """The bound, once every run of the audit has ended. One with no answer counts as a failure."""
    plan = from_data(AuditPlan, audit.plan)
    if solution := plan.drivers.solution:
        question = question.at(solution.value)
    failed = [
        run.state != RunState.DONE
        or question.condition.fails(question.margins(run.inputs, run.outputs))
        for run in runs
        if audit.first_run <= run.number <= audit.last_run
    ]
    bound = audit_bound(plan.region, sum(failed), len(failed), plan.level)
    # By the union bound this holds however the surrogate's errors are correlated.
    surprises = sum(
        (chance if fails else 1 - chance) < SIGNIFICANCE / len(failed)
        for fails, chance in zip(failed, plan.chances, strict=True)
    )
    assert bound.details.audit
    summary = replace(bound.details.audit, contradicts_surrogate=surprises > 0)
    bound = replace(bound, details=Details(audit=summary))
    done = sum(run.state == RunState.DONE for run in runs)
    earlier = [each for each in plan.warnings if _holds(each, failed)]
    warnings = [
        *_cautions(surprises, plan.level),
        *_outdated(question, plan, runs[: audit.first_run - 1]),
        *earlier,
    ]
    details = about_fit([stored.from_data(each) for each in plan.fit], []) | Details(q2=plan.q2)
    details |= plan.drivers
    if design := details.design:
        safe = design.safe and bound.upper <= question.target
        details |= Details(design=replace(design, safe=safe))
    return to_record(BoundKind.FINAL, done, plan.level, bound, warnings, details)


def _cautions(surprises: int, level: Level) -> Iterator[Caution]:
    if surprises:
        advice = {
            "importance": "so failures outside the audited region may have been missed",
            "monte-carlo": "though this bound does not depend on it",
        }
        yield Caution(
            "surrogate_rejected",
            f"The surrogate was sure and wrong about {surprises} of the audit's runs, "
            f"{advice[level.method]}. Add runs with agent resume and --budget, and audit again.",
        )


def _outdated(
    question: Question, plan: AuditPlan, before: Sequence[RunRecord]
) -> Iterator[Caution]:
    ever = sum(bool(run.outputs or run.withheld) for run in before)
    if plan.region and sum(run.state == RunState.DONE for run in before) < (plan.answers or ever):
        yield Caution(
            "surrogate_rejected",
            "The audited region was chosen by a surrogate that had learnt from runs which no "
            "longer count, so failures outside it may have been missed. Audit again.",
        )
    elif plan.region and plan.known and len(evidence_from(question, before).points) > plan.known:
        yield Caution(
            "surrogate_rejected",
            "The audited region was chosen without some runs or crashes that count now, so "
            "failures outside it may have been missed. Audit again.",
        )


def _holds(caution: Caution, failed: Sequence[bool]) -> bool:
    return caution.code != "no_failure_seen" or not any(failed)
