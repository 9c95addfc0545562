"""A sinusoid of unknown frequency, whose likelihood is a comb with one narrow tooth."""

import numpy as np
import pytest

from tests.harness.linear import uniform
from tests.harness.remote import remote_job, run_remote

TIMES = np.linspace(0, 1, 200)
PRIORS = [uniform("frequency", 2, 20), uniform("phase", 0, 2 * np.pi)]


def sinusoid(p, rng):
    return 0.6 * np.sin(2 * np.pi * p["frequency"] * TIMES + p["phase"]) + rng.normal(size=200)


@pytest.mark.study
def test_the_intervals_of_twenty_truths_cover_and_are_narrow(daemon):
    """Exact 95% intervals would miss four or more of them in one run of sixty."""
    missed, widths = 0, []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        truth = {p["parameter"]: rng.uniform(p["min"], p["max"]) for p in PRIORS}
        settings = {"nuisance": ["phase"], "seed": seed, "inference": {"simulations": 3000}}
        job = run_remote(daemon, remote_job(PRIORS, sinusoid(truth, rng), **settings), sinusoid)
        low, high = job.result["posterior"]["frequency"]["interval95"]
        missed += not low < truth["frequency"] < high
        widths.append(high - low)
    assert missed <= 3
    # The Cramér-Rao bound on the frequency's sd, with the phase unknown.
    bound = np.sqrt(24 / len(TIMES)) / (2 * np.pi * 0.6)
    assert np.median(widths) < 1.3 * 2 * 1.96 * bound
