"""The data vectors of surveys: binned statistics, strongly correlated, with many nuisances."""

import numpy as np
from scipy import special

from bench.everyday.problems import L, Model, N, U

SURVEYS = {}
fixed = np.random.default_rng(2021)


def correlated(priors, interest, mean, covariance):
    root = np.linalg.cholesky(covariance)
    whiten = np.linalg.inv(root).T
    return Model(
        priors,
        [name for name in priors if name not in interest],
        lambda p, rng: mean(p) + root @ rng.normal(size=len(root)),
        lambda p, d: -0.5 * (((d - mean(p)) @ whiten) ** 2).sum(-1),
    )


def family(prefix, count, prior):
    return {f"{prefix}{j}": prior for j in range(count)}


def weighted(p, prefix, shapes):
    return sum(p[f"{prefix}{j}"] * shape for j, shape in enumerate(shapes))


def centre(priors):
    return {
        name: q["mean"] if q["type"] == "normal" else (q["min"] + q["max"]) / 2
        for name, q in priors.items()
    }


# Lensing band powers of five redshift bins, with intrinsic alignments, baryons and calibrations.
first, second = (np.repeat(i, 8) for i in np.triu_indices(5))
ell, depth = np.tile(np.geomspace(0.1, 1.5, 8), 15), np.linspace(0.3, 1.1, 5)


def lensing(p):
    z = [depth[i] + weighted(p, "dz", np.eye(5)[:, i]) for i in (first, second)]
    gain = [1 + weighted(p, "m", np.eye(5)[:, i]) for i in (first, second)]
    near, size = (
        z[0] * z[1] / np.hypot(*z),
        p["S8"] ** 2.6 * (p["omega_m"] / 0.3) ** (0.12 * np.log(ell) + 0.1),
    )
    aligned = -0.03 * p["align"] * (z[1] - z[0] + 0.1) * z[0] + 0.004 * p["align"] ** 2 * np.exp(
        -(((z[1] - z[0]) / 0.2) ** 2)
    )
    return (
        gain[0]
        * gain[1]
        * size
        * ell ** (0.7 + p["tilt"])
        * (near**1.8 * (1 - p["baryons"] * ell**2 / (1 + ell**2)) + aligned)
    )


priors = dict(
    S8=U(0.5, 1), omega_m=U(0.1, 0.6), align=U(-6, 6), baryons=U(-0.1, 0.3), tilt=U(-0.1, 0.1)
)
priors |= family("dz", 5, N(0, 0.012)) | family("m", 5, N(0, 0.02))
total = (
    0.55
    * (np.outer(depth, depth) / np.hypot.outer(depth, depth))[..., None] ** 1.8
    * ell[:8] ** 0.7
    + 0.5 * np.eye(5)[..., None] * ell[:8] ** 1.5
)
i, j, band = first[:, None], second[:, None], np.arange(120)[:, None] % 8
gaussian = (
    (total[i, i.T, band] * total[j, j.T, band] + total[i, j.T, band] * total[j, i.T, band])
    * (band == band.T)
    / (400 * ell**2)
)
signal = lensing(centre(priors))
SURVEYS["lensing"] = correlated(
    priors,
    ["S8", "omega_m"],
    lensing,
    gaussian + np.outer(0.02 * signal * ell, 0.02 * signal * ell),
)

# The monopole and quadrupole of a correlation function, with its acoustic peak and broadband
# terms.
radius, quadrupole = np.tile(np.linspace(0.5, 1.5, 30), 2), np.repeat([0, 1], 30)


def clustering(p):
    r, b, f = radius * p["alpha"] * (1 + p["warp"] * (2 * quadrupole - 0.5)), p["bias"], p["growth"]
    kaiser = np.where(
        quadrupole, -(4 * b * f / 3 + 4 * f * f / 7), b * b + 2 * b * f / 3 + f * f / 5
    )
    shape = 8 * np.exp(-2 * r * r) + 0.5 / p["damping"] * np.exp(
        -0.5 * ((r - 1) / p["damping"]) ** 2
    )
    return kaiser * shape + weighted(
        p, "a", [(quadrupole == k) * (radius - 1) ** n for k in (0, 1) for n in range(3)]
    )


priors = dict(
    alpha=U(0.8, 1.2), growth=U(0.3, 1.2), warp=U(-0.05, 0.05), bias=U(1, 3), damping=U(0.06, 0.14)
) | family("a", 6, N(0, 3))
apart = np.abs(radius[:, None] - radius)
covariance = (
    np.outer(radius, radius)
    * np.kron([[4, 1.5], [1.5, 12]], np.ones((30, 30)))
    * (np.exp(-apart / 0.2) + 0.05 * (apart == 0))
)
SURVEYS["acoustic_peak"] = correlated(priors, ["alpha", "growth"], clustering, covariance)

# Counts of clusters by richness and redshift. The noise grows with the counts, and the bins of
# one redshift share some of it.
richness, redshift = np.tile(np.linspace(0, 2, 8), 5), np.repeat(np.linspace(0.2, 1, 5), 8)


