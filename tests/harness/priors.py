"""Models whose priors are not flat or normal, each with its exact posterior on a grid."""

from dataclasses import dataclass, field

import numpy as np
from scipy import special, stats

import delfi
from tests.harness.linear import linear_job, uniform


@dataclass
class Case:
    simulate: object
    priors: dict
    truth: dict
    exact: object  # from the observation to {name: (axis, log density)}
    options: dict = field(default_factory=dict)

    def observe(self, seed):
        return self.simulate(self.truth, np.random.default_rng(seed))

    def run(self, client, seed, **options):
        settings = {"simulations": 2000, "seed": seed, "progress": False} | self.options | options
        return client.infer(self.simulate, self.priors, self.observe(seed), **settings)

    def gap(self, result, seed):
        return max(
            gap(result[name], *exact) for name, exact in self.exact(self.observe(seed)).items()
        )


def gap(samples, axis, log_density):
    """The largest difference between the samples' distribution function and the exact one."""
    edges = axis + (axis[1] - axis[0]) / 2
    found = np.searchsorted(np.sort(samples), edges) / len(samples)
    return np.abs(found - np.cumsum(special.softmax(log_density))).max()


def cells(low, high, count=2000):
    return low + (high - low) * (np.arange(count) + 0.5) / count


def marginals(log_density, **axes):
    return {
        name: (axis, special.logsumexp(log_density, tuple(set(range(len(axes))) - {k})))
        for k, (name, axis) in enumerate(axes.items())
    }


def one(name, axis, distribution):
    return {name: (axis, distribution.logpdf(axis))}


def mean_of(prior, distribution, truth, low, high):
    """Five noisy readings of one number."""
    axis = cells(low, high)

    def exact(x):
        return {"m": (axis, distribution.logpdf(axis) - 5 * (x.mean() - axis) ** 2 / 2)}

    return Case(lambda p, rng: p["m"] + rng.normal(size=5), {"m": prior}, {"m": truth}, exact)


def chain():
    """An earlier experiment left a curved ridge, and the new one measures a sum along it."""
    rng = np.random.default_rng(0)
    a = rng.normal(size=20000)
    table = {"a": a, "b": a**2 / 2 + 0.3 * rng.normal(size=a.size)}
    axes = {"a": cells(-5, 5, 500), "b": cells(-2, 10, 600)}
    a, b = np.meshgrid(*axes.values(), indexing="ij")

    def simulate(p, rng):
        return np.array([p["a"] + p["b"], p["b"]]) + 0.5 * rng.normal(size=2)

    def exact(x):
        misfit = a**2 + ((b - a**2 / 2) / 0.3) ** 2 + 4 * (a + b - x[0]) ** 2 + 4 * (b - x[1]) ** 2
        return marginals(-misfit / 2, **axes)

    return Case(simulate, {("a", "b"): table}, {"a": 0.8, "b": 0.4}, exact)


def change_point():
    days = np.arange(40)

    def simulate(p, rng):
        data = rng.normal(size=40)
        data[p["day"] :] += 1.5
        return data

    def exact(x):
        return {"day": (days[1:], -((x - 1.5 * (days >= days[1:, None])) ** 2).sum(1) / 2)}

    return Case(simulate, {"day": delfi.integer(1, 39)}, {"day": 17}, exact)


def phase():
    times, axis = np.linspace(0, 4 * np.pi, 30), cells(0, 2 * np.pi)

    def exact(x):
        return {"phase": (axis, -((x - np.sin(times + axis[:, None])) ** 2).sum(1) / 2)}

    return Case(
        lambda p, rng: np.sin(times + p["phase"]) + rng.normal(size=30),
        {"phase": delfi.uniform(0, 2 * np.pi, periodic=True)},
        {"phase": 0.05},
        exact,
    )


