"""The default method's switches and levels, as data that a benchmark can vary. It is private.

`python -m benchmarks.mechanisms` turns each mechanism off in turn.
"""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Tuning:
    # The models
    kinds: tuple[str, ...] = ()  # that compete for a margin, if not the usual ones
    output_transforms: bool = True
    rough_kernel: bool = True
    noise: bool = True
    plane: bool = True
    rounding: bool = True
    plateaus: bool = True
    jumps: bool = True
    # A rough bound over its estimate, from which the latent margin takes over, and down to which it
    # stays.
    loose: tuple[float, float] = (2.5, 1.5)
    entries: bool = True
    # Standard deviations by which a run well outside a zone is kept out of it: the first, or the
    # second over the number of inputs. In 15 inputs, exact values put a zone's probability 800
    # times too low, and 7 still ten times.
    zone_clearance: tuple[float, float] = (5, 40)
    forgotten: float = 8.0  # in log likelihood; a model that far behind is no longer kept up
    # A costly search for pieces is due when a forecast misses by so many standard deviations, or
    # the design has grown by this factor.
    surprise: float = 3.0
    search_growth: float = 1.18

    # Doubt about the models
    student: bool = True
    widening: bool = True
    # Of a latent margin's distance from the medians, times the root of the number of its further
    # modes. Where several modes share the runs, the estimate misses by more than the draws differ.
    mode_doubt: float = 0.014
    rival_odds: float = 20.0  # a model this much less likely still has 5%, which a bound must cover

    # Choosing runs
    nested: bool = True  # run the simulator where a related model has been run
    wide_design: bool = True
    spread: bool = True  # with many inputs, narrow the probability itself and not the edge
    shares: dict[str, tuple[float, ...]] = field(default_factory=dict, hash=False)  # by strategy
    # The misclassified share of the probability under which a sharper edge is worth nothing, as the
    # bound's sampling error is then several times larger.
    sharp: float = 0.005
    # The probability's standard deviation: about the bound's sampling error, and well over it.
    known: float = 0.04
    nearly_known: float = 0.1
    close: float = (
        1.5  # times a limit; nearer than this, only a sharper edge can settle the verdict
    )
    wariness: float = 3.0  # a place that seems safe by 6 standard deviations is then in doubt again
    inward: float = 0.7  # of its distance from the medians: where a surprise is followed up
    patience: int = 8  # runs after the design, by which most studies have met failure
    settling: int = 6  # runs after the design, before the surrogate can say where the edge is
    piece_candidates: int = 150  # beside the runs of hidden pieces, which share them
    crash_clearance: float = 1.0  # standard deviations, once a fifth of the runs have crashed

    # Bounding and stopping
    # No path's error is taken to be under the level's variation. The bound then lies 10% above a
    # perfect estimate, which covers the small errors that a surrogate of a real solver makes.
    least_allowance: bool = True
    wide_check: bool = True
    walks_if_unresolved: bool = True
    # Times the surrogate's standard deviation: right after the design, when a few runs can miss a
    # whole region of failure; and later, before and after a run has failed.
    stop_doubt: tuple[float, float, float] = (12, 2.5, 1.5)
    tried: int = 3  # runs must have tested the surrogate before failure counts as too likely

    # Effort
    subset_runs: int = 400  # a larger design finds a fresh start for its fit on so many
    search_runs: int = 300  # at most, in a search for pieces, which costs the cube of them
    particles: float = 1.0  # times the usual number, in the large populations
    # A path's estimate varies by sqrt(-ln p / walkers), which is a third at p = 1e-5. That will do
    # for a display, and costs a small part of a final bound.
    progress_walkers: int = 100
