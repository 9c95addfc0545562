"""Catalogues whose length is part of the data."""

import sys

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.table import QTable
from scipy import stats

import delfi
from tests.harness.daemon import npy_bytes, outcome
from tests.harness.figures import Figure
from tests.harness.linear import assert_agrees, on_grid, uniform
from tests.harness.lists import (
    SOURCES,
    catalogue_job,
    list_job,
    padded,
    prior_draws,
    sources,
    sources_posterior,
)
from tests.harness.remote import answers, lease, nested, run_remote, send, serve
from tests.harness.suites import posteriors, refusal, table_job

NAMES = ["rate", "centre"]
PRIORS = {q["parameter"]: delfi.uniform(q["min"], q["max"]) for q in SOURCES}
SEEN = sources({"rate": 240, "centre": 0.3}, np.random.default_rng(0))
QUICK = {"simulations": 120, "progress": False, "inference": {"samples": 100}}


@pytest.fixture(scope="module")
def found(daemon):
    """The observation is sorted, as a file would have it, and the simulations are not."""
    return run_remote(daemon, catalogue_job(SEEN[SEEN[:, 1].argsort()]), sources)


def test_the_number_and_the_rows_give_the_exact_posterior(found):
    assert_agrees(found.moments(NAMES), sources_posterior(SEEN), 0.7, 0.25)
    assert found.result["verdict"] == "passed"


def test_the_lists_are_exported_as_they_were_made(found):
    rows, table = found.get("simulations", limit=20)["simulations"], found.array("simulations")
    made = [sources(row["parameters"], np.random.default_rng(row["seed"])) for row in rows]
    assert [row["data"] for row in rows] == [one.tolist() for one in made]
    data = table[:, 8:].reshape(len(table), -1, 2)
    assert np.isfinite(data[:, -1]).any()
    np.testing.assert_array_equal(data[:20, : max(map(len, made))], padded(made))


def test_a_derived_job_takes_a_list_of_another_length(found):
    other = SEEN[:-12]
    child = found.derive(observation=other.tolist()).finish()
    assert child.result["simulations"]["total"] == 0
    assert_agrees(child.moments(NAMES), sources_posterior(other), 0.7, 0.25)
    wider = {"from": found.id, "observation": np.ones((9, 3)).tolist()}
    assert "has rows of 3 values, but the stored simulations' have 2" in refusal(
        found.daemon, wider
    )


def test_the_plot_counts_a_column_in_bins(found):
    for query, title in ({}, "Value in column 1"), ({"column": 0}, "Value in column 0"):
        answer = found.daemon.request("GET", f"{found.path}/plots/fit.svg", 200, params=query)
        assert title in answer.text.replace("\xa0", " ")
    figure = Figure(found, "fit")
    assert len(figure.parts("data", "histogram", "observed")) == 1
    for query in {"column": 2}, {"view": "series"}:
        found.daemon.request("GET", f"{found.path}/plots/fit.svg", 409, params=query)


def test_a_list_counts_only_once_in_a_combined_job(found):
    part = found.derive(observation=SEEN[:-5].tolist()).finish()
    combined = {"model": {"type": "combined", "jobs": [found.id, part.id]}, "priors": SOURCES}
    assert "have the same observation" in refusal(found.daemon, combined)


def test_a_worker_may_send_rows_nested_flat_padded_or_none(daemon):
    definition = catalogue_job(SEEN)
    job, taken = daemon.submit(definition), lease(daemon, definition, max=9, wait=30)
    assert (taken["any_length"], taken["data_shape"]) == (True, [2])
    ids, path = [task["id"] for task in taken["tasks"]], f"/leases/{taken['id']}/results"
    given = [[[1, 2], [3, 4]], [1, 2], [[1, 2], [None, None]], [], [[1, None]]]
    send(daemon, taken, [{"id": k, "data": data} for k, data in zip(ids, given, strict=False)])
    daemon.request("POST", path, 200, data=npy_bytes(np.array([ids[5], 0, ids[6], 1, 5, 6.0])))
    stored = [row["data"] for row in job.get("simulations", limit=7)["simulations"]]
    assert stored == [given[0], [[1, 2]], [[1, 2]], [], None, [], [[5, 6]]]
    for data, cause in ([[1, 2, 3]], "3 numbers in each row"), ([1, 2, 3], "rows have 2 each"):
        assert cause in send(daemon, taken, [{"id": ids[7], "data": data}], 422)["detail"]
    for values in [ids[7]], [ids[7], 2, 1, 2], [ids[7], -1], [ids[7], np.nan], [[ids[7], 0]]:
        daemon.request("POST", path, 422, data=npy_bytes(np.array(values, float)))
    daemon.request("DELETE", job.path, 204)


def test_a_list_past_the_limit_is_refused(own_daemon):
    with own_daemon("--max-data", "100") as daemon:
        answer = daemon.request("POST", "/jobs", json=catalogue_job(SEEN))
        assert answer.status_code >= 400 and "--max-data" in answer.text
        definition = catalogue_job(SEEN[:10])
        daemon.submit(definition)
        taken = lease(daemon, definition, wait=30)
        results = [{"id": taken["tasks"][0]["id"], "data": SEEN.tolist()}]
        assert "--max-data" in str(send(daemon, taken, results, None))


