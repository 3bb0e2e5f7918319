"""The warnings about a study's runs. They follow the database, and need no new bound."""

import shlex
from collections import Counter
from collections.abc import Iterator, Sequence

from adapters.simulators.printed.messages import shape_of
from agent.result import Caution, RunCounts
from storage.records import Remark, StudyRecord
from storage.states import RunState

CRASHES_MEAN = {
    "failure": "count as failures, which raises the bound",
    "ignore": "are left out, except by an audit: the bound is too low if the system fails there",
    "stop": "stopped the study",
}
QUOTED_LINES, NAMED_RUNS = 3, 10  # so that a warning stays a few lines long


def about_crashes(study: StudyRecord, runs: RunCounts, strays: int) -> Iterator[Caution]:
    if not runs.crashed:
        return
    meaning = CRASHES_MEAN[study.definition["simulator"]["on_crash"] if runs.done else "stop"]
    parts = [f"{runs.crashed} of {runs.crashed + runs.done} runs crashed."]
    if strays:
        parts.append(
            f"{strays} of them seem scattered at random among runs that worked, and are left out: "
            "the bound is too low if the system fails where they are."
        )
    if runs.crashed > strays:
        parts.append(f"{'The others' if strays else 'Crashes'} {meaning}.")
    parts.append("A report lists their errors.")
    if not study.is_external:
        name = shlex.quote(study.name)
        parts.append(f"If the cause has passed: agent resume {name} --retry-crashed")
    yield Caution("crashes", " ".join(parts))


def about_messages(remarks: Sequence[Remark]) -> Iterator[Caution]:
    if not (alarming := [each for each in remarks if each.state == RunState.DONE]):
        return
    lines = [(each, line) for each in alarming for line in each.messages]
    first = {shape_of(line): (each, line) for each, line in reversed(lines)}
    commonest = Counter(shape_of(line) for _, line in lines).most_common(QUOTED_LINES)
    quotes = "; ".join(f'run {first[s][0].run}: "{first[s][1]}"' for s, _ in commonest)
    yield Caution(
        "solver_messages",
        f"{len(alarming)} of the runs that count as done printed something alarming ({quotes}).\n"
        "If such a line means that a run went wrong, add a regex for it to simulator.crash_if, and "
        "if not, to simulator.harmless. Then run the study again: that applies to the stored runs.",
    )


def about_exclusions(study: StudyRecord, remarks: Sequence[Remark]) -> Iterator[Caution]:
    if not (excluded := [each for each in remarks if each.state == RunState.EXCLUDED]):
        return
    named = "; ".join(f'run {each.run}: "{each.exclusion}"' for each in excluded[:NAMED_RUNS])
    more = "; and more" if len(excluded) > NAMED_RUNS else ""
    which = "" if study.runs_in_points else f" ({named}{more})"
    yield Caution(
        "excluded_runs",
        f"{len(excluded)} of the runs {'was' if len(excluded) == 1 else 'were'} taken out by "
        f"hand{which}. The bound is too low if the system fails there. A report lists them.",
    )
