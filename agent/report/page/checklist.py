"""What a bound rests on, as claims that a reviewer can tick off."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

from agent.config.spec import StudySpec
from agent.details import BLIND, LOOSE, PREDICTED, SCATTERED, TOO_SURE
from agent.report import text
from agent.report.periods import during
from agent.result import Result
from storage.states import StudyState

LOGGED = ("command", "dakota", "fmu", "python")  # the simulators whose messages are read
UNDER_WAY = (StudyState.SUBMITTED, StudyState.RUNNING, StudyState.WAITING)
FINISHED = "The study ran to its end"

# Each warning in a line. Its own message may be too long for the first page.
FOUND = {
    "no_failure_seen": "No run failed, so the bound is an extrapolation.",
    "solver_messages": "Runs that count as done printed alarming lines.",
    "short_runs": "Runs that count as done may have stopped early.",
    "spelling": "The solver may have misread its inputs.",
    "unused_input": "An input seems to change no output.",
    "repeated_outputs": "Many runs gave the very same outputs.",
    "array_length": "An array changes its length between runs.",
    "excluded_runs": "They are listed below, with the reasons.",
    "few_data": "It fails far beyond the data, in an assumed tail.",
    "surrogate_rejected": "It was sure and wrong about too many runs.",
    "nondeterministic": "The scatter counts as one more uncertain input.",
    "unexplained_failure": "A mode of failure may be missing from the bound.",
    "extrapolation": "The bound leans on places that no run has tested.",
    "not_converged": "The surrogate is still unsure where the system fails.",
    "truncated": "The search ended before it reached failure.",
    "no_solution": "No value in the range is shown to be safe.",
    "range_too_narrow": "The whole range is safe, so the limit lies outside it.",
    "not_monotonic": "A value beyond the safe one need not be safe.",
    "not_audited": "Failure was too rare to sample, or the audit was for another question.",
    "seed_extrapolation": "The bound extends the scatter beyond what the runs can show.",
    "unconfirmed_design": "The surrogate is all that speaks for it.",
    "cheap_crashes": "Most runs of one crashed. That does not make the bound too low.",
    "solver_version": "It changed between runs, or is not known for some.",
}
ONLY_SIGNS = "The surrogate models where the system fails, and not the output's values."
STOPPED = {
    "limit": "It reached its verdict, and needed no more runs.",
    "tightness": "Its bound was close enough, so it needed no more runs.",
}


class Mark(StrEnum):
    FAILED = "failed"
    NOT_DONE = "not done"
    PASSED = "passed"


@dataclass(frozen=True)
class Check:
    claim: str
    mark: Mark
    note: str = ""
    vital: bool = True  # whether the result may be unsafe to use if this fails
    points: tuple[int, ...] = ()  # of a sweep, from 1, if only those have this mark

    @property
    def alarming(self) -> bool:
        return self.vital and self.mark == Mark.FAILED


def checklist(
    result: Result,
    spec: StudySpec,
    failing: int = 0,
    strays: bool = False,
    all_imported: bool = False,
    versions: int = 0,
) -> list[Check]:
    """`failing` is the number of runs that met the failure condition, where that is known.
    `strays` says that crashes were left out, as scattered at random. `versions` is the number of
    the solver's versions that made runs."""
    if not result.points:
        learnt = [_of_failures(result, spec, failing), *_of_answer(result, spec)]
        reached, *answer = learnt if result.state == StudyState.FINISHED else map(_so_far, learnt)
        runs = [*_of_runs(result, spec, strays, all_imported), *_of_models(result, spec, versions)]
        return [_of_state(result), reached, *runs, *answer]
    claims: dict[str, list[Check]] = defaultdict(list)
    for point in result.points:
        whole = replace(point, runs=result.runs, stop_reason=result.stop_reason)
        own = whole if result.shared else point
        for each in checklist(own, spec, failing, strays, all_imported, versions):
            claims[each.claim].append(each)
    return list(map(_worst, claims.values()))


