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
            "jla": {"class": "delfi.cobaya.Likelihood", "job": second, "names": names},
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


def test_it_takes_fixed_and_derived_parameters_and_warns_outside_the_priors(client, caplog):
    priors = [uniform("a", -3, 3), uniform("b", -3, 3)]
    job = client.submit(linear_job(np.eye(2), [0, 0], priors, inference={"method": "exact"}))
    job.wait(False)
    x = {"prior": {"min": -9, "max": 9}, "drop": True}
    parameters = {"x": x, "a": {"value": "lambda x: 2 * x"}, "b": 0.5}
    model = cobaya.get_model(
        {
            "likelihood": {"jla": {"class": "delfi.cobaya.Likelihood", "job": job.id}},
            "params": parameters,
        }
    )
    assert model.loglike({"x": 1})[0] - model.loglike({"x": 0})[0] == pytest.approx(-2)
    assert "outside the priors" not in caplog.text
    model.loglike({"x": 2})
    assert "outside the priors" in caplog.text
