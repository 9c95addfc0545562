"""SciPy's frozen distributions as priors. This reads their attributes, and imports no SciPy."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from delfi import priors
from delfi.connection import Json
from delfi.errors import DataError

# They lie as a normal's would, so the tails have as many as the middle.
PROBABILITIES = np.array([NormalDist().cdf(z) for z in np.linspace(-6, 6, 801)])
MOST_VALUES = 10_000
DRAWS = 20_000


def is_distribution(value: Any) -> bool:
    return hasattr(value, "entropy") and (hasattr(value, "cdf") or hasattr(value, "rvs"))


def settings_of(frozen: Any) -> dict[str, float]:
    names = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1} | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    return {name: float(value) for name, value in given.items()}


def as_family(frozen: Any, low: float, high: float) -> Json | None:
    """The same distribution in one of the server's families, if there is one."""
    given = settings_of(frozen)
    loc, scale = given["loc"], given["scale"]
    match frozen.dist.name:
        case "uniform":
            return priors.uniform(low, high)
        case "norm" | "truncnorm" | "halfnorm":
            return priors.normal(loc, scale, low, high)
        case "t" | "cauchy" | "halfcauchy":
            return priors.student_t(given.get("df", 1), loc, scale, low, high)
        case "beta":
            return priors.beta(given["a"], given["b"], low, high)
        case "randint":
            return priors.integer(int(low), int(high))
        case "loguniform" | "reciprocal" if loc == 0:
            return priors.log_uniform(low, high)
        case "lognorm" if loc == 0:
            return priors.log_normal(math.log(scale), given["s"])
        case "gamma" if loc == 0:
            return priors.gamma(given["a"], scale)
        case "invgamma" if loc == 0:
            return priors.inverse_gamma(given["a"], scale)
        case "expon" if loc == 0:
            return priors.exponential(scale)
    return None


def as_weights(frozen: Any, low: float, last: float) -> Json:
    weights = frozen.pmf(np.arange(min(last + 1, MOST_VALUES)))
    if low < 0 or not weights.sum() > 1 - 1e-6:
        raise DataError(
            f"is discrete, so its values must be whole numbers from 0 to {MOST_VALUES - 1}; "
            "shift or scale the parameter in the simulator"
        )
    return priors.categorical(weights.tolist())


def as_quantiles(inverse: Any, low: float, high: float) -> Json:
    probabilities = np.r_[0, PROBABILITIES, 1]
    values = np.r_[low, inverse(PROBABILITIES), high]
    finite = np.isfinite(values)
    # Far in a tail, a quantile that is found numerically may repeat or step back.
    values, first = np.unique(np.maximum.accumulate(values[finite]), return_index=True)
    return priors.quantiles(probabilities[finite][first].tolist(), values.tolist())


def is_discrete(frozen: Any, median: float) -> bool:
    """SciPy's newer classes all have both functions, and a transformed one's `pmf` never ends."""
    return hasattr(frozen, "pmf") and (not hasattr(frozen, "pdf") or frozen.pdf(median) == math.inf)


def prior_of(frozen: Any) -> Json:
    if hasattr(frozen, "cov_object"):
        return {"type": "normal", "mean": frozen.mean, "covariance": frozen.cov}
    if type(frozen).__name__ == "dirichlet_frozen":
        return priors.dirichlet(frozen.alpha)
    if hasattr(frozen, "freeze"):
        if getattr(frozen, "shapes", None) or type(frozen).__name__.endswith("_gen"):
            raise DataError("needs its settings, as in scipy.stats.gamma(2, scale=0.5)")
        frozen = frozen.freeze()
    if not hasattr(frozen, "support"):  # It has several dimensions.
        return priors.samples(frozen.rvs(DRAWS, random_state=np.random.default_rng(0)))
    low, high = frozen.support()
    if np.ndim(low) or np.isnan(low):
        raise DataError("must be one distribution, with one valid number for each of its settings")
    if hasattr(frozen, "dist") and (prior := as_family(frozen, float(low), float(high))):
        return prior
    inverse = frozen.ppf if hasattr(frozen, "ppf") else frozen.icdf
    if is_discrete(frozen, inverse(0.5)):
        return as_weights(frozen, low, inverse(PROBABILITIES[-1]))
    return as_quantiles(inverse, low, high)
