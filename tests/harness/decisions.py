"""The diffusion model of decisions, with its exact density (Navarro and Fuss 2009).

A trial is a reaction time and a choice. Evidence starts at `bias` times `boundary`, and drifts with
unit noise until it reaches 0, which is choice 0, or `boundary`, which is choice 1."""

import numpy as np

TRIALS = 150
PRIORS = {"drift": (-3, 3), "boundary": (0.6, 2.5), "bias": (0.3, 0.7), "delay": (0.1, 0.6)}
TIMES = np.r_[0, np.geomspace(1e-3, 25, 400)]


def density(time, choice, drift, boundary, bias):
    """Of making that choice after so long a decision."""
    drift, bias = np.where(choice, -drift, drift), np.where(choice, 1 - bias, bias)
    u = np.maximum(time, 1e-9) / boundary**2
    early = sum((bias + 2 * k) * np.exp(-((bias + 2 * k) ** 2) / (2 * u)) for k in (-1, 0, 1))
    late = sum(
        k * np.exp(-((k * np.pi) ** 2) * u / 2) * np.sin(k * np.pi * bias) for k in (1, 2, 3)
    )
    plain = np.where(u < 0.25, early / np.sqrt(2 * np.pi * u**3), np.pi * late)
    return plain * np.exp(-drift * boundary * bias - drift**2 * time / 2) / boundary**2


def draw(p, rng, trials=TRIALS):
    heights = density(TIMES, np.array([[0], [1]]), p["drift"], p["boundary"], p["bias"])
    masses = (heights[:, 1:] + heights[:, :-1]) * np.diff(TIMES)
    cells = rng.choice(masses.size, trials, p=masses.ravel() / masses.sum())
    choice, cell = np.divmod(cells, masses.shape[1])
    return np.c_[p["delay"] + rng.uniform(TIMES[cell], TIMES[cell + 1]), choice]


def log_likelihood(p, data):
    time = data[:, 0] - p["delay"]
    return np.log(density(time, data[:, 1], p["drift"], p["boundary"], p["bias"])).sum(-1)


def subject(rng, drift_sd=0.0, delay_range=0.0):
    """One whose drift, or delay, varies from trial to trial, as the model's do not."""
    own = {"drift": rng.uniform(0.5, 2), "boundary": rng.uniform(1, 2)}
    own |= {"bias": rng.uniform(0.4, 0.6), "delay": rng.uniform(0.3, 0.45)}

    def trial():
        drift = rng.normal(own["drift"], drift_sd)
        delay = own["delay"] + delay_range * rng.uniform(-0.5, 0.5)
        return draw(own | {"drift": drift, "delay": delay}, rng, 1)[0]

    return np.array([trial() for _ in range(TRIALS)])
