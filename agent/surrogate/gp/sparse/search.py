"""Which inputs stand out: they are added and dropped while that raises the likelihood."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from agent.surrogate.gp.kernels import plane_terms
from agent.surrogate.gp.likelihood import OCCAM, Margins, Profile, Solved
from agent.surrogate.gp.sparse.likelihood import OWN_LENGTH, Scales, SparseLikelihood, Structure

ROUNDS = 6  # of changes in one search; the next search goes on from there
PAIRED = 300  # inputs at most, those with the steepest slopes, whose products are looked at
MOST_STEEP = 12  # added in one round


@dataclass(frozen=True)
class Found:
    structure: Structure
    profile: Profile

    @property
    def scales(self) -> Scales:
        return Scales(self.profile.lengths, self.profile.slopes, self.profile.nugget)


def refit(
    margins: Margins, structure: Structure, scales: Scales | None, search: bool = True
) -> Found:
    """The best scales for this structure, from those given; or, with no `search`, those given."""
    likelihood = SparseLikelihood(margins, structure)
    fit = likelihood.maximise if search else likelihood.profile
    return Found(structure, fit(likelihood.parameters(scales)))


def choose(margins: Margins, best: Found, kernels: list[tuple[str, bool]]) -> Found:
    """Among these `kernels`, each with whether its nugget is fitted."""

    def improved(tries: Iterator[tuple[Structure, Scales]]) -> bool:
        nonlocal best
        for structure, scales in tries:
            if (found := refit(margins, structure, scales)).profile.loss < best.profile.loss:
                best = found
                return True
        return False

    for _ in range(ROUNDS):
        steeper = improved(_steeper(margins, best))
        if not (improved(_more_curved(margins, best)) or steeper):
            break
    improved(_simpler(margins, best))
    if any(noisy for _, noisy in kernels):
        improved(_other_noise(margins, best))
    others = sorted({name for name, _ in kernels} - {best.structure.kernel})
    improved((replace(best.structure, kernel=each), best.scales) for each in others)
    return best


def spare_runs(margins: Margins, found: Found) -> int:
    """Those that the plane leaves for judging what it misses."""
    terms = plane_terms(margins.x, margins.x.new_tensor(found.profile.slopes))
    used = (terms * (_solved(margins, found).precision @ terms)).sum()
    return round(margins.freedom - float(used))


def _steeper(margins: Margins, now: Found) -> Iterator[tuple[Structure, Scales]]:
    """Inputs whose slopes are too large to be like the others', by Tipping and Faul's scores."""
    x, solved, slopes = margins.x, _solved(margins, now), list(now.profile.slopes)
    seen = solved.precision @ x
    sizes, pulls, left = (x * seen).sum(0), solved.weights @ x, float(margins.freedom)
    steep, updates = list(now.structure.steep), x.new_zeros(0, x.shape[1])
    varied = x.amax(0) > x.amin(0)
    for _ in range(min(MOST_STEEP, margins.freedom // 3 - len(steep))):
        # An input that no run has varied has no slope to show, and only rounding in its size.
        ratios = (pulls.square() / sizes).where(varied & (sizes > 0), 1).clamp(1, 0.999 * left)
        ratios[steep] = 1
        i, ratio = int(ratios.argmax()), float(ratios.max())
        gain = -margins.freedom / 2 * math.log1p(-(ratio - 1) / left) - math.log(ratio) / 2
        # Less than it must gain in the end, as the others' slopes will shrink once it is out.
        if ratio <= 1 or gain < (math.log(x.shape[1] / (len(steep) + 1)) + 1 + OCCAM) / 2:
            break
        more = (ratio - 1) / float(sizes[i])
        row = (seen[:, i] @ x - updates[:, i] @ updates) * math.sqrt(more / ratio)
        pulls, sizes = pulls - row * pulls[i] * math.sqrt(more / ratio), sizes - row.square()
        updates, left = torch.cat([updates, row[None]]), left - (ratio - 1)
        slopes[i] = math.sqrt(slopes[i] ** 2 + more)
        steep.append(i)
    kept, new = len(now.structure.steep), len(steep) - len(now.structure.steep)
    for count in sorted({new, (new + 2) // 3} - {0}, reverse=True):
        structure = replace(now.structure, steep=tuple(steep[: kept + count]))
        yield structure, replace(now.scales, slopes=slopes)


def _more_curved(margins: Margins, now: Found) -> Iterator[tuple[Structure, Scales]]:
    """The inputs of the square or product that best explains what is left, or else the steepest."""
    x, solved, curved = margins.x, _solved(margins, now), now.structure.curved
    slopes = (solved.weights @ x) * x.new_tensor(now.profile.slopes[:-2]).square()
    steepest = slopes.abs().argsort(descending=True, stable=True).tolist()
    inputs = [*curved, *(i for i in steepest if i not in curved)][:PAIRED]
    scores = _product_scores(x[:, inputs], solved)
    scores[: len(curved), : len(curved)] = 0
    pair = {inputs[each] for each in divmod(int(scores.argmax()), len(inputs))}
    tries = [pair - {*curved}, {*inputs[len(curved) :][:1]}]
    for new in [each for k, each in enumerate(tries) if each and each not in tries[:k]]:
        # The other inputs no longer have to explain it.
        lengths = [each * (1 if i in curved else 2) for i, each in enumerate(now.profile.lengths)]
        for i in new:
            lengths[i] = min(OWN_LENGTH, now.profile.lengths[i] / 2)
        structure = replace(now.structure, curved=(*curved, *sorted(new)))
        yield structure, replace(now.scales, lengths=lengths)


def _product_scores(x: Tensor, solved: Solved) -> Tensor:
    """Roughly the chi-square that each product of two inputs would explain, (d, d)."""
    weights, own = solved.weights, solved.precision.diagonal()
    squares = x.square()
    scores = (x.T * weights @ x).square() / (squares.T * own @ squares).clamp(min=1e-300)
    sizes = (squares * (solved.precision @ squares)).sum(0).clamp(min=1e-300)
    return scores.diagonal_scatter((weights @ squares).square() / sizes)


def _simpler(margins: Margins, now: Found) -> Iterator[tuple[Structure, Scales]]:
    """Without the inputs that no longer earn their places."""
    structure, least = now.structure, now.profile.loss
    for i in sorted({*structure.curved, *structure.steep}):
        flatter = replace(structure, curved=tuple(j for j in structure.curved if j != i))
        gentler = replace(structure, steep=tuple(j for j in structure.steep if j != i))
        for fewer in [each for each in (flatter, gentler) if each != structure]:
            if (loss := refit(margins, fewer, now.scales, search=False).profile.loss) < least:
                structure, least = fewer, loss
    if structure != now.structure:
        yield structure, now.scales


def _other_noise(margins: Margins, now: Found) -> Iterator[tuple[Structure, Scales]]:
    unforeseen = 1 / float(_solved(margins, now).precision.diagonal().median())
    yield (
        replace(now.structure, noisy=not now.structure.noisy),
        replace(now.scales, nugget=unforeseen / 2),
    )


def _solved(margins: Margins, found: Found) -> Solved:
    likelihood = SparseLikelihood(margins, found.structure)
    return likelihood.solve(likelihood.parameters(found.scales))[1]