def ordered():
    axis = cells(-2, 2, 500)
    a, b = np.meshgrid(axis, axis, indexing="ij")

    def simulate(p, rng):
        assert p["a"] >= p["b"]
        return np.repeat([p["a"], p["b"]], 20) + rng.normal(size=40)

    def exact(x):
        level = -10 * ((a - x[:20].mean()) ** 2 + (b - x[20:].mean()) ** 2)
        return marginals(np.where(a >= b, level - np.log(2) * (a == b), -np.inf), a=axis, b=axis)

    return Case(
        simulate,
        {"a": delfi.uniform(-2, 2), "b": delfi.uniform(-2, 2)},
        {"a": 0.35, "b": 0.25},
        exact,
        {"constraints": [{"terms": {"a": 1, "b": -1}, "min": 0}]},
    )


def line_or_curve(truth=None):
    x = np.linspace(-1, 1, 20)
    designs = [np.c_[np.ones(20), x], np.c_[np.ones(20), x, x**2]]

    def simulate(p, rng):
        curve = p["offset"] + p["slope"] * x + p["curved"] * p["bend"] * x**2
        return curve + 0.5 * rng.normal(size=20)

    def exact(data):
        evidences = [stats.multivariate_normal(cov=d @ d.T + np.eye(20) / 4) for d in designs]
        return {"curved": (np.arange(2), np.array([e.logpdf(data) for e in evidences]))}

    others = ["offset", "slope", "bend"]
    return Case(
        simulate,
        {"curved": delfi.categorical([1, 1]), tuple(others): delfi.normal(0, 1)},
        truth or {"curved": 1, "offset": 0.3, "slope": -0.5, "bend": 0.6},
        exact,
        {"nuisance": others},
    )


CASES = {
    "beta": Case(
        lambda p, rng: [rng.binomial(30, p["p"])],
        {"p": delfi.beta(2, 5)},
        {"p": 0.4},
        lambda x: one("p", cells(0, 1), stats.beta(2 + x[0], 35 - x[0])),
    ),
    "gamma": Case(
        lambda p, rng: rng.poisson(p["rate"], 10),
        {"rate": delfi.gamma(3, 2)},
        {"rate": 4.0},
        lambda x: one("rate", cells(0, 12), stats.gamma(3 + x.sum(), scale=1 / 10.5)),
    ),
    "inverse_gamma": Case(
        lambda p, rng: np.sqrt(p["variance"]) * rng.normal(size=12),
        {"variance": delfi.inverse_gamma(3, 2)},
        {"variance": 1.5},
        lambda x: one("variance", cells(0, 20), stats.invgamma(9, scale=2 + x @ x / 2)),
    ),
    "student_t": mean_of(delfi.student_t(2, 0, 0.3), stats.t(2, 0, 0.3), 1.0, -4, 5),
    "scipy": mean_of(stats.weibull_min(1.5), stats.weibull_min(1.5), 0.5, 0, 5),
    "chain": chain(),
    "change_point": change_point(),
    "phase": phase(),
    "ordered": ordered(),
    "line_or_curve": line_or_curve(),
}


def tension(daemon, seed, offset=None):
    """Two measurements of (a, b), whose difference has unit variance in each."""
    rng = np.random.default_rng(seed)
    priors = [uniform(name, -12, 12) for name in "ab"]
    seen = rng.normal(0, np.sqrt(0.5), (2, 2))
    if offset:
        seen[1] = seen[0] + offset * (seen[1] - seen[0]) / np.linalg.norm(seen[1] - seen[0])
    settings = {"seed": seed, "inference": {"simulations": 1000, "samples": 1000}}
    jobs = [daemon.run(linear_job(np.eye(2), x, priors, np.sqrt(0.5), **settings)) for x in seen]
    model = {"type": "combined", "jobs": [job.id for job in jobs]}
    job = daemon.run(
        {"model": model, "priors": priors, "seed": seed, "inference": {"samples": 1000}}
    )
    return job, ((seen[0] - seen[1]) ** 2).sum()


def model_probability_miss(client, seed):
    """Of a line or a curve that is drawn from the prior."""
    rng = np.random.default_rng(1000 + seed)
    truth = dict(zip(["offset", "slope", "bend"], rng.normal(size=3), strict=True))
    case = line_or_curve(truth | {"curved": seed % 2})
    return case.gap(case.run(client, seed), seed)
