"""Many observations in one job."""

import io
import signal

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import delfi
from tests.harness import suites
from tests.harness.linear import linear_job, normal, small_job, uniform
from tests.harness.remote import nested, remote_job, run_remote
from tests.harness.suites import posteriors, refusal, table_job, upload

POINTS, DATA = suites.simulate(np.random.default_rng(0), 3000)
TRUTHS, FRESH = suites.simulate(np.random.default_rng(1), 300)


@pytest.fixture(scope="module", params=["npe", "delfi"])
def parent(daemon, request):
    rest = {"nuisance": ["c"], "compression": {"type": "regression"}}
    rest |= {"observation": DATA[0].tolist()} if request.param == "delfi" else {}
    return daemon.run(table_job(daemon, POINTS, DATA, request.param, **rest))


@pytest.fixture(scope="module")
def child(parent):
    return parent.derive(observations=upload(parent.daemon, FRESH)).finish()


def assert_exact(found, data, kept=slice(None)):
    means, sds = (part[..., :2] for part in suites.exact(data, kept))
    assert np.sqrt(np.mean(((found["mean"] - means) / sds) ** 2)) < 0.17
    assert np.allclose(np.mean(found["sd"], axis=0), sds, rtol=0.06)


@pytest.mark.accuracy
def test_each_gets_its_exact_posterior_with_no_new_training(child):
    found = {key: np.array(value) for key, value in child.get("posteriors").items()}
    assert list(found["parameters"]) == ["a", "b"] and "truth" not in found
    assert_exact(found, FRESH)
    for level, sds in ((68, 0.994), (95, 1.96)):
        offsets = found[f"interval{level}"] - found["median"][..., None]
        widths = np.mean(offsets / found["sd"][..., None], axis=0)
        assert np.allclose(widths, [-sds, sds], rtol=0.03)
    assert stats.kstest(found["p_value"], "uniform").statistic < 0.11
    assert child.result["rounds"] == [] and child.result["posterior"] == {}
    assert child.result["observations"]["count"] == 300 and not child.warnings


def test_the_three_formats_agree(child):
    found, array = child.get("posteriors"), child.array("posteriors")
    text = child.daemon.request("GET", f"{child.path}/posteriors?format=csv", 200).text
    frame = pd.read_csv(io.StringIO(text), float_precision="round_trip")
    np.testing.assert_array_equal(frame.to_numpy(), array)
    np.testing.assert_array_equal(frame[["a_sd", "b_sd"]], found["sd"])
    np.testing.assert_array_equal(frame["b_high95"], np.array(found["interval95"])[:, 1, 1])
    np.testing.assert_allclose(frame["p_value"], found["p_value"], rtol=1e-8)
    own = delfi.Client(child.daemon.url, child.daemon.token).job(child.id).result().posteriors()
    pd.testing.assert_frame_equal(own.to_pandas().astype(float), frame.astype(float))


def test_a_job_with_no_posterior_of_its_own_says_where_to_look(daemon, child, parent):
    for part in ("samples", "plots/corner.svg", "result?format=latex"):
        assert "posteriors" in daemon.request("GET", f"{child.path}/{part}", 409).json()["detail"]
    assert "observations" in daemon.request("GET", f"{parent.path}/posteriors", 409).text
    daemon.request("GET", f"{child.path}/plots/estimates.svg", 409)
    prior = {"type": "samples", "parameters": ["a", "b"], "job": child.id}
    assert "no observation" in refusal(daemon, small_job() | {"priors": [prior], "nuisance": []})
    single = child.derive(observation=FRESH[0].tolist()).finish()
    assert np.allclose(single.moments("ab")[0], child.get("posteriors")["mean"][0], atol=0.05)


def test_what_the_simulator_cannot_make_stands_out(daemon, parent):
    odd = FRESH[:6].copy()
    odd[0, 7] += 10  # one bad datum
    odd[1] += 2 * (-1) ** np.arange(30)  # a pattern that no parameter moves
    odd[2] += 9  # parameters far beyond the table
    odd[3] *= 1e300
    odd[4, 3] = np.nan
    job = parent.derive(observations=nested(odd)).finish()
    found = job.get("posteriors")
    assert max(found["p_value"][:4]) < 0.003 < found["p_value"][5]
    assert found["outside"][2:] == [True, True, None, False]
    assert found["mean"][4] == [None, None] and found["p_value"][4] is None
    assert job.result["observations"]["missing"] == 1
    assert "4 have a p-value under" in job.warnings["observation_outside_simulations"]


