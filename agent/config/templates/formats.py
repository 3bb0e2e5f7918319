"""Whether a study's formats can write its values, known before any run."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from adapters.simulators.formats import FIT, TIGHT, as_written, show, width_of
from adapters.text import parse_number
from agent.config.question import Question
from agent.config.spec.spelling import Spelling
from agent.config.templates.placeholders import Field
from agent.problem.inputs.discrete import Discrete
from agent.problem.inputs.marginal import RANGE, SCORES, Marginal, reach
from agent.problem.layout import input_of

PROBES = np.linspace(-RANGE, RANGE, 361)  # scores
# The largest step between written values, in standard deviations. At a quarter, ten values cover
# the bulk of an input. The tails may be coarser, as they are past a power of ten.
COARSEST, COARSEST_IN_TAILS = 0.25, 1.0
SHOWS_IN_AUDIT = 0.05  # half of such a step moves a probability of 1e-5 by a tenth
CONSTANT_ERROR = 0.01  # three digits are never further off
CALCULIX_WIDTH = 20
RAISED = "is raised to a power and can be negative, and most solvers take -1.5**2 for -2.25."
TWO_SIGNS = (
    "has a sign before it and can be negative, and few solvers read --1.5. Put the sign into the "
    "input's distribution."
)


@dataclass
class Deck:
    spelling: Spelling = field(default_factory=Spelling)
    refusals: list[str] = field(default_factory=list)  # of a study that has not begun
    notes: list[str] = field(default_factory=list)


def check_deck(question: Question, fields: Sequence[Field], points: bool) -> Deck:
    """A study without `points` has begun, and goes on as it did: it is told, and not refused."""
    deck, formats = Deck(), {}
    risks: list[str] = []
    for name, own in _by_name(fields, question).items():
        marginal = question.marginals.get(question.layout.entries(name)[0])
        if marginal and own[0].in_comment and question.spec.simulator.kind == "command":
            deck.notes.append(f"{own[0]} seems to be in a comment, and is used nowhere else.")
        if isinstance(marginal, Discrete):
            deck.refusals += _inexact(own, marginal)
            continue
        values = _range(marginal) if marginal else _constant_values(question, name)
        refusals = [
            f"{each} {problem}"
            for each in own
            if (problem := _problem(each, values, marginal, points))
        ]
        deck.refusals += refusals
        styles = list(dict.fromkeys(each.style for each in own))
        if not refusals:
            deck.notes += _doubts(own, values, marginal, bool(question.spec.budget.audit), points)
        rounds = any(styles) or (not marginal and any(as_written(v, [""]) != v for v in values))
        if rounds and not refusals and (points or marginal):
            formats[name] = styles if points else [each.removesuffix(TIGHT) for each in styles]
        if not (points or marginal):
            risks += _bare_reals(own, values)
        hazards = [f"{each} {each.hazard}" for each in own if each.hazard]
        risks += hazards if marginal else []  # a constant may well fit
        deck.notes += hazards
        if min(values) < 0:
            deck.notes += [f"{each} {TWO_SIGNS}" for each in own if each.signed]
            risks += [f"{each} {RAISED}" for each in own if each.raised and not points]
    if problem := _too_few_points(question, formats):
        deck.refusals.append(problem)
        formats = {}
    if not points:
        risks, deck.refusals = [*risks, *deck.refusals], []
    risks, deck.refusals, deck.notes = (
        list(dict.fromkeys(each)) for each in (risks, deck.refusals, deck.notes)
    )
    deck.spelling = Spelling(points=points, formats=formats, risks=risks)
    return deck


def _by_name(fields: Sequence[Field], question: Question) -> dict[str, list[Field]]:
    """A comment counts only where the value goes nowhere else."""
    found, names = defaultdict(list), set(question.input_names) - question.layout.fixed_words.keys()
    for each in dict.fromkeys(fields):
        if each.name in names:
            found[each.name].append(each)
    return {name: [f for f in own if not f.in_comment] or own for name, own in found.items()}


def _inexact(own: list[Field], marginal: Discrete) -> Iterator[str]:
    """A discrete value is never rounded, since its law has no other."""
    levels = np.empty(0) if marginal.words else marginal.tried(RANGE)
    for each in own:
        for value in map(float, levels[:: len(levels) // len(PROBES) + 1]):
            try:
                exact = as_written(value, [each.style]) == value
            except ValueError:
                exact = False
            if not exact:
                yield f"{each} cannot write the value {value:.12g}. Give it more digits."
                break


def _range(marginal: Marginal) -> list[float]:
    return list(map(float, np.interp(PROBES, SCORES, marginal.table)))


def _constant_values(question: Question, name: str) -> list[float]:
    swept = {point[name]: None for point in question.spec.points if name in point}
    return list(swept) or [question.constants[name]]


def _problem(field: Field, values: list[float], marginal: Marginal | None, points: bool) -> str:
    style, width = field.style.removesuffix(TIGHT), width_of(field.style)
    try:
        texts = [show(value, style, points) for value in values]
        written = [as_written(value, [style]) for value in values]
    except (ValueError, ArithmeticError):
        span = f"{min(values):g} to {max(values):g}"
        return f"cannot write every value from {span}. Give it a wider format, such as .6e."
    if style != field.style and len(longest := max(texts, key=len)) > width:
        return _overflow(field, longest)
    if field.in_calculix and (cut := next(filter(_is_cut, texts), None)):
        return (
            f"writes {cut.strip()}, and CalculiX reads only the first {CALCULIX_WIDTH} characters. "
            f"Write {{{{{field.name}}}}}, with no format."
        )
    if marginal:
        excess = _steps(marginal, values, written) / np.where(
            abs(PROBES) <= 1, COARSEST, COARSEST_IN_TAILS
        )
    else:
        pairs = zip(values, written, strict=True)
        excess = np.array([abs(b / a - 1) / CONSTANT_ERROR if a else 0 for a, b in pairs])
    worst = int(excess.argmax())
    if excess[worst] > 1 or not (marginal or len(set(written)) == len(values)):
        against = "this input's spread" if marginal else "this constant"
        wider = "a wider field" if FIT.fullmatch(style) else f"{{{{{field.name}:fit{width or 8}}}}}"
        return (
            f"is too coarse for {against}: it writes {values[worst]:.8g} as "
            f"{texts[worst].strip()}. Give it more digits, no format, or {wider}."
        )
    return ""


def _steps(marginal: Marginal, values: list[float], written: list[float]) -> np.ndarray:
    """Twice the rounding error, over the spread: the local one, where that is the larger."""
    local = np.gradient(values, PROBES)
    central = np.ptp(marginal.value([-1, 1])) / 2
    if marginal.logarithmic:
        central = np.abs(values) * np.ptp(np.log(marginal.value([-1, 1]))) / 2
    return np.asarray(2 * abs(np.subtract(written, values)) / np.maximum(local, central))


def _is_cut(text: str) -> bool:
    whole, start = parse_number(text), parse_number(text.strip()[:CALCULIX_WIDTH])
    return whole is not None and not (start is not None and math.isclose(whole, start))


def _overflow(field: Field, text: str) -> str:
    width = width_of(field.style)
    return (
        f"can be {text.strip()}, which has {len(text)} characters in a field of {width}, and "
        f"shifts what follows. Write {{{{{field.name}:fit{width}}}}}."
    )


def _doubts(
    own: list[Field], values: list[float], marginal: Marginal | None, audited: bool, points: bool
) -> Iterator[str]:
    for each in own:
        longest = max((show(value, each.style, points) for value in values), key=len)
        if 0 < width_of(each.style) < len(longest):
            yield f"{each} {_overflow(each, longest)}"
    written = [as_written(value, [each.style for each in own]) for value in values]
    coarsest = max(own, key=lambda f: sum(abs(as_written(v, [f.style]) - v) for v in values[::20]))
    if not marginal:
        pairs = zip(values, written, strict=True)
        for value, read in [pair for pair in pairs if points and not math.isclose(*pair)][:1]:
            yield f"{coarsest} rounds {value!r} to {read!r}, which is what the study uses."
    elif min(values) * max(values) > 0 and written.count(0) > np.sum(PROBES < -3):
        yield f"{coarsest} has too few digits for this input's smallest values. Use an e format."
    elif audited and _steps(marginal, values, written).max() > SHOWS_IN_AUDIT:
        yield f"{coarsest} is coarse enough to move an audit's count. Give it one more digit."


def _bare_reals(own: list[Field], values: list[float]) -> Iterator[str]:
    for each in own:
        bare = (v for v in values if show(v, each.style, False) != show(v, each.style))
        if (value := next(bare, None)) is not None:
            yield (
                f"{each} writes the real {value!r} as {show(value, each.style, False).strip()}, "
                "which Tcl, C and Fortran take for an integer."
            )


def _too_few_points(question: Question, formats: dict[str, list[str]]) -> str:
    """No point is run twice, so the formats must be able to write as many as the budget has."""
    edge, budget = reach(len(question.marginals)), question.spec.budget
    count, runs = 1, budget.runs - budget.audit
    for entry, marginal in question.marginals.items():
        if (name := input_of(entry)) not in formats or count > runs:
            return ""
        low, high = marginal.value([-edge, edge])
        values = np.linspace(low, high, 2 * runs).tolist()
        count *= len({as_written(value, formats[name]) for value in values})
    if count >= runs:
        return ""
    return (
        f"simulator: the formats of {', '.join(question.marginals)} are too coarse for {runs} "
        f"runs: they can write only {count} different points. Give them more digits."
    )