def caution(checks: Sequence[Check]) -> str | None:
    if not (failed := [each for each in checks if each.alarming]):
        return None
    why = f"{len(failed)} checks below have" if failed[1:] else "one check below has"
    opening = "Do not rely on this result. It cannot be trusted as it stands"
    if all(each.points for each in failed):
        points = sorted({number for each in failed for number in each.points})
        opening = f"Do not rely on this result at {text.points(points)}. It cannot be trusted there"
    return f"{opening}, because {why} failed in a way that puts it in doubt."


def _mark(passed: bool, done: bool = True) -> Mark:
    return Mark.NOT_DONE if not done else Mark.PASSED if passed else Mark.FAILED


def _warned(result: Result, code: str) -> bool:
    return any(each.code == code for each in result.warnings)


def _unless(
    result: Result, claim: str, *codes: str, vital: bool = True, untested: str | None = None
) -> Check:
    """Passed, unless one of these warnings was given, or there is a reason why it is `untested`."""
    if given := [code for code in codes if _warned(result, code)]:
        return Check(claim, Mark.FAILED, " ".join(FOUND[code] for code in given), vital)
    done = result.upper_bound is not None and untested is None
    return Check(claim, _mark(True, done), untested or "", vital)


def _so_far(check: Check) -> Check:
    """What the runs to come may yet mend has not failed."""
    if check.mark != Mark.FAILED:
        return check
    return replace(check, mark=Mark.NOT_DONE, note=f"Not met so far. {check.note}".strip())


def _of_state(result: Result) -> Check:
    if result.state == StudyState.FINISHED:
        return Check(FINISHED, Mark.PASSED, STOPPED.get(result.stop_reason or "", ""))
    mark = Mark.NOT_DONE if result.state in UNDER_WAY else Mark.FAILED
    return Check(FINISHED, mark, f'Its state is "{result.state}".')


def _of_failures(result: Result, spec: StudySpec, failing: int) -> Check:
    if spec.simulator.seed:  # few seeds fail even in the worst conditions, so no run need have
        claim, untested = "The runs show the tail of the scatter", None if result.modes else ""
        reached = _unless(result, claim, "seed_extrapolation", vital=False, untested=untested)
    else:
        reached = _unless(result, "Runs have reached failure", "no_failure_seen")
    if not failing or reached.mark != Mark.PASSED:
        return reached
    there = " at that value" * bool(spec.solve and spec.solve.role == "threshold")
    whose = " of the sweep's runs" if spec.is_shared else f" of {result.runs.done}"
    return replace(reached, note=f"{failing}{whose} met the failure condition{there}.")


def _of_runs(result: Result, spec: StudySpec, strays: bool, all_imported: bool) -> Iterator[Check]:
    runs, finished = result.runs, result.state == StudyState.FINISHED
    any_ended = bool(runs.done or runs.crashed or result.upper_bound)
    ignored = spec.simulator.on_crash != "failure"
    how = "The bound counts a crash as a failure."
    if ignored or strays:
        how = f"The bound leaves {'crashes' if ignored else 'scattered crashes'} out."
    note = f"{runs.crashed} did. {how}" if runs.crashed else ""
    mark = _mark(not runs.crashed, any_ended)
    yield Check("No run crashed", mark, note, vital=ignored or strays)
    read = spec.simulator.kind in LOGGED and spec.farm.kind != "external"
    unread = None if read else "Its messages do not reach Tailbound."
    unread = "All runs were imported, without their messages." if all_imported else unread
    quiet = _unless(
        result, "The solver printed nothing alarming", "solver_messages", untested=unread
    )
    in_part = bool(runs.crashed) and quiet.mark == Mark.PASSED
    yield replace(quiet, note="In the runs that did not crash.") if in_part else quiet
    codes = "short_runs", "spelling", "unused_input", "repeated_outputs", "array_length"
    claim = "Outputs are complete and vary with inputs"
    yield _unless(result, claim, *codes, untested=None if finished else "")
    kept = _unless(result, "No run was taken out by hand", "excluded_runs", vital=False)
    yield kept if kept.mark == Mark.FAILED else replace(kept, mark=_mark(True, any_ended))


