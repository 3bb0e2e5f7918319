"""Whether to learn the entries, or only their least.

The entries are mostly the better choice. But a peak that moves, as in a vibration of uncertain
frequency, makes every instant's value swing while the largest stays smooth.
"""

import math
from dataclasses import replace

import torch
from torch import Tensor

from agent.surrogate.arrays.fit import EntriesFit, refit
from agent.surrogate.fit import Fit
from agent.surrogate.run_hashes import MARK, marks_of, replayed, seen_before
from agent.surrogate.selection import Contest, hold_contest
from agent.surrogate.settings import ModelSettings

REVIEW = 1.25  # the two are compared whenever the design has grown by this factor
# The least alone can hide a mode, however well it is predicted. So it is taken only if the entries
# miss by this share of the margin's spread, and by so many times as much as it does.
POOR, CLEARLY = 0.1, 2.0


def fit_array(
    x: Tensor, margins: Tensor, table: Tensor, settings: ModelSettings, previous: Fit | None
) -> Fit:
    """`margins` are the least of each row of the `table`."""
    before = len(previous.runs) // MARK if isinstance(previous, Contest | EntriesFit) else 0
    due = not before or int(math.log(before, REVIEW)) != int(math.log(len(x), REVIEW))
    # Entries that stand still, as a plastic strain does, would be taken to do so everywhere.
    flat = 2 * int((margins == margins.median()).sum()) > len(margins)
    if flat or (isinstance(previous, Contest) and not due):
        return hold_contest(x, margins, settings, previous)
    entries = _fit_entries(x, table, settings, previous)
    if not due or (error := _error(entries, x, margins)) < POOR * margins.std():
        return entries
    whole = hold_contest(x, margins, settings, previous)
    return whole if CLEARLY * _error(whole, x, margins) < error else entries


def _fit_entries(
    x: Tensor, table: Tensor, settings: ModelSettings, previous: Fit | None
) -> EntriesFit:
    marks, factor = marks_of(x), settings.variance_factor
    if isinstance(previous, EntriesFit) and previous.entries == table.shape[1]:
        old = seen_before(x, previous.runs)
        if old is not None and old.all():
            return replace(previous, data=(x, table))
        if old is not None:
            return refit(x, table, "".join(marks), factor, previous, old)
    latest = None
    for count, old in replayed(x, settings):
        latest = refit(x[:count], table[:count], "".join(marks[:count]), factor, latest, old)
    assert latest
    return latest


def _error(fit: Fit, x: Tensor, margins: Tensor) -> float:
    """In the margin's units, for a run that is left out: what is missed, and what is claimed."""
    errors, std = fit.leave_one_out(x, margins)
    expected = fit.from_margin(margins) - errors
    missed = margins - fit.to_margin(expected)
    claimed = (fit.to_margin(expected + std) - fit.to_margin(expected - std)) / 2
    nearer = margins.abs() <= margins.abs().median()  # to the edge of failure
    return float(torch.hypot(missed, claimed)[nearer].mean())
