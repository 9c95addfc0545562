"""A straight line through noisy points, with the intercept as a nuisance.

Run it beside a server, or write `delfi.infer` for a private one; or serve its simulator with
`delfi work line examples/line.py:simulate`.
"""

import numpy as np

import delfi

x = np.linspace(0, 1, 50)


def simulate(p: dict[str, float], rng: np.random.Generator) -> np.ndarray:
    return p["slope"] * x + p["intercept"] + rng.normal(0, 0.2, x.size)


if __name__ == "__main__":
    data = simulate({"slope": 1.5, "intercept": -0.3}, np.random.default_rng(0))
    priors = {"slope": delfi.uniform(-5, 5), "intercept": delfi.normal(0, 1)}
    print(delfi.Client().infer(simulate, priors, data, nuisance=["intercept"], simulations=1000))
