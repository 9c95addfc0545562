"""Two files' rows are paired by their labels, and a column that changes the meaning is used."""

import io
import json
import uuid
import zipfile

import getdist
import numpy as np
import pandas as pd
import pytest

import delfi
from tests.harness import frozen, supernovae
from tests.harness.linear import linear_job, normal, uniform
from tests.harness.suites import refusal

RNG = np.random.default_rng(0)
RUNS = pd.Index([f"sim_{k}" for k in range(120)])
THETA = pd.DataFrame(RNG.uniform(-1, 1, (120, 2)), RUNS, ["a", "b"]).round(5)
DATA = pd.DataFrame(THETA.to_numpy() + RNG.normal(0, 0.1, (120, 2)), RUNS, ["u", "v"]).round(5)
QUICK = {"compression": {"type": "none"}, "inference": {"estimators": ["normal"], "samples": 200}}

WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path),
    "json": lambda frame, path: frame.to_json(path),
    "json, split": lambda frame, path: frame.to_json(path, orient="split"),
    "json, index": lambda frame, path: frame.to_json(path, orient="table"),
    "hdf5": lambda frame, path: frame.to_hdf(path, key="t", mode="w"),
    "parquet": lambda frame, path: frame.rename_axis("sim").to_parquet(path),
    "excel": lambda frame, path: frame.to_excel(path, engine="openpyxl"),
    "memory": None,
}


@pytest.fixture(scope="module")
def client(daemon):
    return delfi.Client(daemon.url, daemon.token)


@pytest.fixture
def save(tmp_path):
    def write(frame, form="csv"):
        if form == "memory":
            return frame
        WRITERS[form](frame, path := tmp_path / f"{len(list(tmp_path.iterdir()))}.xlsx")
        return path

    return write


def suite(parameters, data, **model):
    model = {"type": "prerun", "parameters": parameters, "data": data, **model}
    priors = [uniform("a", -1, 1), uniform("b", -1, 1)]
    return {"model": model, "priors": priors, "observation": [0.3, -0.2], **QUICK}


def is_paired(job):
    """Whether each stored simulation has its own data."""
    rows = job.wait(False).job.array("simulations?format=npy")[:, [4, 5, -2, -1]]
    return np.allclose(np.unique(rows, axis=0), np.unique(np.c_[THETA, DATA], axis=0))


@pytest.mark.parametrize("form", WRITERS)
def test_rows_with_the_same_labels_are_aligned(client, save, form):
    as_text, by_value = DATA.sort_index(), THETA.sort_values("a")
    assert is_paired(client.submit(suite(save(THETA, form), save(as_text, form))))
    assert is_paired(client.submit(suite(save(by_value, form), save(DATA))))
    assert is_paired(client.submit(suite(save(by_value), save(as_text, form))))


def test_the_check_of_the_pairing_can_fail(client, save):
    assert not is_paired(client.submit(suite(save(THETA), save(DATA.sort_index()), align=False)))


def test_labels_may_be_numbers_a_named_column_or_several_levels(client, save):
    def relabelled(index):
        return THETA.set_axis(index).sort_values("a"), DATA.set_axis(index).sort_values("v")

    levels = pd.MultiIndex.from_product([["LH", "CV"], range(60)])
    for theta, data in (relabelled(range(120)), relabelled(levels)):
        assert is_paired(client.submit(suite(save(theta), save(data))))
    theta, data = (frame.rename_axis("sim") for frame in relabelled(RUNS))
    named = client.upload(save(data)) | {"index": True}
    assert is_paired(client.submit(suite(save(theta), named)))
    parts = [client.upload(save(part))["dataset"] for part in (DATA[70:], DATA[:70])]
    job = client.submit(suite(save(THETA), {"datasets": parts}))
    assert is_paired(job) and is_paired(client.submit({"from": job.id, "seed": 1}).wait(False).job)


def test_a_large_table_keeps_its_labels(client, save, monkeypatch):
    monkeypatch.setattr("delfi.datasets.MOST_VALUES_AS_JSON", 10)
    runs = [f"Ω{k}" for k in range(120)]
    data = client.upload(DATA.set_axis(runs).sort_values("u"))
    assert is_paired(client.submit(suite(save(THETA.set_axis(runs)), data)))


def test_labels_that_leave_a_doubt_are_refused_with_the_way_forward(client, save):
    theta, data = THETA.reset_index(drop=True), DATA.reset_index(drop=True)
    shuffled = theta.sort_values("a")
    with pytest.raises(delfi.DelfiError, match=r'"align": true .* "align": false'):
        client.submit(suite(save(shuffled), save(data)))
    assert is_paired(client.submit(suite(save(shuffled), save(data), align=True)))
    in_place = data.loc[shuffled.index].reset_index(drop=True)
    assert is_paired(client.submit(suite(save(shuffled), save(in_place), align=False)))
    with pytest.raises(delfi.DelfiError, match="are not those of the parameters"):
        client.submit(suite(save(THETA), save(DATA.rename({"sim_3": "other"}))))
    twice = [f"run{k // 2}" for k in range(120)]
    with pytest.raises(delfi.DelfiError, match="repeat"):
        client.submit(suite(save(THETA.set_axis(twice)), save(DATA.set_axis(twice[::-1]))))
    assert is_paired(client.submit(suite(save(THETA), save(DATA.rename("x{}".format)))))


