"""Priors, as the values of the dict that Client.infer takes."""

from collections.abc import Sequence
from typing import Any

import numpy.typing as npt

from delfi.connection import Json

Bound = float | None


def uniform(min: float, max: float, periodic: bool = False) -> Json:
    """If it is `periodic`, such as an angle, the two bounds are the same point."""
    return {"type": "uniform", "min": min, "max": max} | ({"periodic": True} if periodic else {})


def log_uniform(min: float, max: float) -> Json:
    return {"type": "log_uniform", "min": min, "max": max}


def normal(mean: float, sd: float, min: Bound = None, max: Bound = None) -> Json:
    return {"type": "normal", "mean": mean, "sd": sd, "min": min, "max": max}


def log_normal(mean: float, sd: float, min: Bound = None, max: Bound = None) -> Json:
    """The mean and sd are those of the natural logarithm; the bounds are on the value."""
    return normal(mean, sd, min, max) | {"type": "log_normal"}


def beta(alpha: float, beta: float, min: float = 0, max: float = 1) -> Json:
    """The bounds stretch it."""
    return {"type": "beta", "alpha": alpha, "beta": beta, "min": min, "max": max}


def gamma(shape: float, scale: float, min: Bound = None, max: Bound = None) -> Json:
    """The scale is one over the rate."""
    return {"type": "gamma", "shape": shape, "scale": scale, "min": min, "max": max}


def inverse_gamma(shape: float, scale: float, min: Bound = None, max: Bound = None) -> Json:
    return gamma(shape, scale, min, max) | {"type": "inverse_gamma"}


def exponential(scale: float, min: Bound = None, max: Bound = None) -> Json:
    return {"type": "exponential", "scale": scale, "min": min, "max": max}


def student_t(
    df: float, location: float = 0, scale: float = 1, min: Bound = None, max: Bound = None
) -> Json:
    settings = {"df": df, "location": location, "scale": scale, "min": min, "max": max}
    return {"type": "student_t", **settings}


def quantiles(probabilities: npt.ArrayLike, values: npt.ArrayLike) -> Json:
    """Any distribution, by points of its distribution function."""
    return {"type": "quantiles", "probabilities": probabilities, "values": values}


def integer(min: int, max: int) -> Json:
    """Whole numbers of equal probability, with both bounds included."""
    return {"type": "integer", "min": min, "max": max}


def categorical(weights: npt.ArrayLike) -> Json:
    """The values 0, 1 and so on, with probabilities in proportion to the weights."""
    return {"type": "categorical", "weights": weights}


def dirichlet(alpha: npt.ArrayLike) -> Json:
    """Shares that sum to one, for a tuple of names. One `alpha` serves for them all."""
    return {"type": "dirichlet", "alpha": alpha}


def samples(
    table: Any,
    weights: npt.ArrayLike | str | None = None,
    min: Bound | Sequence[Bound] = None,
    max: Bound | Sequence[Bound] = None,
    log_weights: npt.ArrayLike | str | None = None,
) -> Json:
    """The density of a chain. The weights are numbers, or the name of a column. With
    `weights=False`, no column is taken for them."""
    entry = {"type": "samples", "samples": table, "weights": weights, "min": min, "max": max}
    return entry if log_weights is None else entry | {"log_weights": log_weights}
