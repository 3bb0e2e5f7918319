"""What rows of results would change in one study. Nothing is stored here."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest

import numpy as np

from adapters.numbers.arrays import Outputs
from adapters.sheets.summaries import last_digit
from adapters.sheets.values import Line
from adapters.simulators import Crash
from agent.config.question import Question
from agent.errors import InputError
from agent.problem.inputs.marginal import RANGE, rounded
from agent.problem.seed import stand_in
from agent.service.external.row_states import CRASHED, FAILED, says
from agent.state.accept import accept
from storage.records import AttemptRecord, RunRecord, Settlement, StudyRecord
from storage.states import AttemptState, Origin, RunState

FARTHEST = 200  # spreads from an input's median; a value beyond is in other units
OTHER_UNITS = 5  # times under an input's least likely values, if all of a column is
SHOWN = 5e-3  # a spreadsheet may have cut a ticket's inputs to three digits
SAME = 0.01  # spreads within which a value is its ticket's, however it is written
NEAR = 0.1  # spreads by which cutting its digits may move it
SHARED = 0.8  # different seeds for each new run, under which their luck is too much alike
IF_RANDOM = " If the simulator is random, name its seed in simulator.seed, in a new study."


@dataclass(eq=False)
class Intake:
    record: StudyRecord
    question: Question
    runs: dict[int, RunRecord]  # as they will be
    tickets: Mapping[str, AttemptRecord]
    new: dict[int, dict[str, float]] = field(default_factory=dict)
    ends: dict[int, Settlement] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._numbers = {self._identity(run.inputs): n for n, run in self.runs.items()}
        self._seed, self._stand_ins = self.question.spec.simulator.seed, Counter[float]()

    def take(self, line: Line) -> None:
        if different := self.other_constants(line):
            name, value = different[0], self.question.constants[different[0]]
            raise InputError(
                f'column "{name}": is {line.numbers[name]:g}, and the study\'s constant is '
                f"{value:g}. Leave out the runs of other cases."
            )
        ticket = self.tickets.get(line.words.get("ticket", ""))
        run = self._by_ticket(ticket, line) if ticket else self._by_inputs(line)
        end = self._ending(run, line)
        # Only an attempt that is out can crash: an old crash does not use up a new try.
        awaited = run.state == RunState.RUNNING and (
            not ticket or ticket.state == AttemptState.OPEN
        )
        if run.state in (RunState.DONE, RunState.EXCLUDED):
            self._check_same(run, end)
        elif end.outputs or (run.number not in self.ends and (awaited or run.number in self.new)):
            end = end if awaited or end.outputs else replace(end, run=RunState.CRASHED)
            self.ends[run.number] = end
            self.runs[run.number] = replace(run, state=end.run, outputs=end.outputs)

    def check_units(self) -> None:
        """Values that are too small by far still lie only a few spreads from the median."""
        for name, marginal in self.question.marginals.items() if self.new else []:
            low, high = np.sort(np.abs(ends := marginal.value([-RANGE, RANGE])))
            largest = max(abs(inputs[name]) for inputs in self.new.values())
            if (
                name not in self.question.layout.words
                and ends.prod() > 0
                and 0 < largest < low / OTHER_UNITS
            ):
                raise InputError(
                    f'column "{name}": no value exceeds {largest:g} in size, and its distribution '
                    f"spans {low:g} to {high:g}. Check the units."
                )

    def about_seeds(self) -> str:
        """Of the new runs, if there is anything to say."""
        if not (self._seed and self.new):
            return ""
        if count := self._stand_ins.total():
            return (
                f'{count} rows have no "{self._seed}". Each counts as a run with a seed of its '
                "own, and is stored with a stand-in, so it cannot be made again."
            )
        seeds = {inputs[self._seed] for inputs in self.new.values()}
        if len(seeds) < SHARED * len(self.new):
            return (
                f"{len(self.new)} runs share {len(seeds)} seeds. The bound takes the luck of each "
                "run to be its own, so it may be too low. Give each run another seed."
            )
        return ""

    def other_constants(self, line: Line) -> list[str]:
        """The constants to which the row gives another value."""
        ticketed = line.words.get("ticket") in self.tickets
        return [
            name
            for name, value in self.question.constants.items()
            if abs((given := line.numbers.get(name, value)) - value) > 1e-9 * abs(value)
            and not (ticketed and abs(given - value) <= min(SHOWN * abs(value), _rounding(given)))
        ]

    def _by_ticket(self, ticket: AttemptRecord, line: Line) -> RunRecord:
        run = self.runs[ticket.run]
        for name, value in run.inputs.items():
            given = line.numbers.get(name, value)
            if math.isnan(given) or given == value:
                continue
            with np.errstate(all="ignore"):
                apart = float(np.ptp(self.question.marginals[name].coordinate([given, value])))
            cut = abs(given - value) <= SHOWN * abs(value)
            if name == self._seed:  # one seed is no nearer than another
                apart = 0 if cut and abs(given - value) <= _rounding(given) else math.inf
            if not apart < (NEAR if cut else SAME):
                words = self.question.layout.words.get(name)
                told, asked = (words[int(v)] if words else f"{v:.12g}" for v in (given, value))
                raise InputError(
                    f'column "{name}": is {told}, and its ticket was for {asked}. Were '
                    "the rows sorted apart from their tickets, or their digits cut? Mend that; or, "
                    "if the run was made at this value, leave the ticket empty."
                )
        return run

    def _by_inputs(self, line: Line) -> RunRecord:
        inputs = {name: line.numbers.get(name, math.nan) for name in self.question.marginals}
        if self._seed:
            inputs[self._seed] = self._seed_of(line, inputs)
        for name, value in inputs.items():
            with np.errstate(all="ignore"):
                plausible = abs(self.question.marginals[name].coordinate(value)) < FARTHEST
            if math.isnan(value):
                raise InputError(
                    f'column "{name}": {line.gap(name)}, and an input needs a number. Mend or '
                    "remove the row."
                )
            if not plausible:
                raise InputError(
                    f'column "{name}": {value:g} is far outside its distribution. Check the units.'
                )
        number = self._numbers.setdefault(self._identity(inputs), len(self.runs) + 1)
        if number not in self.runs:
            self.new[number] = inputs
            self.runs[number] = RunRecord(number, RunState.QUEUED, Origin.IMPORTED, inputs)
        return self.runs[number]

    def _seed_of(self, line: Line, inputs: dict[str, float]) -> float:
        """The same row gets the same stand-in, so a table may be imported twice."""
        assert self._seed
        if (seed := inputs.pop(self._seed)).is_integer():
            return seed
        if not math.isnan(seed):
            raise InputError(f'column "{self._seed}": is {seed:g}, and a seed is a whole number.')
        first = stand_in(inputs, self._outputs(line))
        self._stand_ins[first] += 1
        return first + self._stand_ins[first]

    def _outputs(self, line: Line) -> Outputs:
        inputs = {*self.question.marginals, *self.question.constants, *self.question.threshold}
        given = {n: v for n, v in line.numbers.items() if n not in inputs and math.isfinite(v)}
        return {**given, **line.arrays}

    def _ending(self, run: RunRecord, line: Line) -> Settlement:
        if state := says(line, CRASHED):
            return accept(self.question, run, Crash(f'it was imported as "{state}"'))
        outputs = self._outputs(line)
        for name in self.question.needed_outputs([*line.numbers, *line.arrays]):
            if name not in outputs:
                gap = Crash(
                    f'the output "{name}" was imported with no number: its cell {line.gap(name)}'
                )
                return accept(self.question, run, gap)
        end = accept(self.question, run, outputs)
        if end.outputs and (state := says(line, FAILED)) and not self.question.threshold:
            margins = self.question.margins(run.inputs, outputs)
            if not self.question.condition.fails(margins):
                raise InputError(
                    f'its state is "{state}", but failure.when is not met. If the run went wrong, '
                    'write "crashed"; if its numbers are good, write "done".'
                )
        return end

    def _check_same(self, run: RunRecord, end: Settlement) -> None:
        for name in run.outputs.keys() & end.outputs.keys():
            old, new = (np.ravel(each.outputs[name]).tolist() for each in (run, end))
            for index, (had, has) in enumerate(zip_longest(old, new, fillvalue=math.nan)):
                if not math.isclose(had, has, rel_tol=1e-9):
                    column = f"{name}[{index}]" if old[1:] or new[1:] else name
                    raise InputError(
                        f'column "{column}": is {has!r}, and run {run.number} at the same point '
                        f"has {had!r}. Remove the row.{'' if self._seed else IF_RANDOM}"
                    )

    def _identity(self, inputs: Mapping[str, float]) -> Sequence[float]:
        return tuple(rounded(inputs[name]) for name in self.question.marginals)


def _rounding(shown: float) -> float:
    """The most by which a number differs from what was rounded to it."""
    return last_digit(shown) * 0.500001 if shown % 10 else math.inf
