"""Shares that sum to one, held against the conjugate posterior of their counts."""

import numpy as np
import pytest
from scipy import special, stats

import delfi
from tests.harness import uneven
from tests.harness.linear import normal, uniform
from tests.harness.remote import remote_job, run_remote
from tests.harness.suites import posteriors, refusal, table_job
from tests.harness.uneven import COUNTS, SHARES

TABLE = uneven.shares(np.random.default_rng(0))
SLOPES = np.array([[3.0, 0, 1], [0, 2, 1], [1, 1, 4]])
LINEAR = {
    "type": "linear_gaussian",
    "parameters": list("abc"),
    "design": SLOPES.tolist(),
    "sd": 0.1,
}


def counts(p, rng):
    shares = [p[name] for name in "abc"]
    assert sum(shares) == pytest.approx(1, abs=1e-11)
    return rng.multinomial(COUNTS.sum(), shares)


@pytest.mark.accuracy
@pytest.mark.parametrize("method", ["delfi", "npe"])
def test_a_simulator_gets_shares_and_so_does_the_result(daemon, method):
    result = delfi.Client(daemon.url, daemon.token).infer(
        counts,
        {("a", "b", "c"): stats.dirichlet(SHARES["alpha"])},
        COUNTS,
        simulations=3000,
        inference={"method": method},
    )
    assert result.samples.sum(1) == pytest.approx(1, abs=1e-11)
    assert max(stats.ks_2samp(result[name], TABLE.exact[name]).statistic for name in "abc") < 0.15
    rows = daemon.get(f"/jobs/{result.job.id}/simulations")["simulations"]
    assert [sum(row["parameters"].values()) for row in rows] == pytest.approx(np.ones(100))


@pytest.mark.accuracy
@pytest.mark.parametrize("method", ["delfi", "npe"])
def test_a_table_of_shares_serves_any_dirichlet_prior(daemon, method):
    job = TABLE.run(daemon, method)
    assert TABLE.gap(job) < 0.15 and not job.warnings
    found = posteriors(job, [COUNTS[::-1]])["mean"][0]
    assert found == pytest.approx((COUNTS[::-1] + 2) / 56, abs=0.015)
    assert found.sum() == pytest.approx(1)
    other = job.derive(priors=[SHARES | {"alpha": [12, 3, 12]}]).finish()
    assert other.samples().mean(0) == pytest.approx(
        (COUNTS + np.array([12, 3, 12])) / 77, abs=0.015
    )


@pytest.mark.parametrize("method", ["delfi", "exact"])
def test_a_built_in_model_agrees_with_importance_sampling(daemon, method):
    seen = SLOPES @ [0.5, 0.1, 0.4]
    definition = {"model": LINEAR, "priors": [SHARES], "observation": seen.tolist()}
    job = daemon.run(definition | {"inference": {"method": method}})
    points = np.random.default_rng(0).dirichlet(SHARES["alpha"], 400_000)
    weights = special.softmax(-50 * ((points @ SLOPES.T - seen) ** 2).sum(1))
    mean = weights @ points
    sd = np.sqrt(weights @ (points - mean) ** 2)
    assert np.all(np.abs(job.samples().mean(0) - mean) < 0.2 * sd)
    assert job.samples().std(0) == pytest.approx(sd, rel=0.1)

    asked = {"points": [[0.5, 0.2, 0.3], [0.5, 0.2, 0.35]]}
    answer = daemon.request("POST", f"/jobs/{job.id}/evaluate", 200, json=asked).json()
    assert answer["log_prior"] == [
        pytest.approx(stats.dirichlet.logpdf([0.5, 0.2, 0.3], [2] * 3)),
        None,
    ]


@pytest.mark.accuracy
@pytest.mark.parametrize("compression", ["auto", "score"])
def test_shares_may_be_nuisances(daemon, compression):
    slopes = np.c_[np.ones(12), np.cos(np.outer(np.arange(12), [0.1, 0.3, 0.9]))]

    def simulator(p, rng):
        assert p["a"] + p["b"] + p["c"] == pytest.approx(1, abs=1e-11)
        return rng.normal(slopes @ [p[name] for name in "xabc"], 0.3)

    rng, seen = np.random.default_rng(0), slopes @ [0.4, 0.3, 0.3, 0.4]
    points = np.c_[rng.normal(size=400_000), rng.dirichlet(SHARES["alpha"], 400_000)]
    weights = special.softmax(-((points @ slopes.T - seen) ** 2).sum(1) / 0.18)
    exact = rng.choice(points[:, 0], 5000, p=weights)
    rest = {"nuisance": list("abc"), "compression": {"type": compression}}
    job = run_remote(daemon, remote_job([normal("x"), SHARES], seen, **rest), simulator)
    assert stats.ks_2samp(job.samples()[:, 0], exact).statistic < 0.15
    assert job.samples(nuisance=True)[:, 1:].sum(1) == pytest.approx(1)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"priors": [SHARES | {"parameters": ["a"], "alpha": 1}]}, "at least two"),
        ({"priors": [SHARES | {"alpha": [1, 0, 1]}]}, "must be positive"),
        ({"priors": [SHARES | {"max": 0.5}]}, 'takes only "alpha"'),
        ({"nuisance": ["b"]}, "all nuisances, or none"),
        ({"constraints": [{"terms": {"a": 1}, "max": 0.5}]}, "cannot be constrained"),
        ({"fiducial": {"a": 0.6}}, "sum to one"),
    ],
)
def test_what_shares_cannot_do_is_refused(daemon, change, words):
    assert words in refusal(daemon, remote_job([SHARES], COUNTS) | change)


def test_shares_stay_shares(daemon):
    columns = TABLE.columns | {"c": TABLE.columns["c"] + 0.1}
    assert "sum to 1.1" in refusal(daemon, table_job(daemon, columns, TABLE.data, "npe", [SHARES]))
    job = daemon.run({"model": LINEAR, "priors": [SHARES], "observation": [2, 1, 2]})
    free = [uniform(name, 0, 1) for name in "abc"]
    assert "share a dirichlet prior" in refusal(daemon, {"from": job.id, "priors": free})
    other = daemon.run({"model": LINEAR, "priors": free, "observation": [2.1, 0.9, 2.2]})
    combined = {"model": {"type": "combined", "jobs": [job.id, other.id]}, "priors": free}
    assert "or in neither" in refusal(daemon, combined)
