"""A job's life over HTTP, and what it serves."""

import csv
import io
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.harness.daemon import Job
from tests.harness.linear import long_job, small_job


@pytest.fixture(scope="module")
def finished(daemon):
    return daemon.run(small_job(inference={"simulations": 250, "samples": 9001}))


def events(daemon, job):
    with daemon.request("GET", f"{job.path}/events", 200, stream=True) as response:
        assert response.headers["Content-Type"] == "text/event-stream"
        for line in response.iter_lines(chunk_size=None, decode_unicode=True):
            if line.startswith("event: "):
                name = line.removeprefix("event: ")
            elif line.startswith("data: "):
                yield name, json.loads(line.removeprefix("data: "))


def test_submission_gives_a_location_and_users_text_stays_text(daemon):
    name = '\'); DROP TABLE jobs; --\r\n<b>"σ" 0.10000000000000001'  # noqa: RUF001
    response = daemon.request("POST", "/jobs", 201, json=small_job(name=name))
    assert response.headers["Location"] == f"/v1/jobs/{response.json()['id']}"
    status = Job(daemon, response.json()["id"]).finish().get()
    assert status["name"] == status["definition"]["name"] == name
    assert (status["progress"], status["owner"], status["error"]) == (1, "admin", None)
    assert status["created_at"] <= status["started_at"] <= status["finished_at"]


def test_an_idempotency_key_makes_one_job_even_in_a_race(daemon):
    def submit(definition, expect=201):
        headers = {"Idempotency-Key": "once"}
        return daemon.request("POST", "/jobs", expect, json=definition, headers=headers).json()

    with ThreadPoolExecutor(4) as threads:
        assert len({job["id"] for job in threads.map(submit, [small_job()] * 8)}) == 1
    submit(small_job(seed=9), 409)


def test_the_result_summarises_the_stored_samples(finished):
    result, samples = finished.result, finished.samples(nuisance=True)
    assert samples.shape == (9001, 2)
    for marginal, column in zip(
        (result["posterior"]["a"], result["nuisance"]["b"]), samples.T, strict=True
    ):
        assert marginal["mean"] == pytest.approx(column.mean())
        assert marginal["sd"] == pytest.approx(column.std(ddof=1))
        quantiles = [marginal["median"], *marginal["interval68"], *marginal["interval95"]]
        assert quantiles == pytest.approx(np.quantile(column, [0.5, 0.16, 0.84, 0.025, 0.975]))
    assert result["covariance"] == [[pytest.approx(samples[:, 0].var(ddof=1))]]
    assert result["rounds"][-1]["simulations"] == result["simulations"]["total"] == 250
    assert result["diagnostics"]["ess"] > 5000
    assert result["diagnostics"]["r_hat"] < 1.01


@pytest.mark.parametrize(("nuisance", "names"), [("false", ["a"]), ("true", ["a", "b"])])
def test_every_format_holds_the_same_samples(daemon, finished, nuisance, names):
    expected = finished.samples(nuisance=True)[:, : len(names)].tolist()
    assert finished.get("samples", nuisance=nuisance) == {"parameters": names, "samples": expected}
    query = {"format": "csv", "nuisance": nuisance}
    header, *rows = csv.reader(
        io.StringIO(daemon.request("GET", f"{finished.path}/samples", 200, params=query).text)
    )
    assert header == names
    assert [[float(cell) for cell in row] for row in rows] == expected


def test_simulations_come_in_pages_or_as_a_file(daemon, finished):
    rows, page = [], {"next": "0"}
    while page["next"]:
        page = finished.get("simulations", cursor=page["next"])
        rows += page["simulations"]
    assert [row["index"] for row in rows] == list(range(250))
    assert len({row["seed"] for row in rows}) == 250
    table = [
        [
            row["index"],
            row["round"],
            row["seed"],
            1,
            *row["parameters"].values(),
            *row["summaries"],
            *row["data"],
        ]
        for row in rows
    ]
    assert finished.array("simulations").tolist() == table
    text = daemon.request("GET", f"{finished.path}/simulations?format=csv", 200).text
    assert text.startswith("index,round,seed,status,a,b,summary_0,data_0,data_1,data_2\n")
    assert (
        np.loadtxt(io.StringIO(text.replace("valid", "1")), delimiter=",", skiprows=1).tolist()
        == table
    )


