"""The statistics of two masked log-normal maps: 18 band powers, 12 peak counts and 6 moments.

The priors are U(0.15, 0.5) for Om and U(0.5, 1.1) for s8, and NUISANCES has normal ones. With no
nuisances, `observed(1)` gives Om = 0.28 +- 0.07 by ABC on 40,000 calls, which bounds the width.
"""

from itertools import pairwise

import numpy as np
from numpy.random import Generator

from bench.intractable.expert import Array

n = 32
k = np.hypot(*np.meshgrid(np.fft.fftfreq(n) * n, np.fft.rfftfreq(n) * n, indexing="ij"))
k[0, 0] = 1e9
lk = np.log(np.minimum(k, 30) / 6)
y, x = np.mgrid[:n, :n]
mask = np.ones((n, n), bool)
r0 = np.random.default_rng(3)
for cx, cy in r0.uniform(0, n, (7, 2)):
    mask &= np.hypot(x - cx, y - cy) > 2.6
depth = np.sin(2 * np.pi * x / n) * np.cos(2 * np.pi * y / n)
edges = np.array([0.9, 2.5, 4.5, 7, 10, 13, 16.1])
B = np.array([(k >= a) & (k < b) for a, b in pairwise(edges)], float).reshape(6, -1)
B /= B.sum(1, keepdims=True)
sm = np.exp(-0.5 * (k / 7) ** 2)
NUISANCES = {
    "m1": (0, 0.02),
    "m2": (0, 0.02),
    "dz1": (0, 0.02),
    "dz2": (0, 0.02),
    "AIA": (0.5, 0.5),
    "eta": (0, 1),
    "bary": (0, 0.1),
    "ns": (0, 0.03),
    "se1": (0, 0.02),
    "se2": (0, 0.02),
    "vd": (0, 0.05),
    "c": (0, 0.001),
}


def kappa(p: dict[str, float], rng: Generator) -> Array:
    w = np.fft.rfft2(rng.standard_normal((2, n, n)))
    w[1] = 0.8 * w[0] + 0.6 * w[1]
    z = np.array([0.5 + p["dz1"], 1 + p["dz2"]])[:, None, None]
    om = p["Om"] / 0.3
    shift = 0.045 * z**1.3 * om
    amp = (
        0.017
        * z**0.9
        * (p["s8"] / 0.8) ** 1.15
        * om**0.6
        * (1 - 0.05 * p["AIA"] / z**2 * ((1 + z) / 1.62) ** p["eta"])
    )
    f = (
        np.exp((-0.6 + 0.1 * np.log(om) + p["ns"] / 2) * lk)
        * (1 - p["bary"] * (np.minimum(k, 30) / 16) ** 2 / 2)
        * (k < 99)
    )
    g = np.fft.irfft2(w * f) / 0.81 * np.sqrt(np.log1p((amp / shift) ** 2))
    v = np.log1p((amp / shift) ** 2)
    kap = shift * np.expm1(g - v / 2) * (1 + np.array([p["m1"], p["m2"]]))[:, None, None]
    return (
        kap
        + p["c"] * depth
        + 0.009
        * (1 + np.array([p["se1"], p["se2"]]))[:, None, None]
        * (1 + p["vd"] * depth)
        * rng.standard_normal((2, n, n))
    ) * mask


def statistics(m: Array) -> Array:
    F = np.fft.rfft2(m)
    cl = (
        np.array([abs(F[0]) ** 2, (F[0] * F[1].conj()).real, abs(F[1]) ** 2]).reshape(3, -1)
        @ B.T
        / n**2
    )
    s = np.fft.irfft2(F * sm)
    a = np.maximum(s, np.maximum(np.roll(s, 1, 1), np.roll(s, -1, 1)))
    a = np.maximum(a, np.maximum(np.roll(a, 1, 2), np.roll(a, -1, 2)))
    pk = [
        np.bincount(
            np.searchsorted(np.array([0, 0.5, 1, 1.6, 2.6]) * h, s[i][(s[i] == a[i]) & mask]),
            minlength=6,
        )
        for i, h in enumerate((0.006, 0.011))
    ]
    u = s[:, mask]
    u2 = u * u
    return np.r_[cl.ravel(), pk[0], pk[1], u2.mean(1), (u2 * u).mean(1), (u2 * u2).mean(1)]


def simulate(p: dict[str, float], rng: Generator) -> Array:
    return statistics(kappa(truth | p, rng))


truth = {"Om": 0.29, "s8": 0.79} | {a: b[0] for a, b in NUISANCES.items()}


def observed(index: int) -> Array:
    return simulate(truth, np.random.default_rng(500 + index))
