"""The linear algebra of universal kriging. Every matrix may have leading batch dimensions."""

import torch
from torch import Tensor
from torch.linalg import solve_triangular


class Factors:
    """A design's correlation R = L L', and its whitened trend basis inv(L) F = Q T.

    No jitter is ever added: the nugget is part of the model.
    """

    def __init__(self, correlation: Tensor, nugget: float | Tensor, trend: Tensor) -> None:
        """Overwrites `correlation`, (n, n). `trend` is F, (n, terms)."""
        correlation.diagonal(dim1=-2, dim2=-1).add_(nugget)
        self.lower: Tensor = torch.linalg.cholesky(correlation)
        factored: tuple[Tensor, Tensor] = torch.linalg.qr(self.whiten(trend.mT).mT)
        self.span, self.triangle = factored

    def whiten(self, rows: Tensor) -> Tensor:
        white: Tensor = solve_triangular(self.lower, rows.mT, upper=False)
        return white.mT

    def residuals(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        """Rows of values (m, n), whitened and split into the trend's part and the rest."""
        white = self.whiten(rows)
        explained = white @ self.span
        return explained, white - explained @ self.span.mT

    def weights(self, white: Tensor) -> Tensor:
        """From whitened rows (m, n) to weights on the kernel's columns."""
        weights: Tensor = solve_triangular(self.lower, white, upper=False, left=False)
        return weights

    def interpolate(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        """Trend coefficients (m, terms) and kernel weights (m, n) that krige rows of values."""
        explained, rest = self.residuals(rows)
        return solve_triangular(self.triangle, explained.mT, upper=True).mT, self.weights(rest)

    def project(self, correlation: Tensor, trend: Tensor) -> tuple[Tensor, Tensor]:
        """For points with these correlations (k, n) and this basis (k, terms): roots of the
        variance that the design explains, and of that which the unknown trend adds."""
        explained = self.whiten(correlation)
        scaled = solve_triangular(self.triangle, trend, upper=True, left=False)
        return explained, scaled - explained @ self.span

    def precision(self) -> Tensor:
        """The inverse correlation of what the trend leaves, (n, n)."""
        spanned = self.weights(self.span.T)
        return torch.cholesky_inverse(self.lower).addmm_(spanned.T, spanned, alpha=-1)
