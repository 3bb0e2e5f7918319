"""Counts tensor operations, their arithmetic, and those for which the host must wait."""

from typing import Any

import torch
from torch.overrides import TorchFunctionMode

LARGE = 1_000_000  # elements: about where a GPU's launch stops being the main cost
READING = {"item", "tolist", "cpu", "__bool__", "__float__", "__int__"}
SHAPED_BY_DATA = {"nonzero", "unique", "bincount", "isin"}
CHECKED = {"linalg_cholesky", "linalg_svd", "linalg_eigh", "linalg_solve"}  # for failure
PRODUCTS = {"matmul": 0, "__matmul__": 0, "bmm": 0, "addmm": 1, "addmm_": 1, "baddbmm": 1}


class Tally(TorchFunctionMode):
    def __init__(self) -> None:
        super().__init__()
        self.operations = self.waits = self.arithmetic = self.in_large = 0

    def __torch_function__(self, func: Any, _: Any, args: Any = (), kwargs: Any = None) -> Any:
        result, name = func(*args, **kwargs or {}), func.__name__
        index = args[1] if name in ("__getitem__", "__setitem__") else ()
        masks = (getattr(i, "dtype", None) for i in (index if type(index) is tuple else [index]))
        self.waits += name in READING | SHAPED_BY_DATA | CHECKED or torch.bool in masks
        made = result[0] if isinstance(result, tuple) and result else result
        if isinstance(made, torch.Tensor) and name not in ("__getitem__", "__get__"):
            tensors = [each for each in (made, *args) if isinstance(each, torch.Tensor)]
            if name.endswith("_") or not any(_shares_memory(made, each) for each in tensors[1:]):
                self._count(name, made, args, max(each.numel() for each in tensors))
        return result

    def _count(self, name: str, made: torch.Tensor, args: Any, size: int) -> None:
        """One for each element; and for products and solves, their multiplications and sums."""
        work = size
        if name in PRODUCTS:
            work = 2 * made.numel() * args[PRODUCTS[name]].shape[-1]
        elif name == "linalg_solve_triangular":
            work = made.numel() * args[0].shape[-1]
        self.operations += 1
        self.arithmetic += work
        self.in_large += work * (size >= LARGE)


def _shares_memory(a: torch.Tensor, b: torch.Tensor) -> bool:
    return a.untyped_storage().data_ptr() == b.untyped_storage().data_ptr()
