"""Tables whose designs or noise are uneven, each with an observation and its exact posterior."""

from dataclasses import dataclass, field

import numpy as np
from scipy import special, stats

from tests.harness.linear import normal, uniform
from tests.harness.remote import remote_job, run_remote
from tests.harness.suites import NAMES, design, table_job

DRAWS = 50


@dataclass
class Table:
    columns: dict
    data: np.ndarray
    priors: list
    observation: np.ndarray
    exact: dict  # samples of each parameter's posterior
    rest: dict = field(default_factory=dict)

    def run(self, daemon, method, **rest):
        rest = {"observation": np.ravel(self.observation).tolist()} | self.rest | rest
        return daemon.run(table_job(daemon, self.columns, self.data, method, self.priors, **rest))

    def samples(self, job):
        names = job.get("samples")["parameters"]
        return {name: job.samples()[:, names.index(name)] for name in self.exact}

    def gap(self, job):
        """The largest distance between a marginal's distribution function and the exact one."""
        found = self.samples(job)
        return max(stats.ks_2samp(found[name], self.exact[name]).statistic for name in found)

    def widening(self, job):
        """The largest ratio of a 68% interval to the exact one."""
        found = self.samples(job)
        return max(
            stats.iqr(found[name], rng=(16, 84)) / stats.iqr(self.exact[name], rng=(16, 84))
            for name in found
        )


def resample(rng, log_density, **axes):
    """Draws from a density on a grid."""
    cells = rng.choice(log_density.size, 20000, p=special.softmax(log_density).ravel())
    places = np.unravel_index(cells, log_density.shape)
    return {name: axis[place] for (name, axis), place in zip(axes.items(), places, strict=True)}


VARIANCE = {"parameter": "variance", "type": "inverse_gamma", "shape": 0.5, "scale": 0.5}


def log_variance(rng, variance):
    return np.log(variance * rng.chisquare(DRAWS - 1, variance.size) / (DRAWS - 1))


def variance_alone(rng, observed=0.5):
    """The logarithm of a normal sample's variance, under a prior that has no mean."""
    variance = 0.5 / rng.gamma(0.5, size=5000)
    exact = (0.5 + (DRAWS - 1) * observed / 2) / rng.gamma(0.5 + (DRAWS - 1) / 2, size=20000)
    data = log_variance(rng, variance)
    return Table({"variance": variance}, data, [VARIANCE], np.log(observed), {"variance": exact})


def mean_and_variance(rng, observed=(0.7, 0.5)):
    """The same with the sample's mean, whose prior is Cauchy's."""
    mean, variance = rng.standard_cauchy(10000), 0.5 / rng.gamma(0.5, size=10000)
    data = np.c_[rng.normal(mean, np.sqrt(variance / DRAWS)), log_variance(rng, variance)]
    cauchy = {"parameter": "mean", "type": "student_t", "df": 1, "location": 0, "scale": 1}
    m = observed[0] + np.sqrt(observed[1]) * np.linspace(-1, 1, 600)[:, None]
    v = observed[1] * np.linspace(0.3, 3, 600)
    squares = (DRAWS - 1) * observed[1] + DRAWS * (m - observed[0]) ** 2
    level = -np.log1p(m**2) - (1.5 + DRAWS / 2) * np.log(v) - (1 + squares) / (2 * v)
    return Table(
        {"mean": mean, "variance": variance},
        data,
        [cauchy, VARIANCE],
        np.array([observed[0], np.log(observed[1])]),
        resample(rng, level, mean=m[:, 0], variance=v),
    )


def error_bars(rng):
    """Eight fluxes with their errors, whose scale runs over two decades from row to row."""

    def measure(flux, scale):
        errors = scale[:, None] * rng.uniform(0.8, 1.2, (flux.size, 8))
        return np.c_[rng.normal(flux[:, None], errors), errors]

    flux = rng.uniform(0, 5, 5000)
    data = measure(flux, np.exp(rng.uniform(np.log(0.03), np.log(3), 5000)))
    (seen,) = measure(np.array([2.0]), np.array([0.06]))
    weights = seen[8:] ** -2
    exact = rng.normal(np.average(seen[:8], weights=weights), weights.sum() ** -0.5, 20000)
    return Table({"flux": flux}, data, [uniform("flux", 0, 5)], seen, {"flux": exact})


def noiseless_line(rng):
    a, b, x = *rng.uniform(0, 1, (2, 2000)), np.linspace(0, 1, 20)
    priors = [uniform("a", 0, 1), uniform("b", 0, 1)]
    exact = {"a": np.array([0.3]), "b": np.array([0.8])}
    return Table({"a": a, "b": b}, np.outer(a, x) + b[:, None], priors, 0.3 * x + 0.8, exact)


def with_a_hole(rng):
    """No row lies near the observation, though some lie on each side."""
    a = rng.uniform(-4, 4, 3000)
    a = a[np.abs(a - 1) > 0.8]
    exact = {"a": rng.normal(1, 0.1, 20000)}
    return Table({"a": a}, rng.normal(a, 0.1), [uniform("a", -4, 4)], np.array([1.0]), exact)


def two_models(rng, observed=1.5):
    """Model 1 is N(shift, 1), and model 0 is N(0, 1), which has no shift."""
    model = rng.integers(0, 2, 4000)
    shift = np.where(model, rng.uniform(0, 4, 4000), np.nan)
    priors = [{"parameter": "model", "type": "categorical", "weights": [1, 1]}]
    exact = {"model": 1.0 * (np.linspace(0, 1, 20000) < chance_of_a_shift(observed))}
    return Table(
        {"model": model, "shift": shift},
        rng.normal(np.nan_to_num(shift)),
        [*priors, uniform("shift", 0, 4)],
        np.array([observed]),
        exact,
        {"nuisance": ["shift"]},
    )


def chance_of_a_shift(observed):
    evidence = (stats.norm.cdf(4 - observed) - stats.norm.cdf(-observed)) / 4
    return evidence / (evidence + stats.norm.pdf(observed))


SHARES = {"parameters": ["a", "b", "c"], "type": "dirichlet", "alpha": [2, 2, 2]}
COUNTS = np.array([30, 5, 15])


def shares(rng):
    """Counts in three classes, under the conjugate prior."""
    points = rng.dirichlet(SHARES["alpha"], 5000)
    columns, exact = (
        dict(zip("abc", x.T, strict=True))
        for x in (points, rng.dirichlet(COUNTS + SHARES["alpha"], 20000))
    )
    return Table(columns, rng.multinomial(COUNTS.sum(), points), [SHARES], COUNTS, exact)


def exported(daemon, rng, seed, size=30):
    """The simulations of a sequential job, without their seeds. Its rounds have closed in on a
    posterior that is a fortieth as wide as the prior."""
    slopes, priors = 10 * design(size), [normal(name) for name in NAMES]
    seen = slopes @ [0.8, -0.5, 0.3] + rng.normal(size=size)

    def simulate(p, rng):
        return slopes @ [p[name] for name in NAMES] + rng.normal(size=size)

    definition = remote_job(priors, seen, seed=seed, inference={"simulations": 3000})
    rows = run_remote(daemon, definition, simulate).get("simulations?limit=3000")["simulations"]
    covariance = np.linalg.inv(slopes.T @ slopes + np.eye(3))
    exact = rng.multivariate_normal(seen @ slopes @ covariance, covariance, 20000)
    return Table(
        {name: [row["parameters"][name] for row in rows] for name in NAMES},
        np.array([row["data"] for row in rows]),
        priors,
        seen,
        dict(zip(NAMES, exact.T, strict=True)),
    )
