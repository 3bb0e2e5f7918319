"""A bound from runs that exist, with no database."""

from collections.abc import Mapping, Sequence
from typing import Any

from agent.api.threads import one_thread
from agent.result import Result


def bound(
    runs: Mapping[str, Any] | Sequence[Mapping[str, Any]],
    *,
    inputs: Mapping[str, Any],
    when: str,
    correlation: Sequence[Mapping[str, Any]] | None = None,
    method: Mapping[str, Any] | None = None,
    seed: int = 0,
) -> Result:
    """A bound from runs that you have. No database is made.

    Args:
        runs: An array for each uncertain input and each output; a data frame will do, and so
            will a dict for each run, as `Study.runs` gives. An output that is NaN is a crash.
        inputs: Each input's distribution, as in a study file's `[inputs]`, or from scipy.
        when: The failure condition, such as "stress > 300".
        correlation, method, seed: As in a study file.
    """
    from agent.config.loading.objects import plain, rows_of
    from agent.service.unstored import bound_of

    tables = {"inputs": inputs, "failure": {"when": when}, "method": method or {}, "seed": seed}
    with one_thread():
        return bound_of(plain({**tables, "correlation": correlation}), rows_of(runs))
