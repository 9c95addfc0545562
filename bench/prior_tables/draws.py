"""A simulator's table, its held-out rows, and the score of a posterior on those."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from bench.everyday.problems import values
from bench.everyday.surveys import SURVEYS
from bench.intractable.expert import Array
from bench.intractable.simulators import SIMULATORS

MODELS: dict[str, Any] = SIMULATORS | SURVEYS
ROWS, HELD_OUT = 10_000, 100
LEVELS = np.array([0.025, 0.16, 0.5, 0.84, 0.975])


@dataclass
class Draws:
    scores: Array  # [rows, parameters]: standard normal under the prior
    points: Array
    data: Array


def draw(name: str, count: int, seed: int) -> Draws:
    model, rng = MODELS[name], np.random.default_rng([seed, *name.encode()])
    scores = rng.normal(size=(count, len(model.priors)))
    points = values(model, scores)
    if name in SIMULATORS:
        parts = [model.many(part, rng) for part in np.array_split(points, -(-count // 1000))]
        return Draws(scores, points, np.concatenate(parts))
    rows = [model.draw(dict(zip(model.priors, point, strict=True)), rng) for point in points]
    return Draws(scores, points, np.array(rows))


def table_and_held_out(name: str) -> tuple[Draws, Draws]:
    return draw(name, ROWS, 0), draw(name, HELD_OUT, 1)


def as_scores(name: str, quantiles: Array) -> Array:
    """Values [..., parameters of interest, LEVELS] as standard normal scores under the prior."""
    model, out = MODELS[name], np.empty_like(quantiles)
    priors = list(model.priors.values())
    for a, prior in enumerate(priors[j] for j in model.of_interest):
        x = quantiles[..., a, :]
        if prior["type"] == "normal":
            out[..., a, :] = (x - prior["mean"]) / prior["sd"]
            continue
        ends = np.array([prior["min"], prior["max"]])
        if prior["type"] == "log_uniform":
            x, ends = np.log(x), np.log(ends)
        out[..., a, :] = special.ndtri(np.clip((x - ends[0]) / np.ptp(ends), 1e-9, 1 - 1e-9))
    return out


def log_density(quantiles: Array, truths: Array) -> Array:
    """Each row's log posterior density over the prior's, summed over the marginals, from their
    normal scores' quantiles [rows, parameters, LEVELS]. Between two quantiles and beyond the last,
    a marginal is taken to be a piece of a normal."""
    z = special.ndtri(LEVELS)
    piece = np.clip((quantiles < truths[..., None]).sum(-1) - 1, 0, len(LEVELS) - 2)
    low, high = (np.take_along_axis(quantiles, piece[..., None] + k, -1)[..., 0] for k in (0, 1))
    slope = np.diff(z)[piece] / np.maximum(high - low, 1e-9)
    own = stats.norm.logpdf(z[piece] + slope * (truths - low)) + np.log(slope)
    return (own - stats.norm.logpdf(truths)).sum(-1)