@pytest.mark.parametrize(
    "change, cause",
    [
        ({"observation": [[1, 2], [3, None]]}, "a list's rows must be whole"),
        ({"observation": [[1, "x"]]}, "a list's rows must be whole"),
        ({"observation": [[0] * 33] * 2}, "values in each row of a list"),
        ({"compression": {"type": "score"}}, 'does not apply to a model with "variable_length"'),
        ({"model": {"independent_rows": True}}, "Keep one of the two"),
        ({"model": {"covariates": [0]}}, 'need "independent_rows"'),
    ],
)
def test_what_cannot_be_a_list_is_refused(daemon, change, cause):
    definition = catalogue_job(SEEN[:5])
    definition |= change | {"model": definition["model"] | change.get("model", {})}
    assert cause in daemon.request("POST", "/jobs", json=definition).json()["errors"][0]["detail"]


def pad(rows):
    return np.r_[rows, np.full((600 - len(rows), *rows.shape[1:]), np.nan)]


@pytest.mark.parametrize("columns", [slice(None), 1])
@pytest.mark.parametrize("dress", [np.asarray, pad])
def test_a_length_that_varies_is_stopped_with_the_name_of_the_key(daemon, dress, columns):
    def simulator(p, rng):
        return dress(sources(p, rng)[:, columns])

    with pytest.raises(delfi.JobFailed, match="variable_length"):
        delfi.Client(daemon.url, daemon.token).infer(
            simulator, PRIORS, dress(SEEN[:, columns]), progress=False
        )


def test_the_server_names_the_key_too_and_false_keeps_padding_invalid(daemon):
    short = {"data": nested(pad(SEEN[:9]))}
    for observation, data, keys, status in (
        (SEEN, SEEN[:9].tolist(), {}, 422),
        (pad(SEEN), short["data"], {}, 422),
        (pad(SEEN), short["data"], {"variable_length": False}, 200),
    ):
        definition = list_job(SOURCES, observation, 1000, **keys)
        job, taken = daemon.submit(definition), lease(daemon, definition, wait=30)
        answer = send(daemon, taken, [{"id": taken["tasks"][0]["id"], "data": data}], status)
        assert ("variable_length" in str(answer)) == (status == 422)
        daemon.request("DELETE", job.path, 204)
    values, lists = prior_draws(SOURCES, sources, 100, np.random.default_rng(1))
    table = table_job(daemon, values, np.array([pad(one) for one in lists]), "delfi", SOURCES)
    for observation in SEEN, pad(SEEN):
        assert "variable_length" in refusal(daemon, table | {"observation": nested(observation)})


def frame(rows):
    return pd.DataFrame(rows, columns=["place", "flux"])


def with_units(rows, unit):
    return QTable({"flux": (rows[:, 1] * u.Jy).to(unit), "place": rows[:, 0]})[["place", "flux"]]


@pytest.mark.parametrize(
    "observe, answer, options",
    [
        (frame, lambda rows: frame(rows)[["flux", "place"]], {}),
        (frame, lambda rows: {"flux": rows[:, 1], "place": rows[:, 0]}, {}),
        (lambda rows: with_units(rows, u.Jy), lambda rows: with_units(rows, u.mJy), {}),
        (pad, pad, {}),
        (np.asarray, np.asarray, {"batch": 7}),
    ],
)
def test_the_client_matches_columns_by_name_and_unit(daemon, observe, answer, options):
    def simulator(p, seed):
        if not options:
            return answer(sources(p, np.random.default_rng(seed))[: int(seed % 4)])
        each = [{name: p[name][k] for name in p} for k in range(len(seed))]
        return [
            sources(q, np.random.default_rng(s))[: s % 4] for q, s in zip(each, seed, strict=True)
        ]

    client = delfi.Client(daemon.url, daemon.token)
    result = client.infer(
        simulator, PRIORS, observe(SEEN[:3]), variable_length=True, **QUICK, **options
    )
    for row in daemon.get(f"{result.job.path}/simulations")["simulations"]:
        made = sources(row["parameters"], np.random.default_rng(row["seed"]))[: row["seed"] % 4]
        np.testing.assert_allclose(np.reshape(row["data"], (-1, 2)), made, rtol=1e-12)


@pytest.mark.accuracy
def test_a_program_may_print_its_rows_and_a_script_goes_on_where_it_stopped(daemon, tmp_path):
    client, calls = delfi.Client(daemon.url, daemon.token), tmp_path / "calls"

    def simulator(p, rng):
        with calls.open("a") as file:
            file.write(".")
        if calls.stat().st_size == 50:
            raise RuntimeError("the power has gone")
        return pad(sources(p, rng))

    with pytest.raises(delfi.JobFailed, match="the power has gone"):
        client.infer(simulator, PRIORS, SEEN, variable_length=True, **QUICK)
    client.infer(simulator, PRIORS, SEEN, variable_length=True, **QUICK)
    assert calls.stat().st_size < 135
    script = "import sys; [print(k, sys.argv[1]) for k in range(int(sys.argv[2]) % 3)]"
    program = delfi.Executable([sys.executable, "-S", "-c", script, "{centre}", "{seed}"])
    result = client.infer(program, PRIORS, [[0, 0.1]], variable_length=True, **QUICK)
    for row in daemon.get(f"{result.job.path}/simulations")["simulations"]:
        assert row["data"] == [[k, row["parameters"]["centre"]] for k in range(row["seed"] % 3)]


