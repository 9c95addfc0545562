"""The likelihood of one row, multiplied over an observation's."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import delfi
from tests.harness.daemon import outcome
from tests.harness.linear import assert_agrees, on_grid, uniform
from tests.harness.lists import (
    LINE,
    line_job,
    line_posterior,
    list_job,
    padded,
    points,
    prior_draws,
)
from tests.harness.remote import answers, lease, run_remote, send, serve
from tests.harness.suites import posteriors, refusal, table_job, upload

NAMES, TRUTH = ["slope", "scatter"], {"slope": 0.7, "scatter": 0.5}


def observed(count, seed=0, truth=TRUTH):
    """Its covariates lie otherwise than the simulated ones."""
    rng = np.random.default_rng(seed)
    x = 2 * rng.beta(4, 2, count) - 1
    return np.c_[x, rng.normal(truth["slope"] * x, truth["scatter"])]


SEEN = observed(120)


@pytest.fixture(scope="module")
def line(daemon):
    return run_remote(daemon, line_job(SEEN), points)


def test_the_product_gives_the_exact_posterior_given_the_covariates(line):
    assert_agrees(line.moments(NAMES), line_posterior(SEEN), 0.5, 0.2)
    assert (line.result["verdict"], line.result["compression"]["type"]) == ("passed", "rows")
    grid = np.array([[0.7, 0.5], [0.55, 0.5], [0.7, 0.58]])
    exact = [stats.norm.logpdf(SEEN[:, 1], a * SEEN[:, 0], s).sum() for a, s in grid]
    np.testing.assert_allclose(np.diff(line.evaluate(grid)[0]), np.diff(exact), atol=1)


def test_the_same_job_serves_few_rows_with_no_new_training(line):
    child = line.derive(observation=SEEN[:10].tolist()).finish()
    assert child.result["rounds"] == []
    assert_agrees(child.moments(NAMES), line_posterior(SEEN[:10]), 0.3, 0.2)


@pytest.mark.accuracy
def test_far_more_rows_than_were_simulated_widen_the_posterior_and_say_so(line):
    rows = observed(100_000)
    child = line.derive(observation=upload(line.daemon, rows)).finish()
    (mean, sd), exact = child.moments(NAMES), line_posterior(rows)
    assert np.all(sd > 2 * exact[1]) and np.all(np.abs(mean - exact[0]) < 3 * sd)
    assert "not_converged" in child.warnings
    rows = rows[:20_000]
    closer = child.derive(observation=upload(line.daemon, rows), inference={"simulations": 1000})
    serve(line.daemon, line.get()["definition"], lambda p, rng: points(p, rng, 1000), closer)
    assert_agrees(closer.finish().moments(NAMES), line_posterior(rows), 1, 0.3)


def test_a_spurious_row_is_named_and_marked(line):
    rows = SEEN.copy()
    rows[17, 1] += 8
    child = line.derive(observation=rows.tolist()).finish()
    assert "row 17" in child.warnings["observation_outside_simulations"]
    assert child.result["diagnostics"]["observation"]["at_fault"] == [35]
    plot = f"{child.path}/plots/fit.svg"
    assert "at-fault" in line.daemon.request("GET", plot, 200).text
    assert "covariate" in line.daemon.request("GET", plot, 409, params={"column": 0}).text


@pytest.mark.accuracy
@pytest.mark.parametrize(
    "change, cause",
    [
        (lambda x, y: (1.5 * x, y + 0.35 * x), "covariate beyond"),
        (lambda x, y: (x, y + 2 * (x * x - 0.25)), "residuals of column 1 depend on column 0"),
        (lambda x, y: (x, 0.7 * x + 0.5 * np.sign(y - 0.7 * x)), "Column 1 is not distributed"),
    ],
)
def test_a_misfit_is_distrusted(line, change, cause):
    child = line.derive(observation=np.transpose(change(*observed(300).T)).tolist()).finish()
    assert cause in child.warnings["observation_outside_simulations"]


@pytest.mark.accuracy
def test_many_subjects_each_have_their_own_number_of_rows(daemon):
    rng = np.random.default_rng(1)
    truths = [{"slope": rng.uniform(-1.5, 1.5), "scatter": rng.uniform(0.3, 1.3)} for _ in range(8)]
    counts = [5, 10, 20, 40, 80, 150, 300, 600]
    subjects = [observed(*each) for each in zip(counts, range(8), truths, strict=True)]
    definition = line_job([], 4000) | {"observations": [one.tolist() for one in subjects]}
    del definition["observation"]
    job = run_remote(daemon, definition, points)
    found = posteriors(job, padded(subjects))
    assert found["mean"] == pytest.approx(np.array(job.get("posteriors")["mean"]), abs=0.1)
    for k, rows in enumerate(subjects):
        assert_agrees((found["mean"][k], found["sd"][k]), line_posterior(rows), 0.75, 0.25)
    assert not found["outside"].any() and np.all(found["p_value"] > 0.003)


@pytest.mark.accuracy
def test_an_edge_moves_with_the_parameters(daemon):
    """Beside a column of counts. The delay's posterior is an exponential below the least time."""

    def trials(p, rng, count=50):
        return np.c_[p["delay"] + rng.exponential(1, count), rng.poisson(p["level"], count)]

    rows = trials({"delay": 1.2, "level": 3}, np.random.default_rng(0), 40)
    priors = [uniform("delay", 0, 3), uniform("level", 0.5, 9)]
    job = run_remote(daemon, list_job(priors, rows, 2000, independent_rows=True), trials)
    counts = stats.gamma(rows[:, 1].sum() + 1, scale=1 / 40)
    exact = [rows[:, 0].min() - 1 / 40, counts.mean()], [1 / 40, counts.std()]
    assert_agrees(job.moments(["delay", "level"]), np.array(exact), 0.4, 0.25)
    assert job.result["verdict"] == "passed"


