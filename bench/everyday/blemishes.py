"""Observations that their model fits only nearly. Every datum is still one that it can make."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from bench.everyday.models import MODELS
from bench.everyday.problems import values

PREFIX = "blemished_"
BLEMISHED = {PREFIX + name: model for name, model in MODELS.items()}
DRAWS = 6000

Array = NDArray[np.float64]


def scatter(z: Array, rng: np.random.Generator) -> Array:
    """The noise is a fifth larger than the model's."""
    return 1.2 * z


def ripple(z: Array, rng: np.random.Generator) -> Array:
    """A wave of half an sd, which the model lacks."""
    return z + 0.5 * np.sin(np.linspace(0, 6 * np.pi, z.size) + rng.uniform(0, 2 * np.pi))


def outliers(z: Array, rng: np.random.Generator) -> Array:
    """Two data lie 3.6 sds out."""
    z[rng.choice(z.size, 2, replace=False)] = rng.choice([-3.6, 3.6], 2)
    return z


def observe_blemished(name: str, index: int) -> Array:
    """Changes each datum's normal score among many draws at the truth. The indexes take the three
    blemishes in turn."""
    model, name = BLEMISHED[name], name.removeprefix(PREFIX)
    rng = np.random.default_rng([index, 1, *name.encode()])
    size = 1, len(model.priors)
    truth = model.truth(rng) if model.truth else values(model, rng.normal(size=size))[0]
    point = dict(zip(model.priors, truth, strict=True))
    draws = np.array([model.draw(point, rng) for _ in range(DRAWS)])
    flat = draws.reshape(DRAWS, -1)
    below, equal = (flat < flat[0]).sum(0), (flat == flat[0]).sum(0)
    z = special.ndtri((below + equal * rng.random(below.size)) / DRAWS)
    z = (scatter, ripple, outliers)[(index + len(name)) % 3](z, rng)
    ranks = np.minimum(special.ndtr(z) * DRAWS, DRAWS - 1).astype(int)
    data: Array = np.sort(flat, axis=0)[ranks, np.arange(ranks.size)]
    return data.reshape(draws.shape[1:])
