"""What users stored under any version opens whole, and its work goes on."""

import hashlib
import re

import numpy as np
import pytest

from tests.harness import frozen
from tests.harness.contract import check_response
from tests.harness.daemon import Job
from tests.harness.frozen import checkpoint, jobs
from tests.harness.linear import assert_agrees, posterior
from tests.harness.remote import answers, linear_simulator, send, serve

KNOWN = {name: frozen.known_of(name) for name in frozen.NAMES}
RELEASE = "schema-1-checkpoint-1"
SUPPLEMENT = "schema-2-checkpoint-2-supplement"
SIMULATORS = {k.simulator.__name__: k.simulator for k in jobs.FINISHED.values() if k.simulator}


def each(group):
    costly = re.compile("search|table_before" if group == "unfinished" else "^$")
    cases = [
        pytest.param(name, job, marks=[pytest.mark.accuracy] if costly.search(job) else [])
        for name in KNOWN
        for job in KNOWN[name].get(group, [])
    ]
    return pytest.mark.parametrize("database, name", cases)


@pytest.fixture(scope="module")
def daemons(tmp_path_factory):
    """Starts one on each database when it is first asked for."""
    started = {}

    def daemon_on(database):
        if database not in started:
            folder = tmp_path_factory.mktemp(database)
            started[database] = frozen.thaw(database, folder, check=check_response).start()
        return started[database]

    yield daemon_on
    for daemon in started.values():
        daemon.stop()


