"""Whether a random simulator's runs scatter as the surrogate takes them to."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from scipy import stats
from scipy.special import ndtri

from agent.report.figures import AMBER, BLUE, FAINT, legend, panels, picture
from agent.service.fitted import FittedStudy


@picture
def scatter(fitted: FittedStudy, modes: Sequence[int]) -> tuple[Figure, str]:
    figure, all_axes = panels(2 * len(modes), 2, 2.7)
    for mode, left, right in zip(modes, all_axes[::2], all_axes[1::2], strict=True):
        fit = fitted.margins[mode]
        scores = -fit.base.left_out[0].cpu().numpy()
        count = len(scores)
        ranks = np.arange(1, count + 1)
        low, expected, high = ndtri(stats.beta(ranks, ranks[::-1]).ppf([[0.025], [0.5], [0.975]]))
        left.fill_between(expected, low, high, color=AMBER, alpha=0.3, lw=0, label="95% band")
        left.plot(expected, expected, color=FAINT, lw=0.8)
        left.scatter(expected, np.sort(scores), s=12, color=BLUE, label="run")
        left.set(xlabel="expected score", ylabel="score of the run")
        left.set_title(fitted.question.condition.modes[mode].text[:60], loc="left")
        medians = fit.to_margin(fit.model.mean(fitted.case.posterior.x)).cpu().numpy()
        right.axhline(0, color=FAINT, lw=0.8)
        right.scatter(medians, scores, s=12, color=BLUE)
        right.set(xlabel="median margin in the run's conditions")
    legend(figure)
    return figure, (
        "A run's score is its rank in the scatter that the other runs predict for its conditions, "
        "as a standard normal value. A high score is an unlucky seed. If the fitted law is right, "
        "the sorted scores keep to the band, and the spread of the scores is the same at every "
        "margin. Points above the band at its upper end mean that the unsafe tail is too light."
    )