def test_the_labels_of_a_dataset_from_0_2_0_are_read_again(own_daemon, save):
    """That release stored one value for every text, and kept the file."""
    with own_daemon() as daemon:
        tables = [daemon.upload(n, save(f)) for n, f in (("t", THETA), ("d", DATA.sort_index()))]
        with frozen.connect(daemon.database) as database:
            for key, blob in database.execute("SELECT rowid, bytes FROM dataset_chunks").fetchall():
                if len(blob) == 120 * 3 * 8:
                    cells = np.frombuffer(blob, "<u8").reshape(120, 3).copy()
                    cells[:, 0] = 0x7FF8000074657874
                    query = "UPDATE dataset_chunks SET bytes = ? WHERE rowid = ?"
                    database.execute(query, [cells.tobytes(), key])
            assert database.total_changes == 2
        assert is_paired(delfi.Client(daemon.url, daemon.token).submit(suite(*tables)))


def test_files_with_a_place_for_each_datum_must_agree_in_their_order(client, save):
    names, noise = list("xyz"), np.diag([1.0, 2, 3])
    seen, covariance = pd.Series([0.1, 0.2, 0.3], names), pd.DataFrame(noise, names, names)

    def job(observation, matrix):
        definition = linear_job(np.ones((3, 1)), [0], [normal("a")], covariance=None)
        definition["model"]["covariance"] = matrix
        return client.submit(definition | {"observation": observation})

    job(save(seen), save(covariance))
    turned = covariance.iloc[::-1, ::-1]
    for observation, matrix in (
        (save(seen), turned),
        (save(seen), covariance.iloc[:, ::-1]),
        (seen, turned),
    ):
        with pytest.raises(delfi.DelfiError, match="another order"):
            job(observation, save(matrix))
    assert job(save(seen), turned).status()["definition"]["model"]["covariance"] == noise.tolist()
    prior = {"parameters": ["a", "b"], "type": "normal", "mean": 0}
    prior["covariance"] = save(pd.DataFrame(noise[:2, :2], ["b", "a"], ["b", "a"]))
    with pytest.raises(delfi.DelfiError, match="labels of the prior's parameters in another order"):
        client.submit(linear_job(np.eye(2), [0, 0], [prior]))


@pytest.mark.parametrize("first", ["memory", "csv"])
@pytest.mark.parametrize("kind", ["series", "frame", "dict", "list"])
def test_a_later_file_must_have_the_order_of_the_jobs_data(daemon, client, save, kind, first):
    """The file is sent as curl would send it, so the client cannot put it in order."""
    seen = DATA.iloc[0] if kind == "series" else DATA.head(30).reset_index(drop=True)
    observation = dict(seen.items()) if kind == "dict" else seen
    model = {"type": "remote", "simulator": f"{kind}-{first}", "variable_length": kind == "list"}
    definition = {"model": model, "priors": [uniform("a", -1, 1)], "observation": observation}

    def sent(frame):
        return daemon.upload(f"d{uuid.uuid4().hex}", save(frame).read_bytes())

    if first == "csv":
        parent = daemon.submit(definition | {"observation": sent(seen)})
    else:
        parent = client.submit(definition)
    path, child = f"/jobs/{parent.id}", {"from": parent.id}
    daemon.request("POST", f"{path}/cancel", 200)
    assert "another order" in refusal(daemon, child | {"observation": sent(seen[["v", "u"]])})
    if kind == "series":
        assert "another order" in refusal(daemon, child | {"observations": sent(DATA[["v", "u"]])})
    answer = daemon.request("POST", "/jobs", json=child | {"observation": sent(seen)})
    assert "order" not in answer.text
    daemon.request("DELETE", path)


def test_one_column_of_a_file_can_be_picked(client, tmp_path):
    (path := tmp_path / "curve.csv").write_text("t,flux,err\n1,0.5,0.1\n2,0.7,0.1\n3,0.2,0.1\n")
    definition = linear_job(np.ones((3, 1)), [0.5, 0.7, 0.2], [normal("a")])
    picked = client.upload(path, key="flux")
    assert picked["columns"] == ["flux"]
    results = [
        client.submit(definition | more).wait(False) for more in ({}, {"observation": picked})
    ]
    assert results[0].raw["posterior"] == results[1].raw["posterior"]
    with pytest.raises(delfi.DelfiError, match=r"/observation/columns/0.*flux"):
        client.submit(definition | {"observation": picked | {"columns": ["flx"]}})
    wide = client.upload(DATA.assign(w=1.5)[["v", "w", "u"]].sort_index())
    assert is_paired(client.submit(suite(THETA, wide | {"columns": ["u", "v"]})))


