"""Which version of the solver made each run, by what `simulator.version` printed."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence

from adapters.simulators.printed.endings import Ending
from agent.result import Caution
from agent.state.warnings.short_runs import named_runs

NAMED_VERSIONS = 4
QUOTED = 120  # characters of each


def solver_versions(endings: Mapping[str, Sequence[int]]) -> dict[str, list[int]]:
    """The runs of each version, the earliest first. `endings` has the runs by their ending."""
    return _runs_by(endings, lambda ending: ending.version)


def about_versions(endings: Mapping[str, Sequence[int]]) -> Iterator[Caution]:
    versions, found = solver_versions(endings), []
    if len(versions) > 1:
        shared = set.intersection(*(set(text.split("\n")) for text in versions))
        named = [f'"{_quote(text, shared)}" in {named_runs(of)}' for text, of in versions.items()]
        more = len(named) - NAMED_VERSIONS
        found.append(
            f"The solver's version changed between runs: {'; '.join(named[:NAMED_VERSIONS])}"
            f"{f'; and {more} more' if more > 0 else ''}. The bound takes all runs to be of one "
            "model. If these versions give different outputs, leave out the runs of the wrong one "
            "with agent exclude. If only a date or a host's name differs, make simulator.version "
            "print the version alone."
        )
    if unknown := _runs_by(endings, lambda ending: ending.no_version):
        runs = sorted(run for each in unknown.values() for run in each)
        found.append(
            f"The solver's version is not known for {named_runs(runs)}, so a change would not "
            f"show. The command in simulator.version gave none: {next(iter(unknown))}."
        )
    if found:
        yield Caution("solver_version", "\n".join(found))


def _runs_by(
    endings: Mapping[str, Sequence[int]], key: Callable[[Ending], str | None]
) -> dict[str, list[int]]:
    found: dict[str, list[int]] = defaultdict(list)
    for text, runs in endings.items():
        if name := key(Ending.from_text(text)):
            found[name] += runs
    return {name: sorted(found[name]) for name in sorted(found, key=lambda x: min(found[x]))}


def _quote(text: str, shared: set[str]) -> str:
    """Without the lines of a banner, which all versions print."""
    lines = text.split("\n")
    own = " ".join([line for line in lines if line not in shared] or lines)
    return own[:QUOTED] + "..." * (len(own) > QUOTED)