@pytest.mark.accuracy
@pytest.mark.parametrize("count", [0, 1, 4])
def test_a_list_may_be_short_or_empty(daemon, count):
    priors = [uniform("rate", 0.1, 12), SOURCES[1]]
    rows = SEEN[:count]
    definition = catalogue_job(rows if count else np.full((1, 2), np.nan), 3000, priors)
    job = run_remote(daemon, definition, sources)
    assert_agrees(job.moments(NAMES), sources_posterior(rows, priors), 0.6, 0.35)
    job.daemon.request("GET", f"{job.path}/plots/fit.svg", 200)


@pytest.mark.accuracy
def test_the_order_of_a_series_counts(daemon):
    def series(p, rng):
        x = rng.normal(size=rng.integers(100, 200))
        for t in range(1, len(x)):
            x[t] = p["memory"] * x[t - 1] + np.sqrt(1 - p["memory"] ** 2) * x[t]
        return x

    x, axis = series({"memory": 0.4}, np.random.default_rng(0)), np.linspace(-0.9, 0.9, 999)
    height = stats.norm.logpdf(x[1:], axis[:, None] * x[:-1], np.sqrt(1 - axis[:, None] ** 2)).sum(
        1
    )
    definition = catalogue_job(x, 2000, [uniform("memory", -0.9, 0.9)])
    jobs = [run_remote(daemon, definition | {"seed": seed}, series) for seed in range(4)]
    means, sds = np.hstack([job.moments(["memory"]) for job in jobs])
    mean, sd = on_grid(axis, np.exp(height - height.max()))
    assert np.sqrt(np.mean((means - mean) ** 2)) < 0.45 * sd
    assert abs(np.median(sds) / sd - 1) < 0.2


@pytest.mark.accuracy
def test_rows_that_the_model_cannot_make_are_distrusted(daemon):
    rows = SEEN * [1, 1.6]
    job = run_remote(daemon, catalogue_job(rows), sources)
    assert job.result["verdict"] == "distrust"
    assert "column 1" in job.warnings["observation_outside_simulations"]


@pytest.mark.accuracy
@pytest.mark.parametrize("method", ["delfi", "npe"])
def test_a_table_of_lists_serves_one_observation_and_many(daemon, method):
    values, lists = prior_draws(SOURCES, sources, 4000, np.random.default_rng(2))
    client = delfi.Client(daemon.url, daemon.token)
    model = {"type": "prerun", "parameters": values, "data": lists, "variable_length": True}
    definition = {"model": model, "priors": PRIORS, "inference": {"method": method}}
    result = client.submit(definition | {"observation": SEEN}).wait(progress=False)
    moments = np.array([[result[name].mean(), result[name].std()] for name in NAMES]).T
    assert_agrees(moments, sources_posterior(SEEN), 0.7, 0.3)
    others = [SEEN[:60], SEEN[60:]]
    many = client.derive(result, observations=others, progress=False)
    answer = daemon.get(f"{many.job.path}/posteriors")
    for k, rows in enumerate(others):
        moments = np.array([answer["mean"][k], answer["sd"][k]])
        assert_agrees(moments, sources_posterior(rows), 0.9, 0.5)
    assert client.derive(result, calibration=True, progress=False).raw["calibration"]["passed"]


def test_lists_may_be_written_ragged_in_the_definition(daemon):
    priors = [uniform("rate", 0.1, 5), SOURCES[1]]
    values, lists = prior_draws(priors, sources, 120, np.random.default_rng(3))
    lists[0] = lists[0][:0]
    definition = table_job(
        daemon, values, padded(lists), "npe", priors, observation=SEEN[:3].tolist()
    )
    definition["model"]["variable_length"] = True
    definition["inference"]["samples"] = 100
    ragged = definition | {"model": definition["model"] | {"data": [x.tolist() for x in lists]}}
    first, second = (daemon.run(one) for one in (definition, ragged))
    assert outcome(first)[1:] == outcome(second)[1:]


@pytest.mark.accuracy
def test_a_restart_changes_nothing(own_daemon):
    definition = catalogue_job(SEEN, 600)
    with own_daemon() as daemon:
        whole = outcome(run_remote(daemon, definition, sources))
        job = daemon.submit(definition)
        for _ in range(3):
            taken = lease(daemon, definition, max=130, wait=60)
            send(daemon, taken, answers(sources, taken["tasks"]))
    with own_daemon() as job.daemon:
        assert outcome(serve(job.daemon, definition, sources, job)) == whole
        assert posteriors(job, padded([SEEN, SEEN[:-9]]))["mean"].shape == (2, 2)
