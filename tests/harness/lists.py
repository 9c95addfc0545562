"""Simulators of lists, whose posteriors have closed forms."""

import numpy as np
from scipy import stats

from tests.harness.linear import on_grid, uniform
from tests.harness.remote import nested, remote_job

SOURCES = [uniform("rate", 20, 400), uniform("centre", -1, 1)]
LINE = [uniform("slope", -2, 2), uniform("scatter", 0.2, 1.5)]


def sources(p, rng):
    """A Poisson number of rows, each with a place and a brightness."""
    count = rng.poisson(p["rate"])
    return np.c_[rng.random(count), rng.normal(p["centre"], 1, count)]


def sources_posterior(rows, priors=SOURCES):
    """(means, sds)."""
    rate, centre = (np.linspace(prior["min"], prior["max"], 4000) for prior in priors)
    misses = ((rows[:, 1] - centre[:, None]) ** 2).sum(1)
    densities = stats.poisson.pmf(len(rows), rate), np.exp(-0.5 * (misses - misses.min()))
    return np.array([on_grid(*pair) for pair in zip((rate, centre), densities, strict=True)]).T


def points(p, rng, count=100):
    """Rows of x, which is a covariate, and y."""
    x = rng.uniform(-1, 1, count)
    return np.c_[x, rng.normal(p["slope"] * x, p["scatter"])]


def line_posterior(rows):
    """(means, sds), by quadrature about the peak."""
    x, y = rows.T
    best, reach = x @ y / (x @ x), np.linspace(-8, 8, 300) / np.sqrt(len(x))
    least = (y - best * x).std()
    axes = best + least * reach / np.sqrt(np.mean(x * x)), least * np.exp(reach)
    slope, scatter = (
        np.linspace(max(a[0], q["min"]), min(a[-1], q["max"]), 300)
        for a, q in zip(axes, LINE, strict=True)
    )
    squares = (y @ y - 2 * slope * (x @ y) + slope**2 * (x @ x))[:, None]
    height = -0.5 * squares / scatter**2 - len(x) * np.log(scatter)
    density = np.exp(height - height.max())
    return np.array([on_grid(slope, density.sum(1)), on_grid(scatter, density.sum(0))]).T


def list_job(priors, rows, calls, samples=1000, **keys):
    definition = remote_job(priors, [], inference={"simulations": calls, "samples": samples})
    definition["model"] |= keys
    return definition | {"observation": nested(np.asarray(rows, float))}


def catalogue_job(rows, calls=2000, priors=SOURCES):
    return list_job(priors, rows, calls, variable_length=True)


def line_job(rows, calls=500):
    return list_job(LINE, rows, calls, independent_rows=True, covariates=[0])


def padded(lists):
    out = np.full((len(lists), max(map(len, lists)), *np.shape(lists[0])[1:]), np.nan)
    for room, rows in zip(out, lists, strict=True):
        room[: len(rows)] = rows
    return out


def prior_draws(priors, simulator, count, rng):
    """The parameters' columns by name, and the lists."""
    values = {q["parameter"]: rng.uniform(q["min"], q["max"], count) for q in priors}
    draws = [simulator({name: values[name][k] for name in values}, rng) for k in range(count)]
    return values, draws
