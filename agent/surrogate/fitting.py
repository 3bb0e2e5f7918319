"""Which kinds of model compete for which runs."""

from agent.surrogate.arrays.review import select_for_array
from agent.surrogate.fit import kind_named
from agent.surrogate.gp.fit import KrigingFit
from agent.surrogate.latent.fit import LatentFit
from agent.surrogate.observations import Observations
from agent.surrogate.regimes.fit import PiecesFit
from agent.surrogate.regimes.zone import ZoneFit
from agent.surrogate.scatter.fit import ScatterFit
from agent.surrogate.selection import Kinds, Selection, select
from agent.surrogate.settings import ModelSettings

KINDS: Kinds = (KrigingFit, PiecesFit, LatentFit)  # each may start from those before it


def fit_margin(
    runs: Observations, settings: ModelSettings, previous: Selection | None = None
) -> Selection:
    if settings.seed is not None:
        return select(runs, [ScatterFit], settings, previous)
    kinds = [*map(kind_named, settings.tuning.kinds)] or KINDS
    if not settings.may_split:
        return select(runs, kinds[:1], settings, previous)
    if runs.entries is not None and settings.tuning.entries:
        return select_for_array(runs, kinds, settings, previous)
    return select(runs, kinds, settings, previous)


def fit_zone(
    signs: Observations, settings: ModelSettings, previous: Selection | None = None
) -> Selection:
    return select(signs, [ZoneFit], settings, previous)
