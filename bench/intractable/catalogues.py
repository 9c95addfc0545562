"""Two simulators of catalogues whose length is random. Their unused rows are NaN."""

import numpy as np
from numpy.random import Generator
from scipy import special

from bench.everyday.problems import L, U
from bench.intractable import summaries as of
from bench.intractable.expert import Array, Columns, Simulator
from bench.intractable.simulators import count


def bursts(p: Columns, rng: Generator) -> Array:
    """The distance and the flux of each burst that is bright enough to be found."""
    u, v, n = *rng.random((2, count(p), 400)), rng.poisson(p["number"])
    distance, energy = u ** (1 / (3 + p["evolution"])), -np.log10(v) / p["slope"]
    flux = energy - 2 * np.log10(distance) + 0.1 * rng.normal(size=u.shape)
    found = (np.arange(400) < n) & (rng.random(u.shape) < special.expit((flux - 0.6) / 0.08))
    return np.where(found[..., None], np.stack([distance, flux], -1), np.nan)


def burst_summaries(rows: Array) -> Array:
    distance, flux = rows.transpose(2, 0, 1)
    energy, n = flux + 2 * np.log10(distance), np.isfinite(flux).sum(1) + 0.5
    terms = np.log(distance), energy, np.maximum(energy - 0.3, 0), np.maximum(flux - 0.8, 0)
    return np.c_[
        np.log(n),
        np.transpose([np.nansum(x, 1) / n for x in terms]),
        of.histogram(distance, list(np.linspace(0, 1, 8))) / n[:, None],
        of.histogram(energy, [-1, 0.1, 0.3, 0.5, 0.8, 1.3, 9]) / n[:, None],
    ]


def aftershocks(p: Columns, rng: Generator) -> Array:
    """The times of the events of a Hawkes process."""
    now, extra, times = np.zeros((count(p), 1)), np.zeros((count(p), 1)), []
    for u, v in rng.random((450, 2, count(p), 1)):
        left = 1 + np.log(u) / (extra * p["memory"] + 1e-300)
        wait = np.minimum(-np.log(v) / p["rate"], -p["memory"] * np.log(np.maximum(left, 1e-300)))
        now, extra = now + wait, extra * np.exp(-wait / p["memory"]) + p["offspring"] / p["memory"]
        times.append(now)
        if now.min() >= 100:
            break
    every = np.pad(np.concatenate(times, 1), ((0, 0), (0, 450 - len(times))), constant_values=100)
    return np.where(every < 100, every, np.nan)


def event_summaries(times: Array) -> Array:
    n, edges = np.isfinite(times).sum(1) + 0.5, list(np.geomspace(0.003, 30, 13))
    gaps = [of.histogram(times[:, k:] - times[:, :-k], edges) / n[:, None] for k in (1, 2, 4)]
    return np.c_[np.log(n), *gaps]


CATALOGUES = {
    "bursts": Simulator(
        dict(slope=U(0.7, 2), evolution=U(-1.5, 1.5), number=L(100, 300)),
        [],
        bursts,
        burst_summaries,
    ),
    "aftershocks": Simulator(
        dict(rate=L(0.3, 0.8), offspring=U(0.2, 0.65), memory=L(0.05, 1)),
        [],
        aftershocks,
        event_summaries,
    ),
}