@pytest.mark.accuracy
def test_a_stimulus_and_a_rating_may_have_any_few_levels(daemon):
    def trials(p, rng, count=40):
        stimulus = rng.choice([0.032, 0.064, 0.128, 0.256], count)
        return np.c_[stimulus, rng.binomial(4, 0.2 + p["gain"] * stimulus) / 4]

    rows, axis = trials({"gain": 1.5}, np.random.default_rng(0), 150), np.linspace(0, 3, 999)
    keys = {"independent_rows": True, "covariates": [0]}
    job = run_remote(daemon, list_job([uniform("gain", 0, 3)], rows, 1500, **keys), trials)
    height = stats.binom.logpmf(4 * rows[:, 1], 4, 0.2 + axis[:, None] * rows[:, 0]).sum(1)
    exact = np.array([on_grid(axis, np.exp(height - height.max()))]).T
    assert_agrees(job.moments(["gain"]), exact, 0.5, 0.2)
    assert job.result["verdict"] == "passed"
    rows[rows[:, 1] == 1, 1] = 1.25
    child = job.derive(observation=rows.tolist()).finish()
    assert "hardly ever makes" in child.warnings["observation_outside_simulations"]


def shared_offset(p, rng):
    return points(p, rng) + np.array([0, 0.5 * p["scatter"] * rng.normal()])


def shared_scale(p, rng):
    return points(p | {"scatter": p["scatter"] * rng.lognormal(0, 0.4)}, rng)


def centred(p, rng):
    rows = points(p, rng)
    return rows - [0, (rows[:, 1] - p["slope"] * rows[:, 0]).mean()]


@pytest.mark.accuracy
@pytest.mark.parametrize("simulator", [shared_offset, shared_scale, centred])
def test_rows_that_are_not_independent_stop_the_job(daemon, simulator):
    definition = line_job(SEEN, 2000)
    status = serve(daemon, definition, simulator, daemon.submit(definition)).get()
    assert status["state"] == "failed" and "not independent" in status["error"]
    assert "variable_length" in status["error"]


@pytest.mark.accuracy
@pytest.mark.parametrize("simulator", [points, shared_offset])
def test_a_table_of_such_rows_is_learned_or_stopped(daemon, simulator):
    values, lists = prior_draws(LINE, simulator, 2000, np.random.default_rng(0))
    definition = table_job(daemon, values, padded(lists), "delfi", LINE, observation=SEEN.tolist())
    definition["model"] |= {"independent_rows": True, "covariates": [0]}
    job = daemon.submit(definition)
    if simulator is points:
        assert_agrees(job.finish().moments(NAMES), line_posterior(SEEN), 0.5, 0.2)
    else:
        assert "not independent" in job.get(wait=600)["error"]


