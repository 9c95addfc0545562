"""A simulator with no likelihood, and what an expert gets from it with forty times the calls."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special

from bench.everyday.problems import LEVELS

Array = np.ndarray
Columns = dict[str, Array]  # Each parameter's values, as [N, 1].


@dataclass
class Simulator:
    priors: dict[str, dict[str, Any]]
    nuisance: list[str]
    draw: Callable[[Columns, Generator], Array]  # The data are [N, ...].
    summaries: Callable[[Array], Array]  # [N, k], as an expert would choose them.

    @property
    def of_interest(self) -> list[int]:
        return [j for j, name in enumerate(self.priors) if name not in self.nuisance]

    def values(self, u: Array) -> Array:
        """Points of the unit cube [N, n] as the parameters' values."""
        out = np.empty_like(u)
        for j, q in enumerate(self.priors.values()):
            if q["type"] == "normal":
                out[:, j] = q["mean"] + q["sd"] * special.ndtri(u[:, j])
            elif q["type"] == "uniform":
                out[:, j] = q["min"] + (q["max"] - q["min"]) * u[:, j]
            else:
                out[:, j] = q["min"] * (q["max"] / q["min"]) ** u[:, j]
        return out

    def many(self, values: Array, rng: Generator) -> Array:
        return self.draw(dict(zip(self.priors, values.T[..., None], strict=True)), rng).astype(
            float
        )

    def one(self, parameters: dict[str, float], rng: Generator) -> Array:
        return self.many(np.array([[parameters[name] for name in self.priors]]), rng)[0]


def observe(name: str, model: Simulator, index: int) -> tuple[Array, Array]:
    """The true values, drawn from the prior, and their data."""
    rng = np.random.default_rng([index, *name.encode()])
    truth = model.values(rng.random((1, len(model.priors))))
    return truth[0, model.of_interest], model.many(truth, rng)[0]


def estimates(summaries: Array, targets: Array, rng: Generator) -> Array:
    """Ridge regression on the summaries and on random features of them. Row 0 is observed."""
    spread = (
        np.ptp(np.quantile(summaries, [0.16, 0.84], axis=0), axis=0)
        + 0.1 * summaries.std(0)
        + 1e-12
    )
    x = 2 * np.arcsinh((summaries - np.median(summaries, 0)) / spread)
    x = (x - x.mean(0)) / (x.std(0) + 1e-9)

    def fit(x: Array) -> Array:
        x = x - x[1:].mean(0)
        return x @ np.linalg.solve(
            x[1:].T @ x[1:] + np.eye(x.shape[1]), x[1:].T @ (targets - targets.mean(0))
        )

    linear = fit(x)
    inputs = np.c_[linear / linear.std(0) / linear.shape[1] ** 0.5, 0.7 * x / x.shape[1] ** 0.5]
    hidden = np.logaddexp(
        0, 2 * (inputs @ rng.normal(size=(inputs.shape[1], 300)) + rng.normal(size=300))
    )
    return fit(np.c_[x, hidden])


def reference(model: Simulator, data: Array, calls: int = 40_000, rounds: int = 3) -> Array:
    """[LEVELS, parameters of interest], by semi-automatic ABC in a box that shrinks."""
    rng, n = np.random.default_rng(1), len(model.priors)
    low, high = np.full(n, 1e-9), np.full(n, 1 - 1e-9)
    for _ in range(rounds):
        u = rng.uniform(low, high, (calls, n))
        with np.errstate(all="ignore"):
            parts = [
                model.summaries(model.many(part, rng))
                for part in np.split(model.values(u), calls // 1000)
            ]
            summaries = np.nan_to_num(
                np.concatenate([model.summaries(data[None]), *parts]), posinf=0, neginf=0
            )
        guess = estimates(summaries, (u - low) / (high - low), rng)
        offset = guess[1:] - guess[0]
        # With many nuisances, only the parameters of interest decide which rows are near.
        near = np.argsort((offset[:, slice(None) if n <= 6 else model.of_interest] ** 2).sum(1))[
            :1200
        ]
        slopes = np.linalg.lstsq(np.c_[np.ones(1200), offset[near]], u[near], rcond=None)[0][1:]
        posterior = np.clip(1 - np.abs(1 - np.abs(u[near] - offset[near] @ slopes)), 1e-9, 1 - 1e-9)
        margin = 0.15 * np.ptp(posterior, axis=0)
        low, high = (
            np.maximum(low, posterior.min(0) - margin),
            np.minimum(high, posterior.max(0) + margin),
        )
    return np.quantile(model.values(posterior)[:, model.of_interest], LEVELS, axis=0)


def judge(quantiles: Array, truth: Array, samples: Array) -> tuple[str, float, Array]:
    """The verdict, the largest ratio of the 68% widths, and each truth's rank in the samples."""
    widths = [np.ptp(np.quantile(s, [0.16, 0.84], axis=0), axis=0) for s in (samples, quantiles)]
    width, ranks = (widths[0] / widths[1]).max(), (samples < truth).mean(0)
    expected = np.abs((quantiles < truth).mean(0) - 0.5) < 0.49
    if ((np.abs(ranks - 0.5) > 0.4995) & expected).any():
        return "wrong", width, ranks
    return ("sharp", "near", "wide")[np.searchsorted([1.25, 1.5], width)], width, ranks
