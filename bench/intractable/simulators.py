"""Ten simulators of the kinds for which people turn to simulation-based inference."""

import numpy as np
from numpy.random import Generator

from bench.everyday.problems import L, N, U
from bench.intractable import summaries as of
from bench.intractable.expert import Array, Columns, Simulator

SIMULATORS: dict[str, Simulator] = {}
fixed = np.random.default_rng(1903)


def count(p: Columns) -> int:
    return len(next(iter(p.values())))


# ---- Series with a hidden state


def ricker(p: Columns, rng: Generator) -> Array:
    """A chaotic population, of which a Poisson sample is counted (Wood 2010)."""
    x, kicks, sizes = np.zeros((count(p), 1)), rng.normal(size=(130, count(p), 1)), []
    for kick in kicks:
        x = x + p["growth"] - np.exp(x) + p["noise"] * kick
        sizes.append(x)
    return rng.poisson(p["effort"] * np.exp(np.concatenate(sizes[30:], 1)))


def ricker_summaries(y: Array) -> Array:
    z, before = np.log(y + 0.5), y[:, :-1]
    seen = (before > 1) * (y[:, 1:] > 1)
    law = of.regression(seen * np.diff(z), seen * 1.0, seen * before / 10)
    power = of.regression(y[:, 1:] ** 0.3, before**0.3, before**0.6)
    return np.c_[of.series(y**0.5), y.mean(1), (y == 0).mean(1), seen.mean(1), law, power]


SIMULATORS["ricker"] = Simulator(
    dict(growth=U(3, 5), noise=U(0.05, 0.8), effort=U(4, 20)), [], ricker, ricker_summaries
)


def predator_prey(p: Columns, rng: Generator) -> Array:
    """Random births and deaths of two species, a third of which are seen."""
    prey, hunters, path = np.full((count(p), 1), 100), np.full((count(p), 1), 60), []
    for step in range(150):
        eaten = rng.binomial(prey, -np.expm1(-0.2 * p["predation"] * hunters))
        born = rng.poisson(0.2 * (p["birth"] * prey * np.maximum(1 - prey / 2000, 0) + 1))
        prey, hunters = (
            prey + born - eaten,
            rng.binomial(hunters, np.exp(-0.2 * p["death"])) + eaten // 2 + 1,
        )
        if step % 3 == 2:
            path.append(np.c_[prey, hunters])
    return rng.binomial(np.stack(path, 1), 1 / 3)


def predator_summaries(y: Array) -> Array:
    z = np.log(y + 1)
    laws = [
        of.regression(np.diff(z[..., j]), *(y[:, 1:] + y[:, :-1]).transpose(2, 0, 1) / 100)
        for j in (0, 1)
    ]
    return np.c_[of.series(z[..., 0]), of.series(z[..., 1]), *laws, z[:, :12].reshape(len(z), -1)]


SIMULATORS["predator_prey"] = Simulator(
    dict(birth=L(0.4, 1.6), predation=L(0.004, 0.02), death=L(0.3, 1.2)),
    [],
    predator_prey,
    predator_summaries,
)


def epidemic(p: Columns, rng: Generator) -> Array:
    """An outbreak that starts on a hidden day, of whose cases a share is reported."""
    zero = np.zeros((count(p), 1), int)
    well, exposed, ill, cases, start = zero + 20000, zero, zero, [], rng.integers(0, 25, zero.shape)
    for day in range(100):
        caught = rng.binomial(well, -np.expm1(-p["R0"] * ill / p["days_ill"] / 20000)) + 12 * (
            start == day
        )
        onset, recovered = rng.binomial(exposed, 0.4), rng.binomial(ill, 1 / p["days_ill"])
        well, exposed, ill = (
            np.maximum(well - caught, 0),
            exposed + caught - onset,
            ill + onset - recovered,
        )
        cases.append(onset)
    daily = np.concatenate(cases, 1)
    return rng.poisson(p["reported"] * daily * rng.gamma(30, 1 / 30, daily.shape))


