"""What a study needs of its owner: why, and the command to give next."""

from collections.abc import Iterator
from dataclasses import dataclass

from agent.report import findings, text
from agent.report.commands import Commands
from agent.report.page.checklist import FINISHED
from agent.report.page.review import Review
from agent.report.periods import during
from agent.result import OUTSIDE, Result
from storage.states import StudyState

# From the most urgent. Those up to "do not rely" are shown in red.
MARKS = (
    "error",
    "unsafe",
    "no safe design",
    "do not rely",
    "held up",
    "interrupted",
    "undecided",
    "marginal",
)
HALTED = (StudyState.PAUSED, StudyState.CANCELLED, StudyState.INTERRUPTED, StudyState.ERROR)


@dataclass(frozen=True)
class Concern:
    mark: str
    reason: str
    command: str

    @property
    def rank(self) -> int:
        return MARKS.index(self.mark)

    @property
    def grave(self) -> bool:
        return self.rank <= MARKS.index("do not rely")


def concerns(review: Review, command: Commands) -> list[Concern]:
    """The most urgent first. None for a study that is healthy, or that its owner has halted."""
    result = review.result
    found = [*_of_state(result, command), *_of_checks(review, command)]
    return sorted([*found, *_of_verdicts(result, command)], key=lambda each: each.rank)


def _of_state(result: Result, command: Commands) -> Iterator[Concern]:
    resume, status = command("resume", result.study), command("status", result.study)
    broken = [each for each in result.points or [] if each.state == StudyState.ERROR]
    if result.state == StudyState.ERROR:
        yield Concern("error", command.within(result.error or "It has stopped."), resume)
    elif broken:
        reason = command.within(f"{broken[0].study} has stopped: {broken[0].error}")
        yield Concern("error", reason, command("status", broken[0].study))
    if result.state == StudyState.INTERRUPTED:
        yield Concern("interrupted", "The process that drove it is gone.", resume)
    elif result.waiting not in (None, OUTSIDE):
        yield Concern("held up", command.within(f"Waiting: {result.waiting}."), status)


def _of_checks(review: Review, command: Commands) -> Iterator[Concern]:
    """That a halted study has not run to its end goes without saying."""
    result = review.result
    failed = [each for each in review.checks() if each.alarming]
    if result.state in HALTED:
        failed = [each for each in failed if each.claim != FINISHED]
    if failed and review.caution:
        reasons = (f'The check "{each.claim}" failed. {each.note}'.strip() for each in failed[:2])
        more = f" So did {len(failed) - 2} more." * bool(failed[2:])
        yield Concern("do not rely", " ".join(reasons) + more, command("status", result.study))


def _of_verdicts(result: Result, command: Commands) -> Iterator[Concern]:
    for verdict in ("unsafe", "undecided", "marginal"):
        found = [each for each in result.points or [result] if each.verdict == verdict]
        if not found:
            continue
        worst = max(found, key=lambda each: each.upper_bound or 0)
        reason = next(iter(findings.qualifications(worst)), "")
        if result.points:
            numbers = [k for k, each in enumerate(result.points, 1) if each.verdict == verdict]
            where = text.assignments(worst.values or {})
            reason = (
                f"{verdict.capitalize()} at {text.points(numbers)}. The bound is "
                f"{text.upper(worst.upper_bound or 1)}{during(worst.period)} at {where}."
            )
        yield Concern(verdict, reason, command("status", worst.study))
    if (design := result.design) and result.state == StudyState.FINISHED and not design.safe:
        yield Concern(
            "no safe design", findings.conclusion(result), command("status", result.study)
        )
