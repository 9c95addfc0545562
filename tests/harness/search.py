"""Judges a search as the everyday suite does."""

import numpy as np
from scipy import special


def assert_right(job, axis, log_density, column=0):
    """No quantile of the exact marginal is off by more than 0.15 in probability."""
    exact = np.cumsum(special.softmax(log_density))
    found = np.searchsorted(np.sort(job.samples()[:, column]), axis) / len(job.samples())
    assert np.abs(found - exact).max() <= 0.15
