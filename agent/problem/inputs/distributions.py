"""From an input's entry in the study file to its marginal."""

import math
from collections.abc import Callable, Mapping
from functools import cache, partial
from inspect import signature
from typing import Any

from scipy import stats

from agent.errors import InputError, Mistakes, suggest
from agent.problem.inputs.discrete import counted, listed
from agent.problem.inputs.families import FAMILIES, POSITIVE_VALUES, WEIBULL_COV, Frozen
from agent.problem.inputs.marginal import Marginal
from agent.problem.inputs.measured import fitted
from agent.problem.inputs.quantiles import matching
from agent.problem.layout import WHOLE, is_finite, is_number

OTHER_KEYS = (
    *("truncate", "quantiles", "data", "prior", "size", "field"),
    *("unit", "description", "characteristic"),
)
NAMES = (*FAMILIES, "discrete")
SPREADS = {"std", "cov", "log_std", "scale"}
POSITIVE = {*SPREADS, "shape", "a", "b"}


def marginal(entry: Mapping[str, Any]) -> Marginal:
    """Builds `{ distribution = ..., truncate = [a, b], ... }`, or says what is wrong with it."""
    name, given, (low, high) = parts_of(entry)
    if name == "discrete":
        return listed({key: value for key, value in entry.items() if key != "distribution"})
    try:
        if "data" in given:
            return fitted(name, given, low, high)
        if "prior" in given:
            raise InputError("prior goes with data. Add data = [...], or remove it.")
        if "quantiles" in given:
            given = matching(name, given)
        check_keys(name, given)
        check_values(name, given)
        if name in WHOLE:
            return counted(builder(name, given)(**given), low, high)
        return Marginal(builder(name, given)(**given), low, high, name == "loguniform")
    except ArithmeticError:
        raise InputError("these parameters overflow. Check their units.") from None


def parts_of(entry: Mapping[str, Any]) -> tuple[str, dict[str, Any], tuple[float, float]]:
    """The distribution's name, its parameters, and the range that it is cut to."""
    given = dict(entry)
    name = given.pop("distribution", None)
    if not isinstance(name, str):
        raise InputError(f'needs distribution = "NAME". Use one of: {", ".join(NAMES)}.')
    name, ends = name.lower(), _range(given.pop("truncate", [-math.inf, math.inf]))
    if name.startswith("scipy.") and name not in _scipy():
        raise InputError(f'"{name}" is no scipy distribution. {suggest(name, _scipy())}')
    if not name.startswith("scipy.") and name not in NAMES:
        raise InputError(f'unknown distribution "{name}". {suggest(name, NAMES)}')
    return name, given, ends


def builder(name: str, given: Mapping[str, Any]) -> Callable[..., Any]:
    """What makes the distribution from parameters with these keys."""
    if name not in FAMILIES:
        if missing := [shape for shape in _shapes(name) if shape not in given]:
            raise InputError(f"{name} also needs {', '.join(missing)}.")
        return partial(Frozen, _scipy()[name])
    forms = _forms(name)
    for form, build in forms.items():
        if set(form) == set(given):
            return build
        if "std" in form and set(form) ^ set(given) == {"std", "cov"}:
            return partial(_with_cov, build)
    wanted = "; or ".join(", ".join(form).replace(" std", " std (or cov)") for form in forms)
    raise InputError(f"{name} takes {wanted}. Got {', '.join(given) or 'none'}.")


def check_keys(name: str, given: Mapping[str, Any]) -> None:
    if name in FAMILIES:
        keys = [key for form in _forms(name) for key in form]
        keys += ["cov"] * ("std" in keys)
    else:
        keys = [*_shapes(name), "loc", *["scale"] * (name not in WHOLE)]
    mistakes = Mistakes()
    for key, value in given.items():
        if key not in keys:
            mistakes.add(f'unknown key "{key}". {suggest(key, [*keys, *OTHER_KEYS])}')
        elif not is_finite(value):
            mistakes.add(f"{key} must be a finite number without quotes, got {value!r}.")
    mistakes.check()


def positive_keys(name: str) -> set[str]:
    """SciPy checks those of its own families."""
    own = POSITIVE | ({"mean", "low"} if name in POSITIVE_VALUES else set())
    return own if name in FAMILIES else set()


def check_values(name: str, given: Mapping[str, float]) -> None:
    if name not in FAMILIES:
        return
    mistakes, fixed = Mistakes(), given.get("mean", given.get("low", 1.5))
    constant = f" For a constant, write the number alone in place of the braces: = {fixed!r}"
    for key in (key for key in given if key in positive_keys(name) and given[key] <= 0):
        hint = constant if given[key] == 0 and key in SPREADS else ""
        mistakes.add(f"{key} must be positive, got {given[key]:g}.{hint}")
    low, high = given.get("low", -math.inf), given.get("high", math.inf)
    if low >= high:
        mistakes.add(f"low must be below high, got {low:g} and {high:g}.{constant * (low == high)}")
    mistakes.check()
    builder(name, given)
    if not low <= given.get("mode", low) <= high:
        raise InputError(f"mode must lie between low and high, got {given['mode']:g}.")
    if "mean" in given and name != "exponential":
        mean = given["mean"]
        _check_moments(name, mean, given.get("std") or given["cov"] * abs(mean), low, high)


def _check_moments(name: str, mean: float, std: float, low: float, high: float) -> None:
    if not std:
        raise InputError("cov is std / mean, so it needs a mean other than 0. Give std.")
    if not low < mean < high:
        raise InputError(f"mean must lie between low and high, got {mean:g}.")
    if std >= (widest := math.sqrt((mean - low) * (high - mean))):
        raise InputError(f"std must be below {widest:g} for this mean and range, got {std:g}.")
    least, most = WEIBULL_COV
    if name == "weibull" and not least <= std / mean <= most:
        raise InputError(f"std / mean must lie between {least} and {most}, got {std / mean:g}.")


def _with_cov(build: Callable[..., Any], cov: Any, **given: Any) -> Any:
    return build(std=cov * abs(given["mean"]), **given)


@cache
def _forms(name: str) -> dict[tuple[str, ...], Callable[..., Any]]:
    return {tuple(signature(build).parameters): build for build in FAMILIES[name]}


@cache
def _scipy() -> dict[str, Any]:
    every = {f"scipy.{name}": each for name, each in vars(stats).items()}
    return {k: v for k, v in every.items() if isinstance(v, stats.rv_continuous) or k in WHOLE}


def _shapes(name: str) -> list[str]:
    return str(_scipy()[name].shapes or "").replace(",", " ").split()


def _range(ends: Any) -> tuple[float, float]:
    if not (isinstance(ends, list) and len(ends) == 2 and all(map(is_number, ends))):
        raise InputError(f"truncate must be two numbers, such as [0, inf], got {ends!r}.")
    if not ends[0] < ends[1]:
        raise InputError(f"truncate must go from low to high, got {ends!r}.")
    return float(ends[0]), float(ends[1])
