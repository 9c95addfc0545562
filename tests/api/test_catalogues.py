"""Supernova catalogues in the columns of JLA, SNANA and Pantheon+."""

import itertools

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

from tests.harness import supernovae
from tests.harness.data import example
from tests.harness.linear import normal, uniform

JLA = pd.DataFrame(supernovae.read_catalogue(supernovae.synthetic_catalogue()))[:80]
JLA = JLA.assign(cov_m_s=0.3 * JLA["dmb"] * JLA["dx1"], cov_m_c=0.4 * JLA["dmb"] * JLA["dcolor"])
X0 = 10 ** (-0.4 * (JLA["mb"] - 10.635))
CORRECTED = JLA["mb"] + 0.14 * JLA["x1"] - 3.1 * JLA["color"]
PANTHEON = pd.DataFrame(
    {
        "CID": [f"sn{k}" for k in range(len(JLA))],
        "zHD": JLA["zcmb"],
        "m_b_corr": CORRECTED,
        "m_b_corr_err_DIAG": 0.15,
        "MU_SH0ES": CORRECTED + 19.25,
        "MU_SH0ES_ERR_DIAG": 0.16,
        "c": JLA["color"],
        "cERR": JLA["dcolor"],
        "x1": JLA["x1"],
        "x1ERR": JLA["dx1"],
        "mB": JLA["mb"],
        "mBERR": JLA["dmb"],
        "x0": X0,
        "COV_x1_c": JLA["cov_s_c"],
        "COV_x1_x0": -0.4 * np.log(10) * X0 * JLA["cov_m_s"],
        "COV_c_x0": -0.4 * np.log(10) * X0 * JLA["cov_m_c"],
        "HOST_LOGMASS": JLA["3rdvar"],
    }
)
QUICK = {"inference": {"simulations": 60, "samples": 200}}
numbers = itertools.count()


def model_of(daemon, contents, **more):
    contents = contents.to_csv().encode() if hasattr(contents, "iloc") else contents
    catalogue = daemon.upload(f"catalogue{next(numbers)}", contents)
    return {"type": "supernovae", "catalogue": catalogue, **more}


def run_jla(daemon, contents):
    return daemon.run(example("jla", model=model_of(daemon, contents), **QUICK))


def run_corrected(daemon, model, offset):
    priors = [uniform("omega_m", 0, 1), normal("M_B", offset, 1)]
    return daemon.run({"model": model, "priors": priors, "fixed": {"w0": -1}, **QUICK})


def test_priors_on_alpha_and_beta_mean_the_raw_magnitude(daemon):
    plain, job = run_jla(daemon, JLA), run_jla(daemon, PANTHEON)
    for key in ("fisher", "hardened"):
        np.testing.assert_allclose(
            job.get("compression")[key], plain.get("compression")[key], rtol=1e-6, atol=1e-6
        )
    assert job.result["columns"].items() >= {"magnitude": "mB", "error": "mBERR"}.items()
    assert '"m_b_corr", "m_b_corr_err_DIAG"' in job.result["notes"][0]
    assert "notes" not in plain.result


@pytest.mark.parametrize(
    ("offset", "magnitude", "error"),
    [(-19.2, "m_b_corr", "m_b_corr_err_DIAG"), (0, "MU_SH0ES", "MU_SH0ES_ERR_DIAG")],
)
def test_none_mean_a_corrected_one_and_m_b_says_which(daemon, offset, magnitude, error):
    job = run_corrected(daemon, model_of(daemon, PANTHEON), offset)
    assert job.result["columns"] == {"z": "zHD", "magnitude": magnitude, "error": error}
    assert job.get("compression")["fisher"][1][1] == pytest.approx((PANTHEON[error] ** -2).sum())


def test_a_covariance_takes_the_place_of_its_own_diagonal(daemon):
    model = model_of(daemon, PANTHEON, covariance=(0.15**2 * np.eye(len(JLA))).tolist())
    job = run_corrected(daemon, model, -19.2)
    assert job.get("compression")["fisher"][1][1] == pytest.approx(len(JLA) / 0.15**2)
    assert "m_b_corr_err_DIAG" in job.result["notes"][0]


def test_a_magnitude_never_takes_anothers_error(daemon):
    model = model_of(daemon, PANTHEON.drop(columns="mBERR"))
    refusal = daemon.request("POST", "/jobs", 422, json=example("jla", model=model))
    assert "no error column for its magnitude" in refusal.text


def test_a_column_that_looks_like_a_role_gets_a_note(daemon):
    job = run_jla(daemon, JLA.rename(columns={"cov_m_s": "covariance of m and s"}))
    assert "cov_mag_stretch" not in job.result["columns"]
    assert '"covariance of m and s"' in job.result["notes"][0]


def test_positions_count_an_index(daemon):
    columns = {"z": 2, "magnitude": 3, "error": 4}
    job = run_corrected(daemon, model_of(daemon, PANTHEON, columns=columns), -19.2)
    assert job.get("compression")["fisher"][1][1] == pytest.approx(len(JLA) / 0.15**2)


def test_every_saved_catalogue_gives_its_twins_posterior(daemon, public):
    folder = public / "saved-files"
    twin = run_jla(daemon, folder / "sn.csv").result["posterior"]
    for name in ("sn-ipac.tbl", "sn-header-words.csv"):
        assert run_jla(daemon, folder / name).result["posterior"] == twin, name
    # This one's covariances have fewer digits than its twin's.
    rounded = Table.read(folder / "sn-mrt.txt", format="ascii.mrt").to_pandas()
    cds = run_jla(daemon, folder / "sn-mrt.txt").result["posterior"]
    assert cds == run_jla(daemon, rounded).result["posterior"]
    # Neither it nor the next has a heliocentric redshift.
    full = pd.read_csv(folder / "sn.csv").drop(columns="zhel")
    twin = run_jla(daemon, full).result["posterior"]
    assert cds["omega_m"]["mean"] == pytest.approx(twin["omega_m"]["mean"], abs=0.005)
    bare = full.drop(columns=["cov_m_s", "cov_m_c", "cov_s_c"])
    snana = run_jla(daemon, folder / "sn-snana.FITRES").result
    assert snana["posterior"] == run_jla(daemon, bare).result["posterior"]


def test_distance_moduli_go_with_their_own_errors(daemon, public):
    model = model_of(daemon, public / "saved-files" / "bbc.FITRES")
    priors = [uniform("omega_m", 0, 1), uniform("w0", -3, 0), uniform("M_B", -25, 5)]
    job = daemon.run({"model": model, "priors": priors, "inference": {"method": "exact"}})
    assert job.result["columns"] == {"z": "zHD", "magnitude": "MU", "error": "MUERR"}
    np.testing.assert_allclose(job.moments(["w0"]), [[-0.88], [0.18]], atol=0.03)
