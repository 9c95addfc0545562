"""Two parameters of a linear model, the first with each family of priors in turn."""

import numpy as np
from scipy import stats

import delfi
from tests.harness.linear import linear_job, normal
from tests.harness.priors import cells, marginals

FAMILIES = {
    "beta": (delfi.beta(2, 3, -1, 3), stats.beta(2, 3, -1, 4)),
    "gamma": (delfi.gamma(2, 0.5), stats.gamma(2, scale=0.5)),
    "inverse_gamma": (delfi.inverse_gamma(3, 2), stats.invgamma(3, scale=2)),
    "exponential": (delfi.exponential(0.7), stats.expon(scale=0.7)),
    "student_t": (delfi.student_t(1, 0.5, 0.4, min=0.5), stats.halfcauchy(0.5, 0.4)),
    "quantiles": (delfi.quantiles([0, 1], [0, 2]), stats.uniform(0, 2)),
    "samples": (
        delfi.samples(stats.gamma(3, scale=0.4).rvs(20000, random_state=0), min=0),
        stats.gamma(3, scale=0.4),
    ),
    "integer": (delfi.integer(-1, 3), stats.randint(-1, 4)),
    "categorical": (delfi.categorical([1, 3, 3, 1]), stats.binom(3, 0.5)),
    "periodic": (delfi.uniform(-3, 4, periodic=True), stats.uniform(-3, 7)),
}
DESIGN, OBSERVED = np.array([[1, 0.5], [0, 1], [1, 1]]), np.array([1.4, 0.9, 2.1])


def on_grid(distribution):
    if hasattr(distribution.dist, "pmf"):
        return np.arange(-1, 5), distribution.logpmf(np.arange(-1, 5))
    return cells(-3, 6, 900), distribution.logpdf(cells(-3, 6, 900))


def exact_pair(distribution, allowed=lambda a, b: True):
    """Of a, which has this prior, and b, which has a unit normal one."""
    axis, log_prior = on_grid(distribution)
    other = cells(-4, 5, 600)
    a, b = np.meshgrid(axis, other, indexing="ij")
    misfit = ((np.stack([a, b], -1) @ DESIGN.T - OBSERVED) ** 2).sum(-1) / 0.5**2
    level = np.where(allowed(a, b), log_prior[:, None] - (misfit + b**2) / 2, -np.inf)
    return marginals(level, a=axis, b=other)


def pair_job(prior, **rest):
    return linear_job(DESIGN, OBSERVED, [{"parameter": "a", **prior}, normal("b")], 0.5, **rest)
