"""The tasks of Lueckmann et al. (2021), written from their description.

A simulator takes theta[count][n] and a generator for each row, and returns data[count][n_data].
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from tests.harness.data import PUBLIC

FOLDER = PUBLIC / "sbibm"


@dataclass(frozen=True)
class Task:
    size: int
    prior: dict
    simulate: Callable
    folder: str = ""
    observation: str = "observation.csv"
    shape: tuple = (-1,)


def by_row(simulate):
    return lambda theta, rngs: np.array([simulate(*pair) for pair in zip(theta, rngs, strict=True)])


@by_row
def gaussian_linear(theta, rng):
    return rng.normal(theta, np.sqrt(0.1))


@by_row
def gaussian_mixture(theta, rng):
    return rng.normal(theta, 1 if rng.random() < 0.5 else 0.1)


@by_row
def two_moons(theta, rng):
    angle, radius = rng.uniform(-np.pi / 2, np.pi / 2), rng.normal(0.1, 0.01)
    shift = np.array([-abs(theta[0] + theta[1]), theta[1] - theta[0]]) / np.sqrt(2)
    return radius * np.array([np.cos(angle), np.sin(angle)]) + [0.25, 0] + shift


@by_row
def slcp(theta, rng):
    sd, correlation = theta[2:4] ** 2, np.tanh(theta[4])
    covariance = np.outer(sd, sd) * [[1, correlation], [correlation, 1]] + 1e-6 * np.eye(2)
    return (theta[:2] + rng.normal(size=(4, 2)) @ np.linalg.cholesky(covariance).T).ravel()


def glm_design():
    text = (FOLDER / "bernoulli_glm" / "design_matrix.csv").read_text().splitlines()
    return np.loadtxt(text[-100:], delimiter=",")


def glm_raw(theta, rngs):
    return 1.0 * (np.array([rng.random(100) for rng in rngs]) < expit(theta @ glm_design().T))


def glm(theta, rngs):
    return glm_raw(theta, rngs) @ glm_design()


def glm_prior():
    difference = np.eye(9) - np.eye(9, k=-1)
    root = difference @ difference + np.diag(np.sqrt(np.arange(9) / 9))
    precision = np.diag([0.5] + [0] * 9)
    precision[1:, 1:] = root.T @ root
    return {"type": "normal", "mean": 0, "covariance": np.linalg.inv(precision).tolist()}


def solve(slope, state, interval, steps):
    """The state at ten times, by Runge-Kutta."""
    states, h = [state], interval / steps
    for step in range(1, 9 * steps + 1):
        a = slope(state)
        b = slope(state + h / 2 * a)
        c = slope(state + h / 2 * b)
        state = state + h / 6 * (a + 2 * b + 2 * c + slope(state + h * c))
        states += [state] * (step % steps == 0)
    return np.array(states)


def sir(theta, rngs):
    """In the logarithms of the susceptible and infected shares."""
    beta, gamma = theta.T
    start = np.outer(np.log([1 - 1e-6, 1e-6]), np.ones(len(theta)))
    states = solve(
        lambda u: np.array([-beta * np.exp(u[1]), beta * np.exp(u[0]) - gamma]), start, 17, 170
    )
    shares = np.minimum(np.exp(states[:, 1].T), 1)
    return 1.0 * np.array([rng.binomial(1000, p) for p, rng in zip(shares, rngs, strict=True)])


def lotka_volterra(theta, rngs):
    """In the logarithms of the prey and the predators."""
    alpha, beta, gamma, delta = theta.T
    start = np.outer(np.log([30, 1]), np.ones(len(theta)))
    states = solve(
        lambda u: np.array([alpha - beta * np.exp(u[1]), delta * np.exp(u[0]) - gamma]),
        start,
        2.1,
        210,
    )
    logs = np.clip(states.transpose(2, 1, 0).reshape(-1, 20), np.log(1e-10), np.log(1e4))
    return np.exp(logs + [rng.normal(0, 0.1, 20) for rng in rngs])


def box(half):
    return {"type": "uniform", "min": -half, "max": half}


def log_normal(mean, sd):
    return {"type": "log_normal", "mean": list(mean), "sd": sd}


TASKS = {
    "gaussian_linear": Task(10, {"type": "normal", "mean": 0, "sd": 0.1**0.5}, gaussian_linear),
    "gaussian_linear_uniform": Task(10, box(1), gaussian_linear),
    "gaussian_mixture": Task(2, box(10), gaussian_mixture),
    "two_moons": Task(2, box(1), two_moons),
    "slcp": Task(5, box(3), slcp, shape=(4, 2)),
    "bernoulli_glm": Task(10, glm_prior(), glm),
    "bernoulli_glm_raw": Task(10, glm_prior(), glm_raw, "bernoulli_glm", "observation_raw.csv"),
    "sir": Task(2, log_normal(np.log([0.4, 0.125]), [0.5, 0.2]), sir),
    "lotka_volterra": Task(4, log_normal([-0.125, -3, -0.125, -3], 0.5), lotka_volterra),
}


def read(name, number, file):
    path = FOLDER / (TASKS[name].folder or name) / str(number) / file
    return np.loadtxt(path, delimiter=",", skiprows=1)
