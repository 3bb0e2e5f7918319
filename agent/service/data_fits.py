"""How well each input that is fitted to data fits them."""

from dataclasses import dataclass

from agent.config.question import Question
from agent.problem.inputs.measured import FEWEST, Measured


@dataclass(frozen=True)
class DataFit:
    distribution: str
    count: int
    least: float
    most: float
    p_value: float  # of Anderson and Darling's test


def data_fits(question: Question) -> dict[str, DataFit]:
    """But for those with a prior and too few data to test."""
    return {
        name: DataFit(each.family, len(each.data), min(each.data), max(each.data), each.p_value())
        for name, each in question.marginals.items()
        if isinstance(each, Measured) and len(each.data) >= FEWEST
    }