def epidemic_summaries(y: Array) -> Array:
    total = np.cumsum(y, 1)
    days = np.transpose([(total < q * total[:, -1:]).sum(1) for q in (0.005, *of.SHARES, 0.995)])
    around = np.take_along_axis(
        np.pad(total, ((0, 0), (60, 60)), "edge"), days[:, 4:5] + np.arange(20, 101, 4), 1
    )
    return np.c_[np.log1p(total[:, -1]), days, np.log1p(np.diff(days)), np.log1p(np.diff(around))]


SIMULATORS["late_epidemic"] = Simulator(
    dict(R0=U(1.5, 4), days_ill=U(2, 7), reported=U(0.1, 0.7)),
    ["reported"],
    epidemic,
    epidemic_summaries,
)


def queue(p: Columns, rng: Generator) -> Array:
    """The times between departures from an M/G/1 queue."""
    service = p["shortest"] + p["spread"] * rng.random((count(p), 50))
    arrived, busy = (
        np.cumsum(rng.exponential(size=service.shape) / p["rate"], 1),
        np.cumsum(service, 1),
    )
    return np.diff(busy + np.maximum.accumulate(arrived - busy + service, 1), prepend=0)


SIMULATORS["queue"] = Simulator(
    dict(shortest=U(0.5, 10), spread=U(0.5, 10), rate=U(0.03, 0.33)),
    [],
    queue,
    lambda y: np.c_[
        np.sort(y[:, 1:])[:, [0, 1, 3, 10, 20, 30, 35, 40, 43, 45, 46, 47, 48]],
        np.log(y[:, 0]),
        of.series(np.log(y)),
    ],
)


def neuron(p: Columns, rng: Generator) -> Array:
    """The voltage of a noisy FitzHugh-Nagumo neuron, which starts in a hidden state."""
    v, w, trace = rng.uniform(-2, 2, (count(p), 1)), rng.uniform(0, 1, (count(p), 1)), []
    for kick in rng.normal(size=(600, count(p), 1)):
        v = v + 0.25 * (v - v * v * v / 3 - w + p["current"]) + 0.5 * p["noise"] * kick
        w = w + 0.25 * p["recovery"] * (v + 0.7 - 0.8 * w)
        trace.append(v)
    return np.concatenate(trace[2::3], 1) + 0.1 * rng.normal(size=(count(p), 200))


def neuron_summaries(v: Array) -> Array:
    memory, fading = np.zeros_like(v), np.zeros(len(v))
    for t in range(v.shape[1]):
        memory[:, t] = fading = 0.93 * fading + 0.07 * v[:, t]
    now = v[:, 20:-1]
    law = of.regression(v[:, 21:] - now, now, now * now * now, memory[:, 20:-1])
    return np.c_[
        of.series(v, (1, 3, 6, 12, 20, 30, 45)), law, (v > 0).mean(1), np.diff(v > 0).sum(1)
    ]


SIMULATORS["neuron"] = Simulator(
    dict(current=U(0.3, 1.3), recovery=L(0.04, 0.2), noise=U(0.05, 0.4)),
    ["noise"],
    neuron,
    neuron_summaries,
)

# ---- Maps

k = np.hypot(np.fft.fftfreq(32)[:, None], np.fft.rfftfreq(32))


def galaxies(p: Columns, rng: Generator) -> Array:
    """Galaxies in 32 x 32 cells, which sample a log-normal field."""
    shape = (k + 0.02) ** (-p["slope"][..., None] / 2) * (k > 0)
    field = np.fft.irfft2(np.fft.rfft2(rng.normal(size=(count(p), 32, 32))) * shape, (32, 32))
    sigma = p["sigma"][..., None]
    field *= sigma / np.sqrt((shape**2 * np.r_[1, [2] * 15, 1]).sum((1, 2), keepdims=True) / 1024)
    return rng.poisson(p["density"][..., None] * np.exp(field - sigma**2 / 2))


