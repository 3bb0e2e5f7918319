"""From the margins of one comparison to its surrogate, of whichever kind suits them."""

from typing import Any

from torch import Tensor

from agent.surrogate.arrays.fit import EntriesFit
from agent.surrogate.arrays.review import fit_array
from agent.surrogate.fit import Fit
from agent.surrogate.gp.fit import KrigingFit, fit_kriging
from agent.surrogate.selection import Contest, hold_contest
from agent.surrogate.settings import ModelSettings

KINDS: dict[str, type[Fit]] = {"kriging": KrigingFit, "contest": Contest, "entries": EntriesFit}


def fit_margin(
    x: Tensor,
    margins: Tensor,
    settings: ModelSettings,
    previous: Fit | None,
    table: Tensor | None = None,
) -> Fit:
    """Of margins (n,), none of them 0, at coordinates (n, d). Each may be the least of a row of
    a `table` of an array's entries."""
    if table is not None and settings.may_split:
        return fit_array(x, margins, table, settings, previous)
    if not settings.plain:
        return hold_contest(x, margins, settings, previous)
    return fit_kriging(x, margins, settings, previous if isinstance(previous, KrigingFit) else None)


def load_fit(data: dict[str, Any]) -> Fit:
    return KINDS[data.get("kind", "kriging")].from_data(data)