def prior_moments(client, prior):
    """Of a job whose datum says nothing."""
    definition = linear_job([[1e-6]], [0], {"a": prior}, inference={"method": "exact"})
    samples = client.submit(definition).wait(False)["a"]
    return samples.mean(), samples.std()


DRAWS = np.random.default_rng(1).uniform(-2, 2, 4000)
LOG_WEIGHTS = -0.5 * ((DRAWS - 1) / 0.1) ** 2 - 900


@pytest.mark.parametrize("name", ["log_weight", "logwt", "lnWeights"])
def test_a_chains_log_weights_are_used(client, name):
    chain = pd.DataFrame({"a": DRAWS, name: LOG_WEIGHTS})
    assert prior_moments(client, chain) == pytest.approx((1, 0.1), abs=0.02)


def test_weights_may_be_named_listed_or_in_the_index_and_a_doubtful_column_stops_the_job(client):
    chain = pd.DataFrame({"a": DRAWS, "logw": LOG_WEIGHTS})
    with pytest.raises(delfi.DelfiError, match=r'"logw" may weigh the samples.*"weights": false'):
        prior_moments(client, chain)
    assert prior_moments(client, delfi.samples(chain, False))[1] == pytest.approx(1.15, abs=0.05)
    with_zeros = np.where(DRAWS < 0, -np.inf, LOG_WEIGHTS)
    weights = pd.Index(np.exp(LOG_WEIGHTS + 900), name="weights")
    for prior in (
        delfi.samples(chain, log_weights="logw"),
        delfi.samples(DRAWS, log_weights=with_zeros),
        chain[["a"]].set_index(weights, append=True),
    ):
        assert prior_moments(client, prior) == pytest.approx((1, 0.1), abs=0.02)


def test_a_chain_of_just_a_hundred_samples_is_enough(client):
    chain = np.random.default_rng(0).normal(3, 2, 100)
    assert prior_moments(client, chain) == pytest.approx((chain.mean(), chain.std()), abs=0.3)


def test_a_heliocentric_redshift_and_a_renormalised_error_are_used(daemon):
    z = np.linspace(0.02, 1, 30)
    helio = z + 0.001 * np.cos(9 * z)
    frame = pd.DataFrame({"zHD": z, "zHEL": helio, "MU": 40.0, "MUERR": 9.0, "MUERR_RENORM": 0.1})

    def model_of(name, table):
        return {"type": "supernovae", "catalogue": daemon.upload(name, table.to_csv().encode())}

    plain = supernovae.distance_modulus(z, 0.3, -1)
    point = {"omega_m": 0.3, "w0": -1, "M_B": 0}
    found = daemon.predict(model_of("helio", frame), point)
    np.testing.assert_allclose(found, plain + 5 * np.log10((1 + helio) / (1 + z)), atol=1e-5)
    unfilled = daemon.predict(model_of("unfilled", frame.assign(zHEL=0)), point)
    np.testing.assert_allclose(unfilled, plain, atol=1e-5)
    body = {"model": model_of("flagged", frame.assign(zHEL=-9)), "parameters": point}
    assert "heliocentric" in daemon.request("POST", "/predictions", 422, json=body).text
    definition = {"model": model_of("helio", frame), "priors": [normal("M_B")]}
    job = daemon.run(definition | {"fixed": {"omega_m": 0.3, "w0": -1}})
    assert job.get("compression")["fisher"][0][0] == pytest.approx(30 / 0.1**2)


def test_getdist_is_told_of_an_angle_at_its_seam(daemon, tmp_path):
    prior = uniform("phase", 0, 6) | {"periodic": True}
    job = daemon.run(linear_job([[1]], [0], [prior], inference={"method": "exact"}))
    packed = daemon.request("GET", f"{job.path}/samples?format=getdist", 200).content
    zipfile.ZipFile(io.BytesIO(packed)).extractall(tmp_path)
    chain = getdist.loadMCSamples(str(tmp_path / job.id), no_cache=True)
    assert chain.ranges.periodic == {"phase"}


def test_yaml_has_hexadecimal_and_octal_numbers(daemon):
    text = json.dumps(linear_job([[1]], [0], [normal("a")]))[1:-1]
    for spelling, seed in ("0x10", 16), ("0o17", 15):
        made = daemon.request(
            "POST", "/jobs", 201, data=f"---\n{{{text}, seed: {spelling}}}"
        ).json()
        assert daemon.get(f"/jobs/{made['id']}")["definition"]["seed"] == seed
