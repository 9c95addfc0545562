"""Catalogues, trials and maps whose exact posteriors, or whose Fisher bounds, are known."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import fft, optimize, special

from bench.everyday.problems import L, Model, U
from tests.harness import decisions

Array = np.ndarray
Values = dict[str, Any]  # A number for each parameter, or a column [N, 1] of them.

# ---- Supernovae, of which only those brighter than a limit are found

LIMIT, NEAREST, FURTHEST = 24.0, 0.02, 1.0
REDSHIFTS = np.linspace(0, FURTHEST, 101)
SUPERNOVAE = dict(omega_m=U(0.1, 0.6), scatter=U(0.08, 0.3), absolute=U(-19.6, -19.0))


def magnitude(p: Values, z: Array) -> Array:
    slope = (p["omega_m"] * (1 + REDSHIFTS) ** 3 + 1 - p["omega_m"]) ** -0.5
    comoving = (np.cumsum(slope, -1) - (slope + slope[..., :1]) / 2) * REDSHIFTS[1]
    cell, share = np.divmod(np.minimum(z, FURTHEST - 1e-9) / REDSHIFTS[1], 1)
    below, above = (comoving[..., cell.astype(int) + k] for k in (0, 1))
    return p["absolute"] + 5 * np.log10((1 + z) * (below + share * (above - below))) + 43.16


def log_normal(p: Values, rows: Array) -> Array:
    miss = (rows[:, 1] - magnitude(p, rows[:, 0])) / p["scatter"]
    return (-0.5 * miss**2 - np.log(p["scatter"])).sum(-1)


def survey(usual: float) -> Model:
    """Their number is part of the data. The redshifts' density grows in proportion to them."""

    def draw(p: Values, rng: Generator) -> Array:
        z = np.sqrt(rng.uniform(NEAREST**2, FURTHEST**2, rng.poisson(p["number"])))
        m = rng.normal(magnitude(p, z), p["scatter"])
        return np.c_[z, m][m < LIMIT]

    def log_likelihood(p: Values, rows: Array) -> Array:
        z = np.sqrt(NEAREST**2 + (FURTHEST**2 - NEAREST**2) * (np.arange(200) + 0.5) / 200)
        found = special.ndtr((LIMIT - magnitude(p, z)) / p["scatter"]).mean(-1)
        number = p["number"][:, 0]
        return log_normal(p, rows) + len(rows) * np.log(number) - number * found

    return Model(SUPERNOVAE | {"number": L(usual, 2.5 * usual)}, ["absolute"], draw, log_likelihood)


def found_at(p: Values, z: Array, rng: Generator) -> Array:
    mean = magnitude(p, z)
    share = special.log_ndtr((LIMIT - mean) / p["scatter"]) + np.log(rng.random(len(z)))
    return np.c_[z, mean + p["scatter"] * special.ndtri_exp(share)]


def given_redshift(rows: int) -> Model:
    """A call has so many rows, whose redshifts are uniform, as the observed ones are not."""

    def log_likelihood(p: Values, data: Array) -> Array:
        found = special.log_ndtr((LIMIT - magnitude(p, data[:, 0])) / p["scatter"])
        return log_normal(p, data) - found.sum(-1)

    def draw(p: Values, rng: Generator) -> Array:
        return found_at(p, rng.uniform(NEAREST, FURTHEST, rows), rng)

    return Model(SUPERNOVAE, ["absolute"], draw, log_likelihood)


def inner_point(model: Model, rng: Generator) -> dict[str, float]:
    """In the middle three fifths of each prior, so that no bound cuts a sharp posterior."""
    return {
        name: q["min"] + (q["max"] - q["min"]) * rng.uniform(0.2, 0.8)
        for name, q in model.priors.items()
    }


def laplace(model: Model, data: Array, start: dict[str, float]) -> tuple[Array, Array]:
    """The means and sds of a posterior that is so sharp as to be normal."""

    def cost(x: Array) -> float:
        return float(
            -model.log_likelihood(dict(zip(start, x[:, None, None], strict=True)), data)[0]
        )

    options = {"xatol": 1e-7, "fatol": 1e-5}
    x = optimize.minimize(cost, list(start.values()), method="Nelder-Mead", options=options).x
    steps = 1e-4 * np.eye(len(x))
    curvature = [
        [sum(s * t * cost(x + s * a + t * b) for s in (-1, 1) for t in (-1, 1)) for a in steps]
        for b in steps
    ]
    return x, np.sqrt(np.diag(np.linalg.inv(np.array(curvature) / 4e-8)))


# ---- The diffusion model of decisions, under the priors of Boelts et al. (2022)


def diffusion(trials: int) -> Model:
    def draw(p: Values, rng: Generator) -> Array:
        return np.asarray(decisions.draw(p, rng, trials))

    priors = dict(drift=U(-2, 2), boundary=U(0.5, 2), bias=U(0.3, 0.7), delay=U(0.2, 1.8))
    return Model(priors, [], draw, decisions.log_likelihood)


# ---- Correlated Gaussian fields behind a mask

FIELD = dict(amplitude=L(0.3, 3), index=U(1, 3), correlation=U(0.3, 0.9), noise=U(0.1, 0.5))


def frequencies(side: int) -> Array:
    return np.hypot(np.fft.fftfreq(side)[:, None], np.fft.rfftfreq(side))


def field_covariance(p: Values, k: Array, channels: int) -> Array:
    """[k, channels, channels]."""
    apart = np.abs(np.subtract.outer(*[np.arange(channels)] * 2))
    power = p["amplitude"] * (8 * k[:, None, None]) ** -p["index"]
    return power * p["correlation"] ** apart + p["noise"] ** 2 * np.eye(channels)


def survey_mask(side: int) -> Array:
    """True where the sky is seen: all but one corner, and the holes about forty stars."""
    y, x = np.mgrid[:side, :side] / side
    stars = np.random.default_rng(0).random((40, 3, 1, 1))
    holes = np.hypot(x - stars[:, 0], y - stars[:, 1]) < 0.01 + 0.03 * stars[:, 2]
    return (x + y > 0.55) & ~holes.any(0)


def masked_field(channels: int, side: int) -> Callable[[Values, Generator], Array]:
    k, seen = frequencies(side), survey_mask(side)
    k[0, 0] = np.inf

    def draw(p: Values, rng: Generator) -> Array:
        white = rng.standard_normal((2, channels, side, side), np.float32)
        for c in range(1, channels):
            white[0, c] *= np.sqrt(1 - p["correlation"] ** 2)
            white[0, c] += p["correlation"] * white[0, c - 1]
        root = np.sqrt(p["amplitude"] * (8 * k) ** -p["index"]).astype(np.float32)
        signal = fft.irfft2(fft.rfft2(white[0]) * root, (side, side))
        return np.where(seen, signal + p["noise"] * white[1], np.nan)

    return draw


def fisher_bound(truth: dict[str, float], channels: int, side: int) -> Array:
    """The sds, were the modes as many as the pixels that are seen."""
    k = np.hypot(*np.meshgrid(*[np.fft.fftfreq(side)] * 2)).ravel()[1:]
    rings, modes = np.unique(k.round(9), return_counts=True)
    inverse = np.linalg.inv(field_covariance(truth, rings, channels))
    slopes = [
        inverse @ (field_covariance(truth | {name: x + 1e-6}, rings, channels)) - np.eye(channels)
        for name, x in truth.items()
    ]
    fisher = np.einsum("k,akij,bkji->ab", modes / 2e-12, slopes, slopes)
    return np.sqrt(np.diag(np.linalg.inv(fisher * survey_mask(side).mean())))
