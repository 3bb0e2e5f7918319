"""Whether to learn the entries, or only their least.

The entries are mostly the better choice. But a peak that moves, as in a vibration of uncertain
frequency, makes every instant's value swing while the largest stays smooth.
"""

import math

import torch

from agent.surrogate.arrays.fit import EntriesFit
from agent.surrogate.observations import Observations
from agent.surrogate.run_hashes import WIDTH
from agent.surrogate.selection import Kinds, Selection, select
from agent.surrogate.settings import ModelSettings

REVIEW = 1.25  # the two are compared whenever the design has grown by this factor
# The least alone can hide a mode, however well it is predicted. So it is taken only if the entries
# miss by this share of the margin's spread, and by so many times as much as it does.
POOR, CLEARLY = 0.1, 2.0


def select_for_array(
    runs: Observations, kinds: Kinds, settings: ModelSettings, previous: Selection | None
) -> Selection:
    """The `kinds` see only the least. Their likelihoods are of other data than the entries', so
    leave-one-out decides."""
    assert runs.entries is not None
    last, margins = previous.best.fit if previous else None, runs.values
    if isinstance(last, EntriesFit) and last.count != runs.entries.shape[1]:
        previous = None
    before = len(previous.runs) // WIDTH if previous else 0
    due = not before or int(math.log(before, REVIEW)) != int(math.log(len(runs), REVIEW))
    # Entries that stand still, as a plastic strain does, would be taken to do so everywhere.
    flat = 2 * int((margins == margins.median()).sum()) > len(margins)
    if flat or not (due or isinstance(last, EntriesFit)):
        return select(runs, kinds, settings, previous)
    entries = select(runs, [EntriesFit], settings, previous)
    if not due or (error := _error(entries, runs)) < POOR * margins.std():
        return entries
    whole = select(runs, kinds, settings, previous)
    return whole if CLEARLY * _error(whole, runs) < error else entries


def _error(selection: Selection, runs: Observations) -> float:
    """In the margin's units, for a run that is left out: what is missed, and what is claimed."""
    fit, margins = selection.best.fit, runs.values
    errors, std = fit.leave_one_out(runs, fit.system(runs))
    std = std * selection.best.forecasts.widening
    expected = fit.from_margin(margins) - errors
    missed = margins - fit.to_margin(expected)
    claimed = (fit.to_margin(expected + std) - fit.to_margin(expected - std)) / 2
    nearer = margins.abs() <= margins.abs().median()  # to the edge of failure
    return float(torch.hypot(missed, claimed)[nearer].mean())