@pytest.mark.accuracy
def test_a_column_that_none_has_is_a_cut(daemon, parent):
    kept = np.arange(30) >= 12
    assert_exact(posteriors(parent, np.where(kept, FRESH[:100], np.nan)), FRESH[:100], kept)
    single = parent.derive(observation=nested(np.where(kept, FRESH[0], np.nan))).finish()
    assert np.allclose(single.moments("ab")[1], suites.exact(FRESH, kept)[1][:2], rtol=0.08)


def test_a_row_owes_nothing_to_the_others_nor_to_how_it_was_sent(daemon, parent, child):
    parts = [upload(daemon, FRESH[rows])["dataset"] for rows in (slice(7), slice(7, 70))]
    few = parent.derive(observations={"datasets": parts}).finish()
    np.testing.assert_array_equal(few.array("posteriors"), child.array("posteriors")[:70])


def test_a_sequential_parent_flags_those_outside_its_trained_region(daemon):
    priors, inference = [uniform("a", -10, 10), uniform("b", -10, 10)], {"simulations": 600}
    remote = remote_job(priors, [1, 1], inference=inference)
    jobs = [
        daemon.run(linear_job(np.eye(2), [1, 1], priors, 0.1, inference=inference)),
        run_remote(daemon, remote, lambda p, rng: rng.normal([p["a"], p["b"]], 0.1)),
    ]
    for job in jobs:
        found = posteriors(job, [[1.05, 0.95], [-7, 6]])
        assert list(found["outside"]) == [0, 1]
        assert np.allclose(found["mean"][0], [1.05, 0.95], atol=0.03)


def test_named_columns_are_matched_by_name(daemon):
    client, rng = delfi.Client(daemon.url, daemon.token), np.random.default_rng(0)
    a = rng.normal(size=1000)
    data = pd.DataFrame({"x": rng.normal(a, 0.1), "y": rng.normal(size=1000)})
    model = {"type": "prerun", "parameters": pd.DataFrame({"a": a}), "data": data}
    definition = {"model": model, "priors": [normal("a")], "inference": {"method": "npe"}}
    trained = client.submit(definition).wait(False)
    assert "ready for observations" in repr(trained)
    with pytest.raises(delfi.DelfiError, match="no observation"):
        _ = trained.samples
    objects = pd.DataFrame({"y": [0.0, 1], "x": [1.0, -1]}, index=["first", "second"])
    result = client.derive(trained, observations=objects, progress=False)
    frame = result.posteriors().to_pandas(objects.index)
    assert np.allclose(frame["a_mean"][["first", "second"]], [1, -1], atol=0.05)
    assert "2 observations" in repr(result)

    model = {"type": "prerun", "parameters": {"a": a.tolist()}, "data": data.to_dict("list")}
    job = daemon.run(
        definition | {"model": model, "observations": {"id": [7, 8]} | objects.to_dict("list")}
    )
    assert np.allclose(job.get("posteriors")["mean"], [[1], [-1]], atol=0.05)


def test_observations_that_cannot_serve_are_refused(daemon):
    job, exact = (daemon.run(small_job(inference={"method": m})) for m in ("delfi", "exact"))
    three, four = (upload(daemon, np.ones((2, size)))["dataset"] for size in (3, 4))
    for patch, words in [
        ({"observations": [[1, 2]]}, "/observations: must have a row of 3 numbers"),
        ({"observations": []}, "/observations"),
        ({"observations": [[1, "2-", 3]]}, "column 2 has text"),
        ({"observations": {"datasets": []}}, "at least one"),
        ({"observations": {"datasets": [three, four]}}, "/observations/datasets/1"),
        ({"observations": {"datasets": [three, "none"]}}, "there is no dataset"),
        ({"observations": [[1, 2, 3]], "calibration": {}}, "derive a job for each"),
        ({"observations": [[1, 2, 3]], "from": exact.id}, '"exact" job'),
    ]:
        assert words in refusal(daemon, {"from": job.id} | patch)


@pytest.mark.accuracy
def test_a_kill_loses_none_that_were_done_and_changes_none(own_daemon):
    with own_daemon() as first:
        parent = first.run(table_job(first, POINTS, DATA, "npe"))
        patch = {"observations": upload(first, np.tile(FRESH, (10, 1)))}
        whole, broken = parent.derive(**patch).finish().array("posteriors"), parent.derive(**patch)
        while broken.get()["progress"] < 0.2:
            pass
        first.stop(signal.SIGKILL)
    with own_daemon() as broken.daemon:
        np.testing.assert_array_equal(broken.finish().array("posteriors"), whole)
        assert broken.result["observations"]["count"] == 3000
