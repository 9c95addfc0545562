"""The summaries that the experts share. Each takes a batch of data, and returns [N, k]."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from bench.intractable.expert import Array

SHARES = [0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98]


def sample(x: Array) -> Array:
    x = np.sort(x.reshape(len(x), -1), axis=1)
    centred = x - x.mean(1, keepdims=True)
    sd = centred.std(1) + 1e-9
    square = centred * centred
    quantiles = x[:, (np.array(SHARES) * x.shape[1]).astype(int)]
    return np.c_[
        x.mean(1),
        np.log(sd),
        (square * centred).mean(1) / sd**3,
        (square**2).mean(1) / sd**4,
        quantiles,
    ]


def regression(target: Array, *terms: Array) -> Array:
    """The coefficients of a regression within each series, and the log of its residuals' sd."""
    x = np.stack([np.ones_like(target), *terms], 1)
    gram = x @ x.transpose(0, 2, 1) + 1e-4 * np.eye(x.shape[1])
    beta = np.linalg.solve(gram, x @ target[..., None])
    return np.c_[beta[..., 0], np.log((target - (x * beta).sum(1)).std(1) + 1e-6)]


def spectrum(x: Array, bands: int = 10) -> Array:
    """The logarithm of the power of a series or a square map, in bands."""
    axes = tuple(range(1, x.ndim))
    power = np.abs(np.fft.rfftn(x, axes=axes)).reshape(len(x), -1) ** 2
    k = np.fft.rfftfreq(x.shape[-1])
    k = k if x.ndim == 2 else np.hypot(np.fft.fftfreq(x.shape[1])[:, None], k).ravel()
    band = np.digitize(k, np.geomspace(0.9 / x.shape[-1], 0.5, bands))
    members = (band[:, None] == np.unique(band[band > 0])).astype(float)
    return np.log(power @ members / members.sum(0) + 1e-9)


def series(x: Array, lags: Sequence[int] = (1, 2, 3, 5, 8, 13)) -> Array:
    centred = x - x.mean(1, keepdims=True)
    variance = centred.var(1) + 1e-9
    correlations = [(centred[:, k:] * centred[:, :-k]).mean(1) / variance for k in lags]
    return np.c_[sample(x), sample(np.diff(x)), np.transpose(correlations), spectrum(x)]


def histogram(x: Array, edges: Sequence[float]) -> Array:
    return np.transpose([((x >= a) & (x < b)).sum(1) for a, b in pairwise(edges)])


def smoothed(maps: Array, scale: float) -> Array:
    n = maps.shape[-1]
    kernel = np.exp(
        -2 * (np.pi * scale) ** 2 * (np.fft.fftfreq(n)[:, None] ** 2 + np.fft.rfftfreq(n) ** 2)
    )
    return np.fft.irfft2(np.fft.rfft2(maps) * kernel, (n, n))