def _of_models(result: Result, spec: StudySpec, versions: int) -> Iterator[Check]:
    if spec.simulator.version or versions or _warned(result, "solver_version"):
        claim, untested = "One version of the solver made all runs", None if versions else ""
        yield _unless(result, claim, "solver_version", vital=versions > 1, untested=untested)
    if spec.cheap_names:
        ran = any(each.runs for each in result.sources if each.kind == "cheap")
        claim = "The cheap models give answers"
        yield _unless(result, claim, "cheap_crashes", vital=False, untested=None if ran else "")


def _of_answer(result: Result, spec: StudySpec) -> Iterator[Check]:
    # Only a study's own last bound is searched for its regions of failure.
    untested = None if result.modes else ""
    if result.audit:
        untested = "An audit's bound is not tested for this."
    elif spec.is_shared:
        untested = "A shared sweep is not tested for this."
    if any(isinstance(each, dict) and "data" in each for each in spec.inputs.values()):
        yield _unless(
            result, "It fails within reach of the test data", "few_data", untested=untested
        )
    fit = _of_scatter(result) if spec.simulator.seed else _of_surrogate(result)
    for each in [*fit, *_of_regions(result, spec, untested)]:  # plain Monte Carlo needs none
        yield replace(each, vital=False) if result.method == "monte-carlo" else each
    yield from _of_reach(result, spec)
    early = None if result.state == StudyState.FINISHED else ""
    if spec.design:
        found = _unless(
            result, "A design meets the target", "no_solution", vital=False, untested=early
        )
        yield replace(found, note="The figures are for the nearest.") if found.note else found
        yield _unless(
            result, "Runs were made near the design", "unconfirmed_design", untested=early
        )
    if spec.solve:
        found = _unless(
            result,
            "The solution lies within the range",
            "no_solution",
            "range_too_narrow",
            untested=early,
        )
        yield replace(found, vital=not (result.solution and result.solution.safe is not None))
        claim = f"The probability is monotonic in {spec.solve.variable[:30]}"
        yield _unless(result, claim, "not_monotonic", untested=early)
    yield _of_audit(result, spec)


def _of_scatter(result: Result) -> Iterator[Check]:
    """A random simulator's runs cannot be predicted one by one."""
    fits = _unless(result, "The scatter follows the law fitted to it", "surrogate_rejected")
    yield replace(fits, note="The runs depart from it by more than chance.") if fits.note else fits


def _of_surrogate(result: Result) -> Iterator[Check]:
    fits = _unless(result, "The surrogate predicts runs that are left out", "surrogate_rejected")
    if fits.mark != Mark.FAILED:
        q2, note = result.q2, ONLY_SIGNS * ("latent_margin" in result.fallbacks)
        if q2 is not None:
            wanted = f", and {PREDICTED:.0%} is required" * (q2 < PREDICTED)
            note = f"It explains {text.explained(q2)} of their variance{wanted}."
        fits = replace(fits, mark=_mark((q2 or 0) >= PREDICTED, q2 is not None), note=note)
    yield fits
    error, note = result.forecast_error, "Too few runs followed the first fit."
    if error is not None:
        note = f"Off by {error:.1f} standard deviations; {TOO_SURE:g} would fail."
    yield Check(
        "Its forecasts of new runs held", _mark((error or 0) < TOO_SURE, error is not None), note
    )
    signs = ONLY_SIGNS if "latent_margin" in result.fallbacks else None
    claim = "The output shows no scatter"
    yield _unless(result, claim, "nondeterministic", vital=False, untested=signs)


