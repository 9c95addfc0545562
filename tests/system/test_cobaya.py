"""Finished jobs as likelihoods for Cobaya's own sampler."""

import cobaya
import cobaya.mpi
import numpy as np
import pytest

import delfi
from tests.harness import bao
from tests.harness.linear import assert_agrees, linear_job, uniform


@pytest.fixture
def client(daemon, monkeypatch):
    monkeypatch.setenv("DELFID_URL", daemon.url)
    monkeypatch.setenv("DELFID_TOKEN", daemon.token)
    cobaya.mpi.set_mpi_disabled()
    return delfi.Client()


def test_desi_with_jla_agrees_with_the_combined_job(client, public):
    both = bao.run(client, public)[1]
    first, second = (part["job"] for part in both.raw["parts"])
    names = {"omega_m": "omegam"}
    information = {
        "likelihood": {
            "desi": {"class": "delfi.cobaya.Likelihood", "job": first, "names": names},
            "jla": {
                "class": "delfi.cobaya.Likelihood",
                "job": second,
                "names": names,
                "outside": "exclude",
            },
        },
        "params": {
            "omegam": {"prior": {"min": 0.1, "max": 0.6}, "ref": 0.3, "proposal": 0.01},
            "w0": {"prior": {"min": -2, "max": -0.3}, "ref": -0.95, "proposal": 0.05},
        },
        "sampler": {"mcmc": {"seed": 0, "Rminus1_stop": 0, "max_samples": 3000}},
    }
    chain = cobaya.run(information, no_mpi=True)[1].products(skip_samples=0.1)["sample"]
    found = chain.mean()[:2], np.sqrt(np.diag(chain.cov())[:2])
    assert_agrees(found, (both.samples.mean(0), both.samples.std(0)), 0.15, 0.1)


def model_of(parameters, *jobs, **options):
    likelihoods = {
        f"job{k}": {"class": "delfi.cobaya.Likelihood", "job": job.id, **options}
        for k, job in enumerate(jobs)
    }
    return cobaya.get_model({"likelihood": likelihoods, "params": parameters})


def test_it_takes_fixed_and_derived_parameters(client):
    priors = [uniform("a", -3, 3), uniform("b", -3, 3)]
    job = client.submit(linear_job(np.eye(2), [0, 0], priors, inference={"method": "exact"}))
    job.wait(False)
    x = {"prior": {"min": -9, "max": 9}, "drop": True}
    model = model_of({"x": x, "a": {"value": "lambda x: 2 * x"}, "b": 0.5}, job)
    assert model.loglike({"x": 1})[0] - model.loglike({"x": 0})[0] == pytest.approx(-2)
    # An exact likelihood holds beyond its job's priors.
    assert model.loglike({"x": 2})[0] - model.loglike({"x": 0})[0] == pytest.approx(-8)


def test_a_likelihood_is_not_used_beyond_its_range_unasked(client):
    def simulator(p, rng):
        return rng.normal(np.tanh(2 * p["a"]), 0.1)

    priors = {"a": delfi.uniform(0, 1)}
    job = client.infer(simulator, priors, [0.95], simulations=300, progress=False).job
    wide = {"a": {"prior": {"min": 0, "max": 3}}}
    with pytest.raises(cobaya.LoggedError, match="trained for a from 0 to 1, and its prior"):
        model_of(wide, job)
    assert model_of(wide, job, outside="exclude").loglike({"a": 2})[0] == -np.inf
    assert np.isfinite(model_of(wide, job, outside="extrapolate").loglike({"a": 2})[0])
    derived = model_of({"x": wide["a"] | {"drop": True}, "a": {"value": "lambda x: x"}}, job)
    assert np.isfinite(derived.loglike({"x": 0.5})[0])
    with pytest.raises(cobaya.LoggedError, match="asked for it at 2"):
        derived.loglike({"x": 2})


def test_one_observation_does_not_count_twice(client):
    definition = linear_job([[1]], [0.3], [uniform("a", -3, 3)])
    jobs = [client.submit(definition | {"seed": seed}).wait(False).job for seed in (1, 2)]
    parameters = {"a": {"prior": {"min": -3, "max": 3}}}
    with pytest.raises(cobaya.LoggedError, match="same observation"):
        model_of(parameters, *jobs)
    model_of(parameters, *jobs, independent=True)
