"""The surrogate as a BoTorch model.

BoTorch's ready-made models suit noisy data: they raise the noise to a floor, add jitter and
clamp small variances, and all of that distorts a rare probability. This one does none of it.
"""

import math
from typing import Any

import torch
from botorch.models.model import Model
from botorch.posteriors import GPyTorchPosterior
from gpytorch.distributions import MultivariateNormal
from gpytorch.kernels import MaternKernel, RBFKernel
from linear_operator import to_linear_operator
from torch import Tensor

from agent.surrogate.posterior import Posterior
from agent.surrogate.trends import basis


class Kriging(Model):  # type: ignore[misc]
    """From coordinates to the mapped margin. `fast` is the same law, for the hot loops."""

    num_outputs = 1
    batch_shape = torch.Size()

    def __init__(self, fast: Posterior) -> None:
        super().__init__()
        self.fast = fast
        smoothness, dimension = fast.prior.kernel.smoothness, fast.x.shape[1]
        with fast.x.device:
            if math.isinf(smoothness):
                kernel = RBFKernel(ard_num_dims=dimension)
            else:
                kernel = MaternKernel(smoothness, ard_num_dims=dimension)
            self.kernel = kernel.double().requires_grad_(False)
            self.kernel.lengthscale = fast.prior.lengths

    def posterior(
        self,
        X: Tensor,
        output_indices: list[int] | None = None,
        observation_noise: bool = False,
        posterior_transform: Any = None,
    ) -> Any:
        """The joint law at (..., k, d), differentiable in X (Bect et al., proposition 2)."""
        prior, x, y = self.fast.prior, self.fast.x, self.fast.y
        trend = basis(x, prior.degree)
        padding = 0, trend.shape[1]
        top = torch.cat([self.kernel.forward(x, x), trend], dim=1)
        top.diagonal().add_(prior.nugget)
        system = torch.cat([top, torch.nn.functional.pad(trend.T, padding)])
        cross = self.kernel.forward(X, x.expand(*X.shape[:-2], -1, -1))
        cross = torch.cat([cross, basis(X, prior.degree)], dim=-1)
        weights = torch.linalg.solve(system, cross.flatten(0, -2).T).T.reshape(cross.shape)
        covariance = self.kernel.forward(X, X) - weights @ cross.mT
        if observation_noise:
            covariance = covariance + prior.nugget * torch.eye(X.shape[-2], device=X.device)
        covariance = to_linear_operator(prior.variance * (covariance + covariance.mT) / 2)
        posterior = _Unclamped(MultivariateNormal(weights[..., : len(y)] @ y, covariance))
        return posterior_transform(posterior) if posterior_transform else posterior

    def condition_on_observations(self, X: Tensor, Y: Tensor, **_: Any) -> "Kriging":
        """A new model that also interpolates Y (k, 1) at X (k, d), with the same prior."""
        x, y = torch.cat([self.fast.x, X]), torch.cat([self.fast.y, Y.squeeze(-1)])
        return Kriging(Posterior(self.fast.prior, x, y))


class _Unclamped(GPyTorchPosterior):  # type: ignore[misc]
    @property
    def variance(self) -> Any:
        diagonal = self.distribution.lazy_covariance_matrix.diagonal(dim1=-2, dim2=-1)
        return diagonal.clamp(min=0).unsqueeze(-1)