def clusters(p):
    mass = p["scale"] + richness / p["slope"] + p["evolution"] * (redshift - 0.6)
    peak = 1.2 * np.exp(0.22 * mass + 0.3 * redshift) / p["sigma8"] * (0.3 / p["omega_m"]) ** 0.15
    return 40 + 2e5 * p["omega_m"] * redshift**2 * np.exp(
        -0.5 * peak**2 - mass + (peak * p["scatter"]) ** 2 / 4
    )


def cluster_draw(p, rng):
    n = clusters(p)
    return n + np.sqrt(n) * rng.normal(size=40) + 0.04 * n * np.repeat(rng.normal(size=5), 8)


def cluster_log_l(p, d):
    n = clusters(p).reshape(-1, 5, 8)
    r, s = d.reshape(5, 8) - n, 1 + 0.04**2 * n.sum(-1)
    return -0.5 * ((r * r / n + np.log(n)).sum(-1) - (0.04 * r.sum(-1)) ** 2 / s + np.log(s)).sum(
        -1
    )


SURVEYS["cluster_counts"] = Model(
    dict(
        sigma8=U(0.6, 1),
        omega_m=U(0.15, 0.5),
        scale=N(0, 0.1),
        slope=N(1, 0.1),
        evolution=N(0, 0.2),
        scatter=U(0.1, 0.5),
    ),
    ["scale", "slope", "evolution", "scatter"],
    cluster_draw,
    cluster_log_l,
)

# The auto and cross spectra of three frequencies, which are Wishart distributed, with two
# foregrounds.
bands, modes, upper = np.linspace(0.3, 2.7, 9), np.arange(20, 200, 20), np.triu_indices(3)


def sky(p):
    def part(power, colour):
        return (
            power[..., None, None] * (colour[..., :, None] * colour[..., None, :])[..., None, :, :]
        )

    frequency = np.array([0.6, 1, 1.5])
    cmb = p["ratio"] * np.exp(-((bands - 1) ** 2)) + 0.03 * p["lensing"] * bands
    dust = part(p["dust"] * bands ** p["dust_slope"], frequency ** (2 * p["dust_index"]))
    return (
        part(cmb, np.ones(3))
        + dust
        + part(p["radio"] / bands, frequency ** p["radio_index"])
        + 0.03 * np.eye(3)
    )


def sky_draw(p, rng):
    maps = [
        np.linalg.cholesky(c) @ rng.normal(size=(3, n)) for c, n in zip(sky(p), modes, strict=True)
    ]
    return np.concatenate([(m @ m.T)[upper] / m.shape[1] for m in maps])


def sky_log_l(p, d):
    seen = np.zeros((9, 3, 3))
    seen[:, upper[0], upper[1]] = seen[:, upper[1], upper[0]] = d.reshape(9, 6)
    c = sky(p)
    return -0.5 * (modes * (np.linalg.slogdet(c)[1] + (np.linalg.inv(c) * seen).sum((-1, -2)))).sum(
        -1
    )


priors = dict(
    ratio=U(0, 0.3),
    lensing=U(0.3, 2),
    dust=L(0.1, 2),
    dust_slope=U(-1, 0),
    dust_index=N(1.6, 0.1),
    radio=L(0.003, 0.05),
    radio_index=N(-3, 0.3),
)
SURVEYS["three_frequencies"] = Model(priors, list(priors)[2:], sky_draw, sky_log_l)

# Counts in bins, followed by the subtotals and the total that a pipeline also reports.
place = np.linspace(0, 1, 24)


def rates(p):
    return p["level"] * np.exp(-p["fall"] * place) + p["excess"] * special.expit(
        (place - 0.6) / 0.05
    )


def with_totals(p, rng):
    n = rng.poisson(rates(p)) * 1.0
    return np.r_[n, n.reshape(4, 6).sum(1), n.sum(), n[12:].sum() / n.sum()]


SURVEYS["with_totals"] = Model(
    dict(fall=U(1, 4), excess=U(0, 10), level=L(10, 100)),
    ["level"],
    with_totals,
    lambda p, d: (d[:24] * np.log(r := rates(p)) - r).sum(-1),
)

# A spectrum with thirty small calibrations, none of which matters alone.
wave = np.linspace(0, 1, 100)
calibrations = 0.006 * np.cos(
    np.pi * np.outer(fixed.uniform(0, 12, 30), wave) + fixed.uniform(0, 6.3, (30, 1))
)


def damped(p):
    shape = (
        p["height"]
        * np.exp(-((wave / p["cutoff"]) ** 1.3))
        * (1 + 0.4 * np.cos(20 * p["spacing"] * wave))
    )
    return (shape + p["sources"] * wave**2) * np.exp(weighted(p, "c", calibrations))


priors = dict(
    spacing=U(0.7, 1.3), cutoff=U(0.3, 0.8), height=L(0.5, 2), sources=U(0, 0.5)
) | family("c", 30, N(0, 1))
apart = np.abs(wave[:, None] - wave)
SURVEYS["thirty_calibrations"] = correlated(
    priors,
    ["spacing", "cutoff"],
    damped,
    0.05**2 * (0.6 * np.eye(100) + 0.4 * np.exp(-apart / 0.1)),
)