@pytest.mark.accuracy
def test_calls_of_one_row_or_none_and_invalid_calls_are_learned_from(daemon):
    def draw(p, rng):
        if p["centre"] > 0.3:
            raise delfi.Invalid
        return rng.normal(p["centre"], 1, rng.integers(3))

    rows, axis = np.random.default_rng(0).normal(0.4, 1, 20), np.linspace(-2, 0.3, 999)
    result = delfi.Client(daemon.url, daemon.token).infer(
        draw, {"centre": delfi.uniform(-2, 2)}, rows, independent_rows=True, progress=False
    )
    exact = np.array([on_grid(axis, stats.norm.pdf(axis, rows.mean(), 20**-0.5))]).T
    assert_agrees((result["centre"].mean(), result["centre"].std()), exact, 0.4, 0.25)


@pytest.mark.accuracy
def test_the_client_names_covariates_and_a_nuisance_is_marginalised(daemon):
    def draw(p, rng):
        x, y = points(p, rng).T
        return {"x": x, "y": y}

    client, frame = delfi.Client(daemon.url, daemon.token), pd.DataFrame(SEEN, columns=["x", "y"])
    priors = {q["parameter"]: delfi.uniform(q["min"], q["max"]) for q in LINE}
    keys = {"independent_rows": True, "nuisance": ["scatter"], "progress": False}
    result = client.infer(
        draw, priors, frame[["y", "x"]], covariates=["x"], simulations=800, **keys
    )
    assert result.job.status()["definition"]["model"]["covariates"] == [1]
    child = client.derive(result, observation=frame[:50], progress=False)
    for found, rows in (result, SEEN), (child, SEEN[:50]):
        moments = np.array([[found[name].mean(), found[name].std()] for name in NAMES]).T
        assert_agrees(moments, line_posterior(rows), 0.5, 0.2)
    with pytest.raises(delfi.DelfiError, match='no column "z"'):
        client.infer(draw, priors, frame, covariates=["z"], **keys)


@pytest.mark.accuracy
def test_two_lists_combine_and_a_job_calibrates(line):
    other = observed(80, 5)
    part = line.derive(observation=other.tolist()).finish()
    model = {"type": "combined", "jobs": [line.id, part.id]}
    both = line.daemon.run({"model": model, "priors": LINE, "inference": {"samples": 1000}})
    assert_agrees(both.moments(NAMES), line_posterior(np.r_[SEEN, other]), 0.6, 0.2)
    test = line.derive(calibration={"simulations": 100})
    serve(line.daemon, line.get()["definition"], points, test)
    assert test.finish().result["calibration"]["passed"] is not False


@pytest.mark.accuracy
def test_a_tolerance_ends_the_rounds_and_a_restart_changes_nothing(own_daemon):
    definition = line_job(observed(200), 10_000)
    definition["inference"]["tolerance"] = 0.25
    with own_daemon() as daemon:
        first = run_remote(daemon, definition, points)
        assert first.calls < 5000 and first.result["verdict"] == "passed"
        whole, job = outcome(first), daemon.submit(definition)
        for _ in range(2):
            taken = lease(daemon, definition, max=10_000, wait=60)
            send(daemon, taken, answers(points, taken["tasks"]))
    with own_daemon("--threads", "1") as job.daemon:
        assert outcome(serve(job.daemon, definition, points, job)) == whole


def test_covariates_are_named_by_a_header_and_another_must_have_its_order(daemon):
    definition = line_job(SEEN) | {"observation": {"x": [0, 1], "y": [1, 2]}}
    definition["model"]["covariates"] = ["y"]
    job = daemon.submit(definition)
    assert job.get()["definition"]["model"]["covariates"] == [1]
    daemon.request("POST", f"{job.path}/cancel", 200)
    swapped = daemon.upload("y_and_x", b"y,x\n1,2\n3,4\n")
    assert "another order" in refusal(daemon, {"from": job.id, "observation": swapped})
    renamed = daemon.upload("y_and_z", b"y,z\n1,2\n3,4\n")
    assert "other names" in refusal(daemon, {"from": job.id, "observation": renamed})


@pytest.mark.parametrize(
    "covariates, change, cause",
    [
        ([0, 1], {}, "nothing to model"),
        ([2], {}, "/model/covariates/0"),
        (["x"], {}, "has no header"),
        ([], {"inference": {"method": "npe"}}, "/inference/method: does not apply"),
        ([], {"compression": {"type": "regression"}}, "/compression/type: does not apply"),
    ],
)
def test_what_cannot_apply_to_rows_is_refused(daemon, covariates, change, cause):
    definition = line_job(SEEN[:3]) | change
    definition["model"]["covariates"] = covariates
    assert cause in refusal(daemon, definition)