def test_stored_data_belong_to_their_parameters_and_summaries(finished):
    rows, compression = finished.array("simulations"), finished.get("compression")
    parameters, summaries, data = rows[:, 4:6], rows[:, 6], rows[:, 7:]
    design = np.array(small_job()["model"]["design"])
    assert np.std(data - parameters @ design.T) == pytest.approx(0.3, rel=0.1)
    assert np.std(parameters[:, 1]) == pytest.approx(1, rel=0.15)  # the nuisance follows its prior
    score = (data - design @ compression["fiducial"]) @ design / 0.09
    fisher = design.T @ design / 0.09
    hardened = score[:, 0] - fisher[0, 1] / (fisher[1, 1] + 1) * score[:, 1]
    np.testing.assert_allclose(summaries, hardened, atol=1e-6)


def test_evaluate_checks_its_points(daemon, finished):
    assert [part.size for part in finished.evaluate([])] == [0, 0]
    assert finished.evaluate([[1e300]])[0][0] == -np.inf
    for body in ({"points": [[1, 2]]}, {"points": [[None]]}, {"point": [[1]]}, []):
        daemon.request("POST", f"{finished.path}/evaluate", 422, json=body)


@pytest.mark.parametrize(
    "query",
    [
        "?wait=soon",
        "?wait=-1",
        "/samples?format=xls",
        "/samples?nuisance=2",
        "/simulations?limit=0",
    ],
)
def test_a_wrong_query_is_named(daemon, finished, query):
    detail = daemon.request("GET", finished.path + query, 400).json()["detail"]
    assert query.partition("?")[2].partition("=")[0] in detail


def test_events_follow_a_job_to_its_end(daemon):
    job = daemon.submit(small_job(inference={"simulations": 10000}))
    seen = list(events(daemon, job))
    progress = [status["progress"] for _, status in seen]
    assert progress == sorted(progress)
    assert len(set(progress)) > 3
    assert [name for name, _ in seen] == ["progress"] * (len(seen) - 1) + ["end"]
    assert seen[-1][1]["state"] == "succeeded"
    assert list(events(daemon, job)) == seen[-1:]


def test_cancelling_wakes_waiters_keeps_simulations_and_spares_other_jobs(daemon):
    job, other = daemon.submit(long_job()), daemon.submit(small_job())
    next(status for _, status in events(daemon, job) if status["simulations"]["done"])
    assert job.get(wait=0.05)["state"] == "running"
    for part in ("result", "samples"):
        assert "?wait=" in daemon.request("GET", f"{job.path}/{part}", 409).json()["detail"]

    with ThreadPoolExecutor(5) as threads:
        waiters = [threads.submit(job.get, wait=600) for _ in range(5)]
        other.finish()
        cancelled = daemon.request("POST", f"{job.path}/cancel", 200).json()
        assert {waiter.result()["state"] for waiter in waiters} == {"cancelled"}
    assert daemon.request("POST", f"{job.path}/cancel", 200).json() == cancelled
    daemon.request("POST", f"{other.path}/cancel", 409)
    assert np.sum(job.array("simulations")[:, 3] == 1) == cancelled["simulations"]["done"] > 0
    assert other.result == daemon.run(small_job()).result


def test_deleting_a_running_job_ends_its_streams(daemon):
    job = daemon.submit(long_job())
    stream = events(daemon, job)
    next(stream)
    daemon.request("DELETE", job.path, 204)
    assert all(name == "progress" for name, _ in stream)
    for part in ("", "/result", "/events", "/simulations", "/compression", "/samples"):
        daemon.request("GET", job.path + part, 404)
    daemon.request("DELETE", job.path, 404)


def test_a_small_job_does_not_wait_for_a_large_one_and_the_list_filters(own_daemon):
    with own_daemon("--threads", "1") as daemon:
        large = daemon.submit(long_job())
        small = [daemon.submit(small_job(seed=seed)) for seed in range(12)]
        for job in small:
            job.finish()
        assert [job["id"] for job in daemon.get("/jobs", state="running")["jobs"]] == [large.id]
        assert daemon.get("/jobs", owner="nobody") == {"jobs": [], "next": None}

        listed, page = [], {"next": None}
        while not listed or page["next"]:
            page = daemon.get(
                "/jobs", state="succeeded", owner="admin", limit=4, cursor=page["next"]
            )
            listed += [job["id"] for job in page["jobs"]]
        assert listed == [job.id for job in reversed(small)]
