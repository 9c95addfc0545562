"""A linear normal model, and cheap twins of it. The posterior has a closed form."""

import numpy as np

from tests.harness.linear import normal, posterior
from tests.harness.remote import remote_job, serve_both, with_twin

X = np.linspace(0, 1, 30)
NAMES = ["slope", "level", "bump"]
DESIGN = np.c_[X, np.ones(X.size), np.exp(-(((X - 0.8) / 0.2) ** 2))]
OFFSET = 0.4 * X**2
SD = 0.2
PRIORS = [normal(name) for name in NAMES]


def expensive(p, rng):
    return DESIGN @ [p[name] for name in NAMES] + OFFSET + SD * rng.normal(size=X.size)


def cheap(p, rng):
    """It lacks the bump and the offset."""
    return p["slope"] * X + p["level"] + SD * rng.normal(size=X.size)


def cheap_apart(p, rng):
    return cheap(p, np.random.default_rng(rng.integers(1 << 62)))


def observe(seed):
    return expensive({"slope": 0.5, "level": -0.3, "bump": 0.8}, np.random.default_rng(seed))


SEEN = observe(0)


def exact(data=SEEN, sds=(1, 1, 1)):
    noise = SD**2 * np.eye(X.size)
    return posterior(DESIGN, noise, data - OFFSET, np.zeros(3), np.diag(np.square(sds)))


def exact_if_cheap(data=SEEN):
    return posterior(DESIGN[:, :2], SD**2 * np.eye(X.size), data, np.zeros(2), np.eye(2))


def twin_job(data=SEEN, calls=60, cheap_calls=900, **rest):
    inference = {"simulations": calls, "samples": 2000}
    job = remote_job(PRIORS, data, nuisance=["bump"], inference=inference, **rest)
    return with_twin(job, cheap_calls)


def run_twins(daemon, twin=cheap, model=expensive, **settings):
    return serve_both(daemon, model, twin, daemon.submit(twin_job(**settings))).finish()
