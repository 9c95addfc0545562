"""Priors for one parameter, as the values of the dict that Client.infer takes."""

from delfi.connection import Json


def uniform(min: float, max: float) -> Json:
    return {"type": "uniform", "min": min, "max": max}


def log_uniform(min: float, max: float) -> Json:
    return {"type": "log_uniform", "min": min, "max": max}


def normal(mean: float, sd: float, min: float | None = None, max: float | None = None) -> Json:
    return {"type": "normal", "mean": mean, "sd": sd, "min": min, "max": max}


def log_normal(mean: float, sd: float, min: float | None = None, max: float | None = None) -> Json:
    """The mean and sd are those of the natural logarithm; the bounds are on the value."""
    return normal(mean, sd, min, max) | {"type": "log_normal"}
