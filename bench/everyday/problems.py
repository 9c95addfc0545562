"""A model whose likelihood is known, and its exact posterior. The server sees only its draws."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

LEVELS = np.linspace(0.0025, 0.9975, 200)


@dataclass
class Model:
    priors: dict
    nuisance: list
    draw: Callable  # (values by name, rng) -> data
    log_likelihood: Callable  # (columns [N, 1] by name, data) -> [N]
    truth: Callable | None = None  # rng -> values; by default a draw from the prior

    @property
    def of_interest(self):
        return [j for j, name in enumerate(self.priors) if name not in self.nuisance]


def U(low, high):
    return {"type": "uniform", "min": low, "max": high}


def L(low, high):
    return {"type": "log_uniform", "min": low, "max": high}


def N(mean, sd):
    return {"type": "normal", "mean": mean, "sd": sd}


def normal(priors, nuisance, mean, sd):
    def draw(p, rng):
        m = mean(p)
        return m + sd(p, m) * rng.normal(size=np.shape(m))

    def log_likelihood(p, data):
        m = mean(p)
        s = sd(p, m) + 0 * m
        return (-0.5 * ((data - m) / s) ** 2 - np.log(s)).sum(-1)

    return Model(priors, nuisance, draw, log_likelihood)


def poisson(priors, nuisance, rate, shape=-1):
    def draw(p, rng):
        return rng.poisson(rate(p)).astype(float).reshape(shape)

    def log_likelihood(p, data):
        r = rate(p)
        return (special.xlogy(data.ravel(), r) - r).sum(-1)

    return Model(priors, nuisance, draw, log_likelihood)


def values(model, z):
    """Standard normal coordinates [N, n] as the parameters' values."""
    out = np.empty_like(z)
    for j, q in enumerate(model.priors.values()):
        u = special.ndtr(z[:, j])
        if q["type"] == "normal":
            out[:, j] = q["mean"] + q["sd"] * z[:, j]
        elif q["type"] == "uniform":
            out[:, j] = q["min"] + (q["max"] - q["min"]) * u
        else:
            out[:, j] = q["min"] * (q["max"] / q["min"]) ** u
    return out


def observe(name, model, index):
    """The true parameters, and the data."""
    rng = np.random.default_rng([index, *name.encode()])
    n = len(model.priors)
    truth = model.truth(rng) if model.truth else values(model, rng.normal(size=(1, n)))[0]
    return truth, model.draw(dict(zip(model.priors, truth, strict=True)), rng)


def sample(model, data, rng, count=1500):
    """Tempered sequential Monte Carlo on the true likelihood, with differential-evolution moves."""

    def log_likelihood(z):
        columns = dict(zip(model.priors, values(model, z).T[..., None], strict=True))
        with np.errstate(all="ignore"):
            return np.nan_to_num(model.log_likelihood(columns, data), nan=-1e100, neginf=-1e100)

    n = len(model.priors)
    z = rng.normal(size=(count, n))
    height, power = log_likelihood(z), 0.0
    while power < 1:
        step = 1 - power
        while (w := np.exp(step * (height - height.max()))).sum() ** 2 / (w @ w) < count / 2:
            step *= 0.7
        power = 1.0 if step == 1 - power else power + step
        keep = rng.choice(count, count, p=w / w.sum())
        z, height = z[keep], height[keep]
        for _ in range((8 + 2 * n) * (4 if power == 1 else 1)):
            reach = rng.choice([1, 1.7 / n**0.5, 0.5 / n**0.5], (count, 1), p=[0.1, 0.6, 0.3])
            new = z + reach * (z[rng.permutation(count)] - z[rng.permutation(count)])
            new_height = log_likelihood(new)
            gain = power * (new_height - height) - 0.5 * ((new**2).sum(1) - (z**2).sum(1))
            take = np.log(rng.random(count)) < gain
            z[take], height[take] = new[take], new_height[take]
    return values(model, z)[:, model.of_interest]


def largest_gap(quantiles, samples):
    """The largest gap between the marginal distribution functions, over the parameters."""
    return max(
        np.abs(np.searchsorted(np.sort(s), q) / len(s) - LEVELS).max()
        for q, s in zip(quantiles.T, samples.T, strict=True)
    )


def exact_quantiles(model, data):
    """[LEVELS, parameters of interest], from two independent runs that must agree."""
    for count in (1500, 6000, 24000):
        first, second = (sample(model, data, np.random.default_rng(seed), count) for seed in (1, 2))
        if largest_gap(np.quantile(first, LEVELS, axis=0), second) < 0.07:
            return np.quantile(np.r_[first, second], LEVELS, axis=0)
    raise RuntimeError("two runs of the reference sampler disagree")


def judge(quantiles, samples):
    """The verdict, the largest gap, and the largest ratio of the 68% widths."""
    gap = largest_gap(quantiles, samples)
    exact_width = np.ptp(np.quantile(quantiles, [0.16, 0.84], axis=0), axis=0)
    width = (np.ptp(np.quantile(samples, [0.16, 0.84], axis=0), axis=0) / exact_width).max()
    low, high = np.quantile(samples, [0.025, 0.975], axis=0)
    held = ((quantiles >= low) & (quantiles <= high)).mean(0).min()
    verdict = (
        "right" if gap <= 0.15 else "wrong" if held < 0.8 else "wide" if width > 1.5 else "near"
    )
    return verdict, gap, width
