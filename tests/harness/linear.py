"""Linear normal jobs, and their posteriors in closed form."""

import numpy as np


def linear_job(design, observation, priors, sd=1, /, **rest):
    noise = {"covariance": rest.pop("covariance")} if "covariance" in rest else {"sd": sd}
    return {
        "model": {"type": "linear_gaussian", "design": np.asarray(design).tolist(), **noise},
        "priors": priors,
        "observation": np.asarray(observation).tolist(),
        **rest,
    }


def normal(name, mean=0, sd=1, **bounds):
    return {"parameter": name, "type": "normal", "mean": mean, "sd": sd, **bounds}


def uniform(name, low, high):
    return {"parameter": name, "type": "uniform", "min": low, "max": high}


def posterior(design, noise, observation, prior_mean, prior_covariance):
    """The mean and sds of all the parameters."""
    weighted = np.linalg.solve(noise, design).T
    precision = np.linalg.inv(prior_covariance)
    covariance = np.linalg.inv(weighted @ design + precision)
    mean = covariance @ (weighted @ observation + precision @ prior_mean)
    return mean, np.sqrt(np.diag(covariance))


def small_job(**changes):
    """One that takes a few milliseconds."""
    priors = [normal("a"), normal("b")]
    settings = {"nuisance": ["b"], "inference": {"simulations": 60, "samples": 200}} | changes
    return linear_job([[1, 0], [1, 1], [0, 2]], [0.5, 0.7, 0.2], priors, 0.3, **settings)


def long_job(**changes):
    """One that takes long enough to be interrupted."""
    return small_job(inference={"simulations": 400000, "rounds": 100}, **changes)


def endless_job(units=128, **changes):
    """One that keeps a thread busy for minutes, in short steps and little memory."""
    estimators = [{"type": "maf", "units": units, "layers": 3}] * 6
    inference = {"simulations": 4000, "rounds": 100, "estimators": estimators}
    return small_job(inference=inference, **changes)


def assert_agrees(measured, exact, shift, width):
    """Compares (means, sds): shifts in units of the exact sds, and widths as ratios."""
    shifts = (measured[0] - exact[0]) / exact[1]
    ratios = measured[1] / exact[1]
    assert np.all(np.abs(shifts) < shift) and np.all(np.abs(ratios - 1) < width), (shifts, ratios)


def on_grid(axis, density):
    mean = np.average(axis, weights=density)
    return mean, np.sqrt(np.average((axis - mean) ** 2, weights=density))
