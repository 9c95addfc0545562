"""The worked example of docs/collaboration.md, held against the exact posteriors of its model."""

import re
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from examples import toy_lensing as lensing
from tests.harness.daemon import BINARY, ROOT, Daemon

pytestmark = pytest.mark.accuracy

BLOCKS = re.findall(
    r"```python\n(.*?)```", (ROOT / "docs" / "collaboration.md").read_text(), re.DOTALL
)
SHOWN = ["omega_m", "sigma8", "S8"]
PRIORS = {"omega_m": stats.uniform(0.15, 0.35), "sigma8": stats.uniform(0.55, 0.6)}
PRIORS |= dict.fromkeys(lensing.BIASES, stats.norm(0, 0.02))
PRIORS |= dict.fromkeys(lensing.SHIFTS, stats.norm(0, 0.01))
PRIORS |= {"alignment": stats.norm(0.5, 0.5), "baryons": stats.uniform(0, 0.3)}
VARIANTS = {
    "Baseline": {},
    "No shear bias": dict.fromkeys(lensing.BIASES, 0.0),
    "No baryons": {"baryons": 0.0},
    "Known alignment": {"alignment": stats.norm(0.8, 0.1)},
    "Twice the shear bias": dict.fromkeys(lensing.BIASES, stats.norm(0, 0.04)),
    "Twice the redshift errors": dict.fromkeys(lensing.SHIFTS, stats.norm(0, 0.02)),
}


def exact(data, priors):
    """Independent draws, by importance sampling with S8 in the place of sigma8."""
    rng = np.random.default_rng(0)
    names = [name for name, prior in priors.items() if not isinstance(prior, float)]
    centre = np.array([priors[name].mean() for name in names])
    spread = np.diag([priors[name].var() for name in names])
    for power in (0.002, 0.02, 0.2, 1, 1, 1):
        proposal = stats.multivariate_t(centre, 1.2 * spread, df=8, seed=rng)
        x = proposal.rvs(40_000)
        x = x[x[:, 0] > 0.1]
        p = dict(zip(names, x.T, strict=True))
        p["S8"], p["sigma8"] = abs(p["sigma8"]), abs(p["sigma8"]) / np.sqrt(p["omega_m"] / 0.3)
        mean = lensing.spectra(priors | {name: value[:, None] for name, value in p.items()})
        log_weight = -power * (((data - mean) / lensing.ERRORS) ** 2).sum(1) / 2
        log_weight += sum(priors[name].logpdf(p[name]) for name in names)
        log_weight -= proposal.logpdf(x) + np.log(p["omega_m"]) / 2
        weights = np.exp(log_weight - log_weight.max())
        centre, spread = np.average(x, 0, weights), np.cov(x.T, aweights=weights)
    assert weights.sum() ** 2 / (weights**2).sum() > 3000
    chosen = rng.choice(len(x), 10_000, p=weights / weights.sum())
    return {name: values[chosen] for name, values in p.items()}


def gap(samples, reference):
    return max(stats.ks_2samp(samples[name], reference[name]).statistic for name in SHOWN)


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    """What the page's code has made on the collaboration's server, up to the bundle."""
    folder, names = tmp_path_factory.mktemp("collaboration"), {}
    with Daemon(folder) as daemon, pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("DELFID_URL", daemon.url)
        patch.setenv("DELFID_TOKEN", daemon.token)
        exec("".join(BLOCKS[:-1]), names)
        names["true"] = {one.job.status()["name"]: one.job.result() for one in names["variants"]}
    return names | {"folder": folder}


def test_the_forecast_is_the_posterior_of_the_mean(story):
    fiducial = {name: prior.median() for name, prior in PRIORS.items()}
    mean = lensing.spectra(fiducial | story["planned"]["mock"])
    assert gap(story["forecast"], exact(mean, PRIORS)) < 0.15


def test_each_variant_is_the_exact_posterior_under_its_own_priors(story):
    assert list(story["true"]) == list(VARIANTS)
    references = {
        name: exact(story["data"], PRIORS | changes) for name, changes in VARIANTS.items()
    }
    gaps = {name: round(gap(story["true"][name], references[name]), 3) for name in VARIANTS}
    print(gaps)
    assert max(gaps.values()) < 0.15
    assert gap(story["true"]["No baryons"], references["Baseline"]) > 0.15
    assert gap(story["baseline"], references["Baseline"]) > 0.5
    for name, result in story["true"].items():
        assert result.verdict == "passed"
        assert result.raw["simulations"]["total"] == 6000 * (name == "Baseline")


def test_the_contamination_is_the_shift_of_the_exact_posterior(story):
    clean = lensing.spectra(story["nature"])
    before, after = (
        exact(data, PRIORS)["S8"] for data in (clean, clean + 0.001 * lensing.SCALES**1.5)
    )
    found = story["test"].raw["contamination"]["parameters"]["S8"]
    shift = (after.mean() - before.mean()) / before.std()
    assert found["error"] < 0.04 and abs(found["shift"] - shift) < 0.1


def test_a_second_machine_combines_the_bundle_through_cobaya(story, tmp_path, monkeypatch):
    (tmp_path / "lensing.delfi").write_bytes((story["folder"] / "lensing.delfi").read_bytes())
    monkeypatch.setenv("PATH", str(BINARY.parent), prepend=":")
    saving = "chain.data.to_csv('chain.csv', index=False)"
    subprocess.run(
        [sys.executable, "-c", BLOCKS[-1] + saving], cwd=tmp_path, check=True, timeout=300
    )
    chain = np.genfromtxt(tmp_path / "chain.csv", delimiter=",", names=True)[100:]
    reference = exact(story["data"], PRIORS)
    weights = stats.norm(0.3, 0.015).pdf(reference["omega_m"])
    for name in SHOWN[:2]:
        mean, sd = (
            np.average(reference[name], None, weights),
            np.cov(reference[name], aweights=weights) ** 0.5,
        )
        assert abs(np.average(chain[name], None, chain["weight"]) - mean) < 0.5 * sd
        assert np.cov(chain[name], aweights=chain["weight"]) ** 0.5 == pytest.approx(sd, rel=0.3)
