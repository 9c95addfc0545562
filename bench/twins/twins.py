"""A cheap twin for each of some models of the other suites. It lacks one effect, or has a coarser
step. Wherever it can, it draws its random numbers in the order in which the model does."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from bench.everyday import surveys
from bench.everyday.surveys import SURVEYS
from bench.intractable.expert import Array, Columns
from bench.intractable.simulators import SIMULATORS, count, k

Values = Mapping[str, float]
Draw = Callable[[Values, Generator], Array]


def without(name: str, **values: float) -> Draw:
    """The model with these parameters held at values that switch their effect off."""
    model = SURVEYS[name]
    return lambda p, rng: model.draw({**p, **values}, rng)


def one_of(name: str, draw: Callable[[Columns, Generator], Array]) -> Draw:
    return replace(SIMULATORS[name], draw=draw).one


def coarse_clustering(p: Values, rng: Generator) -> Array:
    """Three bins at a time take the value of the first of them."""
    mean = surveys.clustering(p)
    return np.asarray(SURVEYS["acoustic_peak"].draw(p, rng) - mean + np.repeat(mean[::3], 3))


def pure_clusters(p: Values, rng: Generator) -> Array:
    """No bin has false detections."""
    n = surveys.clusters(p) - 40
    shot = np.sqrt(n) * rng.normal(size=40)
    return np.asarray(n + shot + 0.04 * n * np.repeat(rng.normal(size=5), 8))


def linear_lensing(p: Values, rng: Generator) -> Array:
    """Structure grows linearly, so that the spectra follow the square of S8."""
    return np.asarray(SURVEYS["lensing"].draw({**p, "S8": p["S8"] ** (2 / 2.6)}, rng))


def uncounted_ricker(p: Columns, rng: Generator) -> Array:
    """The population is rounded, and not sampled."""
    x, kicks, sizes = np.zeros((count(p), 1)), rng.normal(size=(130, count(p), 1)), []
    for kick in kicks:
        x = x + p["growth"] - np.exp(x) + p["noise"] * kick
        sizes.append(x)
    return np.round(p["effort"] * np.exp(np.concatenate(sizes[30:], 1)))


def coarse_predator_prey(p: Columns, rng: Generator) -> Array:
    """Steps that are three times as long."""
    prey, hunters, path = np.full((count(p), 1), 100), np.full((count(p), 1), 60), []
    for _ in range(50):
        eaten = rng.binomial(prey, -np.expm1(-0.6 * p["predation"] * hunters))
        born = rng.poisson(0.6 * (p["birth"] * prey * np.maximum(1 - prey / 2000, 0) + 1))
        hunters = rng.binomial(hunters, np.exp(-0.6 * p["death"])) + eaten // 2 + 3
        prey = prey + born - eaten
        path.append(np.c_[prey, hunters])
    return rng.binomial(np.stack(path, 1), 1 / 3)


def prompt_epidemic(p: Columns, rng: Generator) -> Array:
    """Whoever is infected falls ill at once."""
    zero = np.zeros((count(p), 1), int)
    well, ill, cases, start = zero + 20000, zero, [], rng.integers(0, 25, zero.shape)
    for day in range(100):
        caught = rng.binomial(well, -np.expm1(-p["R0"] * ill / p["days_ill"] / 20000))
        caught += 12 * (start == day)
        well = np.maximum(well - caught, 0)
        ill = ill + caught - rng.binomial(ill, 1 / p["days_ill"])
        cases.append(caught)
    daily = np.concatenate(cases, 1)
    return rng.poisson(p["reported"] * daily * rng.gamma(30, 1 / 30, daily.shape))


def coarse_neuron(p: Columns, rng: Generator) -> Array:
    """Steps that are three times as long, along the same path of noise."""
    v, w, trace = rng.uniform(-2, 2, (count(p), 1)), rng.uniform(0, 1, (count(p), 1)), []
    for kick in rng.normal(size=(200, 3, count(p), 1)).sum(1):
        drift = v - v * v * v / 3 - w + p["current"]
        w = w + 0.75 * p["recovery"] * (v + 0.7 - 0.8 * w)
        v = np.clip(v + 0.75 * drift + 0.5 * p["noise"] * kick, -2.5, 2.5)
        trace.append(v)
    return np.concatenate(trace, 1) + 0.1 * rng.normal(size=(count(p), 200))


def blurred_galaxies(p: Columns, rng: Generator) -> Array:
    """The field lacks its smallest scales."""
    shape = (k + 0.02) ** (-p["slope"][..., None] / 2) * (k > 0)
    modes = np.fft.rfft2(rng.normal(size=(count(p), 32, 32))) * shape * (k < 0.4)
    field, sigma = np.fft.irfft2(modes, (32, 32)), p["sigma"][..., None]
    field *= sigma / np.sqrt((shape**2 * np.r_[1, [2] * 15, 1]).sum((1, 2), keepdims=True) / 1024)
    return rng.poisson(p["density"][..., None] * np.exp(field - sigma**2 / 2))


TWINS: dict[str, Draw] = {
    "lensing": linear_lensing,
    "acoustic_peak": coarse_clustering,
    "cluster_counts": pure_clusters,
    "three_frequencies": without("three_frequencies", radio=0),
    "with_totals": without("with_totals", excess=0),
    "thirty_calibrations": without("thirty_calibrations", sources=0),
    "predator_prey": one_of("predator_prey", coarse_predator_prey),
    "late_epidemic": one_of("late_epidemic", prompt_epidemic),
    "ricker": one_of("ricker", uncounted_ricker),
    "galaxy_map": one_of("galaxy_map", blurred_galaxies),
}


def without_shared_variance(p: Values, rng: Generator) -> Array:
    n = surveys.clusters(p)
    return np.asarray(n + np.sqrt(n) * rng.normal(size=40))


def quiet_clustering(p: Values, rng: Generator) -> Array:
    """Half the noise, and no warping."""
    mean = surveys.clustering(p)
    noise = SURVEYS["acoustic_peak"].draw(p, rng) - mean
    return np.asarray(surveys.clustering({**p, "warp": 0, "alpha": 1.02 * p["alpha"]}) + noise / 2)


def ticking_queue(p: Columns, rng: Generator) -> Array:
    """A service takes a whole number of ticks, rounded up."""
    service = np.ceil(p["shortest"] + p["spread"] * rng.random((count(p), 50)))
    arrived = np.cumsum(rng.exponential(size=service.shape) / p["rate"], 1)
    busy = np.cumsum(service, 1)
    return np.diff(busy + np.maximum.accumulate(arrived - busy + service, 1), prepend=0)


def with_perfect_gains(p: Values, rng: Generator) -> Array:
    return SIMULATORS["thirty_gains"].one({**p} | {f"g{j}": 0.0 for j in range(30)}, rng)


# Twins of other kinds: their noise differs, or they lack many parameters, or they are hardly off.
FURTHER_TWINS: dict[str, Draw] = {
    "lensing": without("lensing", align=0, baryons=0),
    "acoustic_peak": quiet_clustering,
    "cluster_counts": without_shared_variance,
    "three_frequencies": without("three_frequencies", lensing=0),
    "neuron": one_of("neuron", coarse_neuron),
    "queue": one_of("queue", ticking_queue),
    "thirty_gains": with_perfect_gains,
}
