"""Polynomial means with unknown coefficients: universal kriging."""

import torch
from torch import Tensor


def basis(x: Tensor, degree: int) -> Tensor:
    """Every monomial up to the degree, (..., d) to (..., terms)."""
    terms = [torch.ones_like(x[..., :1])]
    if degree >= 1:
        terms.append(x)
    if degree == 2:
        terms += [x[..., i, None] * x[..., i:] for i in range(x.shape[-1])]
    return torch.cat(terms, dim=-1)
