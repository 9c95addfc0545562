"""What users of tables run today: ABC with a local regression, and a quantile forest."""

import numpy as np
from sklearn.ensemble import RandomForestRegressor

from bench.intractable.expert import Array
from bench.prior_tables.draws import LEVELS, MODELS, log_density, table_and_held_out

ACCEPTED = (200, 500, 2000, 10_000)


def weighted_quantiles(x: Array, weights: Array) -> Array:
    order = np.argsort(x)
    below = np.cumsum(weights[order]) - weights[order] / 2
    return np.interp(LEVELS, below / weights.sum(), x[order])


def local_linear(x: Array, y: Array, seen: Array, accepted: int) -> Array:
    """Beaumont, Zhang and Balding (2002), with Epanechnikov's kernel and a slight ridge."""
    distances = np.linalg.norm(x - seen, axis=1)
    near = np.argsort(distances)[:accepted]
    weights = 1 - (distances[near] / distances[near[-1]]) ** 2
    offsets = np.c_[x[near] - seen, np.ones(accepted)]
    gram = offsets.T @ (weights[:, None] * offsets)
    gram += np.diag(1e-6 * np.diag(gram) + 1e-9)
    slopes = np.linalg.solve(gram, offsets.T @ (weights[:, None] * y[near]))[:-1]
    adjusted = y[near] - offsets[:, :-1] @ slopes
    return np.array([weighted_quantiles(column, weights) for column in adjusted.T])


def forest(x: Array, y: Array, seen: Array) -> Array:
    """[len(seen), LEVELS] of one parameter, as in Meinshausen (2006) and Raynal et al. (2019)."""
    trees = RandomForestRegressor(
        60, min_samples_leaf=5, max_features=1 / 3, max_samples=0.5, random_state=0
    ).fit(x, y)
    leaves = trees.apply(x)
    shared = (leaves == own for own in trees.apply(seen))
    return np.array([weighted_quantiles(y, (one / one.sum(0)).sum(1)) for one in shared])


def scores(name: str) -> tuple[Array, Array]:
    """Of each held-out row. ABC is credited with the best of its numbers of accepted rows."""
    model, (table, held) = MODELS[name], table_and_held_out(name)
    with np.errstate(all="ignore"):
        summarise = getattr(model, "summaries", lambda data: data)
        x, seen = (np.nan_to_num(summarise(one.data), posinf=0, neginf=0) for one in (table, held))
    centre = np.median(x, axis=0)
    spread = np.median(np.abs(x - centre), axis=0) + 0.1 * x.std(0) + 1e-12
    x, seen = (x - centre) / spread, (seen - centre) / spread
    y, truths = table.scores[:, model.of_interest], held.scores[:, model.of_interest]
    tried = [
        log_density(np.array([local_linear(x, y, row, accepted) for row in seen]), truths)
        for accepted in ACCEPTED
    ]
    quantiles = np.stack([forest(x, column, seen) for column in y.T], axis=1)
    return max(tried, key=np.mean), log_density(quantiles, truths)