def galaxy_summaries(n: Array) -> Array:
    z = np.log(n + 1)
    return np.c_[
        of.spectrum(z),
        of.sample(z)[:, :4],
        of.histogram(n.reshape(len(n), -1), [0, 1, 2, 4, 8, 16, 32, 64]),
        np.log(n.mean((1, 2))),
    ]


GALAXY_PRIORS = dict(sigma=U(0.4, 1.2), slope=U(1, 3), density=L(2, 10))
SIMULATORS["galaxy_map"] = Simulator(GALAXY_PRIORS, ["density"], galaxies, galaxy_summaries)

# ---- The statistics that a user computes, which are skewed, of mixed kinds and strongly correlated


def galaxy_statistics(p: Columns, rng: Generator) -> Array:
    n = galaxies(p, rng)
    contrast = n / n.mean((1, 2), keepdims=True) - 1
    soft = of.smoothed(contrast, 1).reshape(len(n), -1)
    counts = of.histogram(soft, [-1, -0.7, -0.5, -0.3, 0, 0.3, 0.7, 1.2, 2, 4, 99])
    moments = [(x**m).mean(1) for x in (contrast.reshape(len(n), -1), soft) for m in (2, 3, 4)]
    return np.c_[np.exp(of.spectrum(contrast, 16)), counts, np.transpose(moments), n.sum((1, 2))]


def compressed(s: Array) -> Array:
    return np.c_[s, np.log(np.abs(s) + 1e-2)]


SIMULATORS["galaxy_statistics"] = Simulator(
    GALAXY_PRIORS, ["density"], galaxy_statistics, compressed
)
SIMULATORS["ricker_statistics"] = Simulator(
    SIMULATORS["ricker"].priors,
    [],
    lambda p, rng: ricker_summaries(ricker(p, rng) * 1.0),
    lambda s: s,
)

# ---- Many nuisances, with data that are not normal

energy = np.linspace(0, 1, 80)
calibration = np.exp(-0.5 * ((energy - np.linspace(0, 1, 30)[:, None]) / 0.04) ** 2)


def xray(p: Columns, rng: Generator) -> Array:
    """Counts from a line on a power law, through an instrument with thirty uncertain gains."""
    gain = np.exp(0.06 * np.concatenate([p[f"g{j}"] for j in range(30)], 1) @ calibration)
    line = p["flux"] * np.exp(-0.5 * ((energy - p["centre"]) / 0.03) ** 2)
    return rng.poisson(gain * (p["level"] * (1 + 4 * energy) ** -p["index"] + line))


GAINS = {f"g{j}": N(0, 1) for j in range(30)}
SIMULATORS["thirty_gains"] = Simulator(
    dict(flux=U(15, 50), centre=U(0.3, 0.8), index=U(1, 2.5), level=L(50, 200)) | GAINS,
    ["level", *GAINS],
    xray,
    lambda n: np.c_[np.sqrt(n), np.log(n + 1)],
)

night, hour = np.repeat(np.arange(20), 8), np.sort(fixed.uniform(0, 0.3, (20, 8))).ravel()


def fading(p: Columns, rng: Generator) -> Array:
    """A transient with outliers, on twenty nights with their own zero points and extinctions."""
    zero, slope = (
        np.concatenate([p[f"{kind}{j}"] for j in range(20)], 1)[:, night] for kind in "ze"
    )
    age = np.maximum(night + hour - p["onset"], 0)
    flux = 1 + p["peak"] * (1 - np.exp(-age / 0.7)) * np.exp(-age / p["decay"])
    return flux * np.exp(0.04 * zero + 0.2 * slope * hour) + 0.05 * rng.standard_t(3, flux.shape)


NIGHTS = {f"{kind}{j}": N(0, 1) for kind in "ze" for j in range(20)}
SIMULATORS["forty_zero_points"] = Simulator(
    dict(onset=U(2, 8), decay=L(2, 8), peak=U(1, 3)) | NIGHTS,
    ["peak", *NIGHTS],
    fading,
    lambda y: np.c_[
        (m := np.sort(y.reshape(-1, 20, 8))[..., 1:7].mean(2)), np.log(np.abs(m)), y[:, 16:80]
    ],
)
