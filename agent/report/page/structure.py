"""The pictures of what lies inside one output or one input: hidden modes, arrays and vectors."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from agent.report.figures import MOST_REGIONS, Picture
from agent.report.figures.entries import entries
from agent.report.figures.labels import LONGEST, titled
from agent.report.figures.pieces import pieces
from agent.report.figures.vectors import vector
from agent.result import Entry, FailurePoint
from agent.service.fitted import FittedStudy
from agent.service.profiles import Profile, profiles_at

MOST_VECTORS = 4  # that are drawn


def of_pieces(
    fitted: FittedStudy, modes: Sequence[int], points: Sequence[FailurePoint]
) -> Iterator[Picture]:
    systems = [each.system for each in fitted.margins]
    return _numbered(pieces(fitted, k, systems[k], points) for k in modes if systems[k].hidden)


def of_arrays(
    fitted: FittedStudy,
    modes: Sequence[int],
    points: Sequence[FailurePoint],
    failing: Sequence[Entry],
) -> Iterator[Picture]:
    law = fitted.case.law
    places = {
        f"At the design point of region {k} ({each.share:.0%})"
        if points[1:]
        else "At the design point": each.inputs
        for k, each in enumerate(points[:MOST_REGIONS], 1)
    } or {"At the medians": law.point([0.0] * law.dimension)}
    return _numbered(
        entries(own, list(places), _label(fitted, own[0]), failing)
        for mode in modes
        for own in zip(*(profiles_at(fitted, mode, each) for each in places.values()), strict=True)
    )


def of_vectors(
    fitted: FittedStudy, points: Sequence[FailurePoint], importance: Mapping[str, float]
) -> Iterator[Picture]:
    layout = fitted.question.layout
    names = [name for name, length in layout.lengths.items() if length > 1 and points]
    names.sort(key=lambda name: -sum(importance.get(each, 0) for each in layout.entries(name)))
    return _numbered(
        vector(fitted.question, name, points, importance) for name in names[:MOST_VECTORS]
    )


def _numbered(pictures: Iterator[Picture]) -> Iterator[Picture]:
    """Several of one kind need names of their own."""
    for k, each in enumerate(pictures, 1):
        yield replace(each, name=f"{each.name}_{k}") if k > 1 else each


def _label(fitted: FittedStudy, profile: Profile) -> str:
    if profile.quantity in (profile.array, f"abs({profile.array})"):
        return titled(fitted.question.spec, profile.array, profile.quantity)
    return profile.quantity[: LONGEST // 2] or "margin"