def assert_keeps(found, stored, rel=0):
    """A later version may add keys."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_keeps(found[key], value, rel)
    elif isinstance(stored, list):
        for pair in zip(found, stored, strict=True):
            assert_keeps(*pair, rel)
    else:
        assert found == (pytest.approx(stored, rel) if rel and type(stored) is float else stored)


def assert_evaluates(job, points, values, atol=1e-3):
    """The networks work in single precision, whose last bits depend on the processor."""
    if np.size(values):
        found = job.evaluate(points, interpolate=False)
        np.testing.assert_allclose(found, values, atol=atol, rtol=1e-4)


def assert_derives(job, stored, change):
    known = stored["children"][change]
    child = job.derive(**known["patch"]).finish()
    result, expected = child.result, known["result"]
    assert result["simulations"] == expected["simulations"] and result["simulations"]["total"] == 0
    for key in ("fiducial", "fisher", "score", "hardened"):
        np.testing.assert_allclose(
            child.get("compression")[key], known["compression"][key], atol=1e-4, rtol=1e-4
        )
    # A fit that closed in on one observation is made again for another, and is then a new one.
    if expected["rounds"]:
        assert_agrees(frozen.bulk_of(result), frozen.bulk_of(expected), 0.5, 0.3)
        return
    assert result["rounds"] == []
    assert_agrees(frozen.bulk_of(result), frozen.bulk_of(expected), 0.2, 0.15)
    # Nuisances that are inputs are integrated out about the child's own samples of them.
    if stored["contents"]["result"]["joint"] and expected["simulations"]["reused"]:
        assert_evaluates(child, stored["points"][:4], np.array(known["values"])[:, :4], atol=0.1)
    else:
        assert_evaluates(child, stored["points"], known["values"])
    # These rest on the held-out rows and on the trend's errors, which nothing above reads.
    fit, stored_fit = result["diagnostics"]["fit"], expected["diagnostics"]["fit"]
    assert fit["held_out"] == pytest.approx(stored_fit["held_out"], abs=2)
    assert fit["p_value"] == pytest.approx(stored_fit["p_value"], abs=0.02)
    for name, marginal in expected["posterior"].items():
        error = result["posterior"][name]["mean_error"]
        assert error == pytest.approx(marginal["mean_error"], rel=0.3)


def test_each_version_of_the_schema_is_frozen():
    assert {int(name.split("-")[1]) for name in KNOWN} == set(range(1, frozen.SCHEMA + 1))


def test_release_0_2_0_left_every_kind_of_job(tmp_path):
    known, path = KNOWN[SUPPLEMENT], frozen.thaw(SUPPLEMENT, tmp_path).database
    results = [job["contents"]["result"] for job in known["finished"].values()]
    definitions = [result["provenance"]["definition"] for result in results]
    kinds = set()
    with frozen.connect(path) as database:
        for job, result in zip(known["finished"].values(), results, strict=True):
            plan, state = (
                frozen.texts_of(frozen.document(database, job["id"], kind))
                for kind in ("plan", "checkpoint")
            )
            summary = state.get("plan/compression", plan["compression"])
            kinds.add((summary, result["compression"]["direct"]))
    assert len({summary for summary, _ in kinds}) == 13
    assert {("learned_score", False), ("learned_score", True), ("table_likelihood", True)} <= kinds
    assert len({prior["type"] for each in definitions for prior in each["priors"]}) == 13
    assert "npe" in {each["inference"].get("method") for each in definitions}
    assert "combined" in {each["model"]["type"] for each in definitions}
    assert known["many_observations"]
    stages = {
        job["status"]["stage"] for name, job in known["unfinished"].items() if "search" in name
    }
    assert stages == {"compressing", "proposing", "simulating", "calibrating", "sampling"}


def test_release_0_1_0_left_every_part_of_a_checkpoint(tmp_path):
    path = frozen.thaw(RELEASE, tmp_path).database
    for name, stored in KNOWN[RELEASE]["finished"].items():
        assert checkpoint.load(path, stored).parts >= set(jobs.FINISHED[name].holds.split()), name


@pytest.mark.parametrize("database", KNOWN)
def test_datasets_and_shares_read_back(daemons, database):
    daemon = daemons(database)
    for name, stored in KNOWN[database]["datasets"].items():
        # More jobs use it as tests derive from them.
        growing = {"jobs": None, "used_by": None}
        assert_keeps(daemon.get(f"/datasets/{name}") | growing, stored | growing)
        contents = daemon.request("GET", f"/datasets/{name}/file", 200).content
        assert hashlib.sha256(contents).hexdigest() == stored["sha256"]
    assert ["alice"] in [entry["shared_with"] for entry in daemon.get("/simulators")["simulators"]]


@each("finished")
def test_a_finished_job_reads_back_whole_and_evaluates_as_it_did(daemons, database, name):
    stored = KNOWN[database]["finished"][name]
    job = Job(daemons(database), stored["id"])
    assert_keeps(frozen.contents_of(job), stored["contents"])
    assert_evaluates(job, stored["points"], stored["values"])


@pytest.mark.accuracy
@pytest.mark.parametrize("change", ["more_samples", "new_observation"])
@each("finished")
def test_a_finished_job_can_be_derived_from(daemons, database, name, change):
    stored = KNOWN[database]["finished"][name]
    assert_derives(Job(daemons(database), stored["id"]), stored, change)


@pytest.mark.parametrize("database", [name for name in KNOWN if "secret" in KNOWN[name]])
def test_a_secret_job_keeps_its_offsets_and_its_readers(daemons, database):
    daemon, known = daemons(database), KNOWN[database]
    job = Job(daemon.user("alice"), known["secret"]["id"])
    assert_keeps(job.result, known["secret"]["result"])
    daemon.user("eve").request("GET", job.path, 404)
    daemon.request("POST", f"{job.path}/unblinding", 200)
    assert_keeps(
        job.result["posterior"], known["finished"]["linear"]["contents"]["result"]["posterior"]
    )


@each("many_observations")
def test_many_observations_read_back_and_get_the_same_posteriors_again(daemons, database, name):
    stored = KNOWN[database]["many_observations"][name]
    job = Job(daemons(database), stored["id"])
    assert_keeps(frozen.contents_of(job), stored["contents"])
    child = job.derive(observations=jobs.FINISHED[name].definition["observations"]).finish()
    before, after = job.get("posteriors"), child.get("posteriors")
    assert_agrees(
        *((np.array(one["mean"]), np.array(one["sd"])) for one in (after, before)), 0.5, 0.4
    )


@pytest.mark.accuracy
@pytest.mark.parametrize("name, place", [("searched", 1), ("table_direct", 0)])
def test_a_stored_likelihood_of_raw_data_serves_a_prior_in_other_coordinates(daemons, name, place):
    """Across these posteriors, a uniform prior and a log-uniform one hardly differ."""
    job = Job(daemons(SUPPLEMENT), KNOWN[SUPPLEMENT]["finished"][name]["id"])
    priors = job.get()["definition"]["priors"]
    priors[place]["type"] = {"uniform": "log_uniform", "log_uniform": "uniform"}[
        priors[place]["type"]
    ]
    child = job.derive(priors=priors).finish()
    assert_agrees(frozen.bulk_of(child.result), frozen.bulk_of(job.result), 0.75, 0.4)


@each("unfinished")
def test_an_unfinished_job_ends_well_and_repeats_no_simulation(daemons, database, name):
    daemon, stored = daemons(database), KNOWN[database]["unfinished"][name]
    job, status, calls = Job(daemon, stored["id"]), stored["status"], []
    left = status["simulations"]["planned"] - status["simulations"]["done"]
    simulator = SIMULATORS.get(stored["simulator"])

    def counted(parameters, rng):
        calls.append((rng.bit_generator.seed_seq.entropy, *parameters.values()))
        return simulator(parameters, rng)

    if status["state"] == "cancelled":
        job = job.derive(inference={"simulations": left})
    if taken := stored["lease"]:
        late = answers(simulator, taken["tasks"][:4]) + answers(counted, taken["tasks"][4:7])
        assert send(daemon, taken, late)["accepted"] == 3
    if simulator:
        serve(daemon, status["definition"], counted, job, wait=0.02)
    assert_agrees(frozen.bulk_of(job.finish().result), np.array(stored["bulk"]), 0.5, 0.25)
    assert frozen.rows_of(job, stored["count"], stored["answered"]) == stored["rows"]
    rows = job.get("simulations", limit=10**6, data=False)["simulations"]
    new = [row for row in rows if row["index"] not in stored["answered"]]
    assert len(new) == left or status["definition"]["model"]["type"] == "prerun"
    assert all(row["status"] != "pending" for row in rows)
    assert job.get()["simulations"]["done"] == job.get()["simulations"]["planned"]
    assert ("calibration" in job.result) == ("calibration" in status["definition"])
    if simulator:
        assert sorted(calls) == sorted((row["seed"], *row["parameters"].values()) for row in new)


@pytest.mark.parametrize("database", KNOWN)
def test_stored_ranks_give_the_calibration_of_an_unbroken_job(daemons, database):
    job = Job(daemons(database), KNOWN[database]["unfinished"]["checking"]["id"])
    unbroken = KNOWN[database]["finished"]["calibration"]["contents"]["result"]
    calibration = job.finish().result["calibration"]
    # Before 0.3.0, a calibration passed however few its mocks were.
    assert calibration["passed"] is not False
    assert_keeps(calibration | {"passed": True}, unbroken["calibration"] | {"passed": True}, 1e-9)


@pytest.mark.parametrize("database", KNOWN)
def test_every_stored_result_has_the_verdict_that_its_warnings_call_for(daemons, database):
    mild = {"invalid_simulations", "constant_data", "degenerate_fisher", "dropped_tasks"}
    for stored in KNOWN[database]["finished"].values():
        job = Job(daemons(database), stored["id"])
        scored = job.result.get("compression", {"type": "score"})["type"] == "score"
        grave = set(job.warnings) - mild - (set() if scored else {"information_lost"})
        severities = {one["code"]: one["severity"] for one in job.result["warnings"]}
        assert severities == {
            code: "distrust" if code in grave else "care" for code in job.warnings
        }
        verdict = "distrust" if grave else "care" if job.warnings else "passed"
        assert job.result["verdict"] == job.get()["verdict"] == verdict


@pytest.fixture(scope="module")
def tampered(tmp_path_factory):
    """On a copy of its own, without the unfinished jobs."""
    daemon = frozen.thaw(RELEASE, tmp_path_factory.mktemp("tampered"))
    with frozen.connect(daemon.database) as database:
        database.execute("UPDATE jobs SET state = 'cancelled' WHERE state != 'succeeded'")
    with daemon:
        yield daemon


TRANSPOSED = [
    ("linear", "score.linear"),
    ("linear", "projection"),
    ("linear", "standardiser"),
    ("linear", "likelihood.trend.input.matrix"),
    ("linear", "likelihood.trend.output.matrix"),
    ("linear", "likelihood.trend.coefficients"),
    ("linear", "likelihood.trend.slope"),
    ("linear", "likelihood.trend.errors"),
    ("linear", "likelihood.held_out.summaries"),
    ("shear", "profile.bends"),
    ("quadratic", "score.quadratic"),
    ("regression", "encoder.linear"),
    ("regression", "encoder.slopes"),
    ("regression", "encoder.weights0"),
    ("networks", "likelihood.family1.0.weights0"),
    ("networks", "likelihood.family3.0.weights1"),
    ("networks", "likelihood.direct_output.matrix"),
    ("networks", "likelihood.validity_input.matrix"),
    ("networks", "likelihood.envelope.trend.coefficients"),
    ("pooled", "likelihood.family2.0.weights1"),
]


@pytest.mark.parametrize("name, array", TRANSPOSED)
def test_the_checks_fail_when_a_stored_matrix_is_transposed(tampered, name, array):
    stored = KNOWN[RELEASE]["finished"][name]
    job, path = Job(tampered, stored["id"]), tampered.database
    contents = checkpoint.load(path, stored)
    matrix = contents.arrays[array]
    original = matrix.copy()

    def check(values):
        matrix.flat = values.ravel()
        checkpoint.save(path, stored, contents)
        assert_evaluates(job, stored["points"], stored["values"])
        assert_derives(job, stored, "more_samples")

    try:
        with pytest.raises(AssertionError, match=r"Not equal to tolerance|Obtained"):
            check(original.T)
    finally:
        check(original)


def test_the_first_database_opens_whole_and_goes_on(tmp_path):
    """Its jobs have one parameter of interest, and less was recorded of them."""
    known, points = frozen.known_of("schema-1"), [[-0.3], [0.2], [0.6]]
    design = np.cos(np.outer(np.arange(12), [0.1, 0.5]))
    simulator = linear_simulator(design, 1)
    with frozen.thaw("schema-1", tmp_path) as daemon:
        assert daemon.request("GET", "/datasets/frozen/file", 200).content == b"x\n0.5\n0.7\n0.2\n"
        assert daemon.get("/simulators")["simulators"][0]["shared_with"] == ["alice"]
        for identifier, stored in known["jobs"].items():
            job = Job(daemon, identifier)
            np.testing.assert_allclose(
                job.evaluate(points)[0], stored.pop("log_likelihood"), atol=1e-3, rtol=1e-4
            )
            found = {
                "result": job.result,
                "rounds": job.get("rounds"),
                "samples": job.samples(nuisance=True)[:5].tolist(),
                "simulations": job.get("simulations", limit=3)["simulations"],
            }
            assert_keeps(found, stored)
            names = stored["result"]["parameters"]
            assert_agrees(
                job.derive(inference={"samples": 2000}).finish().moments(names),
                job.moments(names),
                0.5,
                0.35,
            )
        taken, job = known["lease"], Job(daemon, known["waiting"])
        assert send(daemon, taken, answers(simulator, taken["tasks"]))["accepted"] == 6
        serve(daemon, job.get()["definition"], simulator, job).finish()
        exact = posterior(design, np.eye(12), np.full(12, 0.3), np.zeros(2), np.eye(2))
        assert job.calls == 290
        assert_agrees(job.moments(["a", "b"]), exact, 0.6, 0.3)