def _of_regions(result: Result, spec: StudySpec, untested: str | None) -> Iterator[Check]:
    untested = "None failed." if _warned(result, "no_failure_seen") else untested
    claim = "Every failing run is accounted for"
    accounted = _unless(result, claim, "unexplained_failure", untested=untested)
    seeded = "With a random simulator, a run may fail by its seed alone."
    if spec.simulator.seed and accounted.mark != Mark.FAILED:
        accounted = Check(claim, Mark.NOT_DONE, seeded)
    yield accounted
    yield _unless(
        result, "The runs lie where failure is likely", "extrapolation", untested=untested
    )


def _of_reach(result: Result, spec: StudySpec) -> Iterator[Check]:
    """A sweep with limits stops at a verdict, and has no use for a closer bound."""
    left, upper = result.unsearched, result.upper_bound or 0
    blind = _warned(result, "not_converged") and (left or 0) > BLIND * upper
    if spec.sweep and spec.sweep.limits:
        undecided = result.verdict == "undecided"
        note = "The bounds lie on both sides of a limit." * undecided
        mark = _mark(not undecided, result.verdict is not None)
        yield Check("The bounds settle the verdict", mark, note, vital=False)
    else:
        claim = "The bound is close to the estimate"
        codes = ["truncated"] if blind else ["not_converged", "truncated"]
        close = _unless(result, claim, *codes, vital=False)
        most = LOOSE * (SCATTERED if spec.simulator.seed else 1)
        if close.mark == Mark.PASSED and upper > most * (result.estimate or 0):
            close = replace(close, mark=Mark.FAILED, note=f"It is over {most} times the estimate.")
        elif close.mark == Mark.PASSED:
            close = replace(close, note=f"It is within a factor of {most}.")
        yield close
    note = ""
    if left:
        added = text.estimate(left) + during(result.period)
        size = "above" if left > upper else "below"
        note = f"An unseen mode could add {added}. That is {size} the bound, and not part of it."
    elif left is None and (why := _unlike_runs(spec)):
        note = f"This cannot be told {why}."
    elif left is None and (
        spec.is_shared or spec.design or (spec.solve and spec.solve.role != "threshold")
    ):
        note = "This needs all runs at one size or operating point."
    mark = Mark.FAILED if blind else _mark(True, left is not None and left <= upper)
    yield Check("The runs look far enough in all directions", mark, note, vital=False)


def _unlike_runs(spec: StudySpec) -> str | None:
    """Where a run's own answer is not the event that is bounded."""
    if spec.simulator.seed:
        return "for a random simulator"
    return "where inputs last" if spec.period and spec.period.lasting else None


def _of_audit(result: Result, spec: StudySpec) -> Check:
    claim = "An audit with random runs agrees"
    if not (audit := result.audit):
        refused = _warned(result, "not_audited")
        note = FOUND["not_audited"] if refused else "The bound rests on the surrogate alone."
        if why := _unlike_runs(spec):
            note += f" No audit can be made {why}."
        return Check(claim, Mark.NOT_DONE, note)
    note = f"{audit.failures} of its {audit.runs} runs failed."
    vital = result.method != "monte-carlo"
    return Check(claim, _mark(not audit.contradicts_surrogate), note, vital)


def _worst(checks: Sequence[Check]) -> Check:
    """Of one claim, over the points of a sweep."""
    worst = min(checks, key=lambda each: (list(Mark).index(each.mark), not each.vital))
    alike = {
        number: each.note
        for number, each in enumerate(checks, 1)
        if (each.mark, each.alarming) == (worst.mark, worst.alarming)
    }
    note = worst.note
    if len(set(alike.values())) > 1:
        note = f"For point {checks.index(worst) + 1}: {note}" * (worst.mark != Mark.PASSED)
    if len(alike) == len(checks):
        return replace(worst, note=note)
    return replace(
        worst, note=f"At {text.points(list(alike))}. {note}".strip(), points=tuple(alike)
    )
