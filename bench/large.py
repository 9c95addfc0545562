"""What the learned likelihood of the raw data costs as the data grow."""

import numpy as np

from bench.everyday.problems import L, Model, U, exact_quantiles, observe, poisson
from bench.everyday.trial import run_model
from bench.run import Run
from bench.tables import Table


def line(channels):
    """The line's share of the counts falls as they grow in number, so it is as hard to find."""
    e = np.linspace(0, 1, channels)
    return poisson(
        dict(height=L(1, 4), centre=U(0.2, 0.8), level=L(10, 20)),
        ["level"],
        lambda p: (
            p["level"] + 100 * p["height"] / channels**0.5 / (1 + ((e - p["centre"]) / 0.02) ** 2)
        ),
    )


def field(side):
    k = np.hypot(*np.meshgrid(*[np.fft.fftfreq(side)] * 2))
    k[0, 0] = 1 / side
    rings, ring, modes = np.unique(k.round(9), return_inverse=True, return_counts=True)

    def power(p, k):
        return p["amplitude"] * (8 * k) ** -p["index"] + p["noise"] ** 2

    def draw(p, rng):
        return np.fft.ifft2(np.fft.fft2(rng.normal(size=k.shape)) * np.sqrt(power(p, k))).real

    def log_likelihood(p, data):
        seen = np.bincount(ring.ravel(), np.abs(np.fft.fft2(data, norm="ortho").ravel()) ** 2)
        return -0.5 * (seen / power(p, rings) + modes * np.log(power(p, rings))).sum(-1)

    priors = dict(amplitude=L(0.3, 3), index=U(1, 3), noise=U(0.1, 0.5))
    return Model(priors, ["noise"], draw, log_likelihood)


CASES = {
    "a line in 400 channels": line(400),
    "a line in 4,000 channels": line(4000),
    "a 40 x 40 random field": field(40),
    "a 128 x 128 random field": field(128),
}


def measure(name):
    model = CASES[name]
    data = observe("large", model, 0)[1]
    settings = {"seed": 0, "inference": {"simulations": 3000}}
    one, _ = run_model(name, model, data, exact_quantiles(model, data), settings)
    return [
        name,
        f"{one.seconds:.0f}",
        f"{one.megabytes:.0f}",
        f"{one.verdict}: gap {one.gap:.2f}, {one.width:.1f} times the exact width",
        one.error or ", ".join(f"`{code}`" for code in one.warnings) or "none",
    ]


def cost(run: Run) -> list[Table]:
    """The last takes longer than the others together, so it starts first."""
    rows = run.each(measure, [(name,) for name in reversed(CASES)])[::-1]
    return [Table(["data", "CPU seconds", "peak MB", "verdict", "warnings"], rows)]
