"""The analyses in examples/ run as they stand, and agree with their exact answers."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import special, stats

from tests.harness.daemon import BINARY, ROOT

pytestmark = pytest.mark.accuracy


@pytest.fixture
def run(tmp_path):
    """Runs a script on a private server, and gives the values of some expressions at its end."""

    def run_script(name, figure, *expressions):
        code = (ROOT / "examples" / f"{name}.py").read_text()
        code += f"np.savez('values', {', '.join(expressions)})"
        variables = os.environ | {"PATH": f"{BINARY.parent}:{os.environ['PATH']}", "no_proxy": "*"}
        variables["OPENBLAS_NUM_THREADS"] = "1"
        subprocess.run(
            [sys.executable, "-c", code], cwd=tmp_path, env=variables, check=True, timeout=600
        )
        assert (tmp_path / figure).read_text().startswith("<svg")
        assert (ROOT / "docs" / "figures" / figure).exists()
        with np.load(tmp_path / "values.npz") as values:
            return list(values.values())

    return run_script


def assert_agrees(samples, grid, log_density):
    """With the marginals of the leading axes of a density on an open grid."""
    density = np.exp(log_density - log_density.max())
    for column, axis in zip(samples.T, grid, strict=False):
        mean = (density * axis).sum() / density.sum()
        sd = np.sqrt((density * (axis - mean) ** 2).sum() / density.sum())
        assert column.mean() == pytest.approx(mean, abs=0.4 * sd)
        assert column.std() == pytest.approx(sd, rel=0.2)


def test_the_spectral_line(run):
    samples, counts = run("spectral_line", "line-fit.svg", "result.samples", "observed")
    flux, centre, width, log_level = grid = np.ogrid[
        50:200:40j, 6.2:6.6:30j, 0.15:0.5:30j, 3.4:4:20j
    ]
    total = 0
    for energy, count in zip(np.linspace(1, 10, 60), counts, strict=True):
        rate = (
            np.exp(log_level) / energy
            + flux * 0.06 * np.exp(-0.5 * ((energy - centre) / width) ** 2) / width
        )
        total = total + special.xlogy(count, rate) - rate
    assert_agrees(samples, grid, total)


def test_the_finished_suite(run):
    tilts, table, coverage, width = run(
        "finished_suite",
        "suite-estimates.svg",
        "truths['tilt']",
        "posteriors.to_pandas()[['tilt_mean', 'tilt_sd']]",
        "list(tested.raw['calibration']['coverage68'].values())",
        "cut['tilt'].std()",
    )
    assert np.all((coverage > 0.58) & (coverage < 0.82))
    assert np.std((table[:, 0] - tilts) / table[:, 1]) == pytest.approx(1, abs=0.15)
    assert width > table[0, 1]


def test_the_choice_of_models(run):
    models, x, data = run("model_choice", "model-choice.svg", "result['model']", "x", "observed")
    straight = 0.3**2 * np.eye(8) + np.outer(x, x)
    evidence = [
        stats.multivariate_normal.pdf(data, cov=c)
        for c in (straight, straight + np.outer(x, x) ** 2)
    ]
    assert 0.2 < evidence[1] / sum(evidence) < 0.9
    assert models.mean() == pytest.approx(evidence[1] / sum(evidence), abs=0.1)


def test_the_two_probes(run):
    samples, scale, (lensing, clustering) = run(
        "two_probes", "two-probes.svg", "both.samples", "scale", "observed"
    )
    omega, sigma, z = grid = np.ogrid[0.15:0.5:120j, 0.5:1.1:120j, -5:5:201j]

    def marginal(data, amplitude, power, sd):
        squares = sum((y - amplitude * x**power) ** 2 for x, y in zip(scale, data, strict=True))
        return special.logsumexp(-0.5 * (squares / sd**2 + z**2), axis=2, keepdims=True)

    first = marginal(lensing, sigma * np.sqrt(omega / 0.3) * (1 + 0.02 * z), -omega, 0.08)
    assert_agrees(
        samples, grid, first + marginal(clustering, (1.5 + 0.2 * z) * sigma, 4 * omega, 0.15)
    )
