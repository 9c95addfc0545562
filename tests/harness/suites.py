"""Tables of a linear normal model, whose posteriors are known."""

import uuid

import numpy as np

from tests.harness.linear import normal

NAMES = ["a", "b", "c"]
PRIORS = [normal(name) for name in NAMES]


def design(size=30):
    return np.cos(np.outer(np.linspace(0, 1, size), np.arange(3)) * 2.5)


def simulate(rng, count, size=30):
    """Parameters from the priors, and their data."""
    points = rng.normal(size=(count, 3))
    return points, points @ design(size).T + rng.normal(size=(count, size))


def exact(data, kept=slice(None)):
    """Each observation's means, and the sds that they share."""
    slopes = design(np.shape(data)[-1])[kept]
    covariance = np.linalg.inv(slopes.T @ slopes + np.eye(3))
    return np.asarray(data)[..., kept] @ slopes @ covariance, np.sqrt(np.diag(covariance))


def with_nulls(values):
    return [None if value != value else value for value in np.asarray(values).tolist()]


def table(daemon, columns, data):
    """As a model or a calibration names it. `columns` is a dict, or an array of a, b and c."""
    columns = columns if isinstance(columns, dict) else dict(zip(NAMES, columns.T, strict=True))
    return {
        "parameters": {name: with_nulls(values) for name, values in columns.items()},
        "data": upload(daemon, data),
    }


def upload(daemon, array):
    return daemon.upload(uuid.uuid4().hex, np.asarray(array))


def table_job(daemon, columns, data, method, priors=PRIORS, **rest):
    model = {"type": "prerun"} | table(daemon, columns, data)
    return {"model": model, "priors": priors, "inference": {"method": method}} | rest


def posteriors(job, observations):
    """Of a job that is derived for them, as arrays."""
    child = job.derive(observations=upload(job.daemon, observations)).finish()
    answer = child.get("posteriors")
    return {
        key: np.array(answer[key], float) for key in answer.keys() - {"parameters", "probabilities"}
    }


def covered(found, truths, level):
    low, high = np.moveaxis(found[f"interval{level}"], -1, 0)
    return np.mean((low < truths) & (truths < high), axis=0)


def refusal(daemon, definition):
    (error,) = daemon.request("POST", "/jobs", 422, json=definition).json()["errors"]
    return f"{error['pointer']}: {error['detail']}"


def repeated(daemon, method, seed, size, **columns):
    """Sixty simulations, each forty times under small extra noise, and shuffled."""
    rng = np.random.default_rng(seed)
    points, data = simulate(rng, 60, size)
    group = rng.permutation(np.repeat(np.arange(60), 40))
    rows = data[group] + 0.05 * rng.normal(size=(2400, size))
    named = dict(zip("abc", points[group].T, strict=True)) | {"group": group} | columns
    return table_job(daemon, named, rows, method, nuisance=["c"], observation=rows[0].tolist())


def coverage_with_groups(daemon, method, seed, size):
    truths, fresh = simulate(np.random.default_rng(seed + 100), 150, size)
    found = posteriors(daemon.run(repeated(daemon, method, seed, size)), fresh)
    assert np.all(found["sd"].mean(0) < 2 * exact(fresh)[1][:2])
    return covered(found, truths[:, :2], 95).mean()
