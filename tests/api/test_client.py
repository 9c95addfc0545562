"""The Python package, against the real daemon."""

import ast
import graphlib
import multiprocessing
import sys
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import delfi
from delfi.progress import ProgressBar
from delfi.simulators import ProgramError, read_numbers
from delfi.uploads import plain
from tests.harness.commands import run
from tests.harness.daemon import ROOT
from tests.harness.linear import assert_agrees, linear_job, long_job, normal, posterior, small_job
from tests.harness.remote import remote_job

X = np.linspace(0, 1, 50)
DESIGN = np.c_[X, np.ones(50)]
PRIORS = {"slope": delfi.normal(0, 3), "intercept": delfi.normal(0, 1)}


def line(p, rng):
    return p["slope"] * X + p["intercept"] + rng.normal(0, 0.2, X.size)


DATA = line({"slope": 1.5, "intercept": -0.3}, np.random.default_rng(0))
EXACT = posterior(DESIGN, 0.04 * np.eye(50), DATA, np.zeros(2), np.diag([9, 1]))
# For tests that only compare runs with each other.
QUICK = {
    "compression": {"type": "score"},
    "inference": {"simulations": 300, "rounds": 1, "samples": 200},
    "progress": False,
}


@pytest.fixture(scope="module")
def client(daemon):
    """Its workers notice at once that a job has ended."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("delfi.worker.BUSY_POLL", 0.02)
        yield delfi.Client(daemon.url, daemon.token, patience=5)


@pytest.fixture(scope="module")
def fitted(client):
    return infer(client, line)


def infer(client, simulator, **options):
    return client.infer(
        simulator, PRIORS, DATA, nuisance=["intercept"], simulations=1000, progress=False, **options
    )


def moments(result):
    return np.array([[f(result[name]) for name in PRIORS] for f in (np.mean, np.std)])


def test_the_example_goes_from_a_function_to_a_posterior(daemon):
    done = run(daemon, sys.executable, ROOT / "examples" / "line.py")
    slope = next(row for row in done.stdout.splitlines() if row.startswith("slope")).split()
    assert_agrees((float(slope[1]), float(slope[2])), (EXACT[0][0], EXACT[1][0]), 0.3, 0.1)
    assert "100%" in done.stderr


@pytest.mark.accuracy
@pytest.mark.parametrize("shape", [(5, 10), (2, 5, 5), (50, 1), (50,)], ids=str)
def test_an_observation_keeps_its_shape_and_its_gaps(client, shape):
    kept = X < 0.6

    def simulator(p, rng):
        return np.where(kept, line(p, rng), np.nan).reshape(shape)

    data = np.where(kept, DATA, np.nan).reshape(shape)
    result = client.infer(simulator, PRIORS, data, simulations=1500, progress=False)
    assert np.shape(result.job.status()["definition"]["observation"]) == shape
    exact = posterior(DESIGN[kept], 0.04 * np.eye(30), DATA[kept], np.zeros(2), np.diag([9, 1]))
    assert_agrees(moments(result), exact, 0.3, 0.1)


def test_a_simulator_may_be_flat_or_shaped_but_not_of_another_shape(client):
    def run_with(observed, simulated):
        def simulator(p, rng):
            return line(p, rng).reshape(simulated)

        return client.infer(simulator, PRIORS, DATA.reshape(observed), **QUICK)["slope"]

    flat = run_with(50, 50)
    for observed, simulated in [(50, (5, 10)), ((5, 10), 50), ((1, 5, 1, 10), (5, 10))]:
        np.testing.assert_array_equal(run_with(observed, simulated), flat)
    with pytest.raises(delfi.JobFailed, match="shape 10 x 5, but the observation has 5 x 10"):
        run_with((5, 10), (10, 5))


def test_a_large_cube_is_uploaded_with_its_shape(client, daemon):
    name = plain(client.connection, np.zeros((3, 30, 40)))["dataset"]
    assert daemon.get(f"/datasets/{name}")["shape"] == [3, 30, 40]


@pytest.mark.parametrize("data", [[1, np.inf], np.array([[1, 2], [-np.inf, 3]]), {"x": [np.inf]}])
def test_an_infinite_datum_does_not_pass_for_a_gap(client, data):
    with pytest.raises(delfi.DelfiError, match="/observation: has an infinite value"):
        client.infer(line, PRIORS, data)


def test_a_result_leads_to_a_new_observation_more_simulations_and_a_calibration(client, fitted):
    moved = client.derive(fitted, observation=DATA + 0.1 * X, progress=False)
    assert moved.raw["simulations"]["total"] == 0
    assert np.mean(moved["slope"]) - np.mean(fitted["slope"]) == pytest.approx(0.1, abs=0.02)
    longer = client.derive(fitted.job.id, line, simulations=200, calibration=50, progress=False)
    assert longer.raw["simulations"]["total"] == 250 and longer.raw["calibration"]["mocks"] == 50
    assert np.shape(longer.job.rounds(samples=True)[-1]["samples"]) == (512, 1)


@pytest.mark.accuracy
def test_the_executor_changes_no_sample(client, fitted):
    assert_agrees(moments(fitted), EXACT, 0.3, 0.1)
    assert fitted.samples.shape == (10000, 1) and fitted.warnings == {}
    pools = ThreadPoolExecutor(3), ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))
    for pool in pools:
        with pool:
            assert np.array_equal(infer(client, line, executor=pool).samples, fitted.samples)


def test_a_simulator_with_global_randomness_is_seeded(client):
    def simulator(p):
        return DESIGN @ list(p.values()) + np.random.normal(0, 0.2, 50)

    first, second = (client.infer(simulator, PRIORS, DATA, **QUICK) for _ in range(2))
    assert np.array_equal(first.samples, second.samples)


@pytest.mark.accuracy
def test_invalid_points_are_kept(client):
    def simulator(p, rng, config):
        if p["slope"] > config["steepest"]:
            raise delfi.Invalid("too steep")
        return line(p, rng)

    result = infer(client, simulator, config={"steepest": 1.75})
    assert result.raw["simulations"]["invalid"] > 0 and "invalid_simulations" in result.warnings
    assert np.mean(result["slope"] > 1.8) < 0.01


def test_a_broken_simulator_is_named_and_can_be_mended(client):
    """All break before any is mended, so their failed tasks sit out the server's delay together."""
    broken = {
        "KeyError: 'slop'": lambda p: p["slop"],
        "returned None": lambda p: None,
        "gave 2 numbers, but the observation has 50": lambda p: [1, 2],
    }
    jobs = []
    for cause, simulator in broken.items():
        with pytest.raises(delfi.JobFailed, match=cause):
            infer(client, simulator, name=cause)
        jobs.append(client.job(client.jobs(limit=1)[0]["id"]))
    for job in jobs:
        name = job.status()["definition"]["model"]["simulator"]
        client.work(name, line, until=lambda job=job: job.status()["state"] != "running")
        assert_agrees(moments(job.wait(progress=False)), EXACT, 0.3, 0.1)


def test_a_misspelt_keyword_is_named(client, fitted):
    with pytest.raises(TypeError, match="'timout'"):
        client.work("line", line, timout=1)
    with pytest.raises(TypeError, match="'timout'"):
        client.serve(fitted.job, line, timout=1)
    with pytest.raises(delfi.DelfiError, match="timout"):
        infer(client, line, timout=1)
    with pytest.raises(delfi.DelfiError, match="timout"):
        client.derive(fitted, line, timout=1)


def test_the_bar_is_redrawn_only_for_news_and_tells_each_error_once(fitted, capsys):
    ended = fitted.job.status()
    waiting = {"needs_worker": True, "simulator": "line"}
    stuck = ended | {"state": "running", "progress": 0.5, "waiting": waiting, "error": "no room"}
    with ProgressBar(stuck, shown=True) as bar:
        bar.mininterval = 0
        bar.show(stuck)
        told = capsys.readouterr().err
        assert "50%" in told and "waiting for line" in told and told.count("no room") == 1
        bar.show(stuck)
        assert capsys.readouterr().err == ""
        bar.show(ended)
    assert "100%" in capsys.readouterr().err


def test_large_arrays_become_datasets(client):
    design = np.random.default_rng(0).normal(size=(1500, 2))
    definition = linear_job(design, np.zeros(1500), PRIORS)
    definition["model"]["design"] = design
    job = client.submit(definition)
    assert job.status()["definition"]["model"]["design"]["dataset"].startswith("sha256-")
    exact = posterior(design, np.eye(1500), np.zeros(1500), np.zeros(2), np.diag([9, 1]))
    assert_agrees(moments(job.wait(progress=False)), exact, 0.2, 0.1)
    likelihood, _ = job.evaluate([[0, 0], [exact[1][0], 0]])
    assert likelihood[0] - likelihood[1] == pytest.approx(0.5, abs=0.15)


def test_refusals_keep_their_cause(client, daemon):
    with pytest.raises(delfi.DelfiError) as refusal:
        client.submit(small_job(nuisance=["c"]))
    assert refusal.value.status == 422 and "/nuisance/0" in refusal.value.errors
    with pytest.raises(delfi.DelfiError) as refusal:
        delfi.Client(daemon.url, "wrong").jobs()
    assert refusal.value.status == 401


def test_waiting_ends_with_a_timeout_or_a_cancellation(client):
    job = client.submit(long_job())
    with pytest.raises(TimeoutError):
        job.wait(progress=False, timeout=0)
    job.cancel()
    with pytest.raises(delfi.JobFailed, match="cancelled"):
        job.wait(progress=False)
    job.delete()


def test_a_server_that_is_gone_is_reported(own_daemon):
    with own_daemon() as daemon:
        client = delfi.Client(daemon.url, daemon.token, patience=0.05)
    with pytest.raises(delfi.Unreachable, match=daemon.url):
        client.jobs()


def test_programs_may_print_numbers_in_many_ways():
    for text in ("1.5 -2e-3", "[1.5, -0.002]\n", "# x\r\n 1.5D0\r\n-2.0d-3", "1.5;-0.2-002"):
        assert read_numbers(text) == [1.5, -0.002]
    with pytest.raises(delfi.Invalid, match="no root"):
        read_numbers("invalid: no root")
    with pytest.raises(ProgramError, match="Warning"):
        read_numbers("Warning: slow\n1 2")


def test_an_interrupt_while_calls_are_being_started_loses_none_that_have_ended(daemon, client):
    class Interrupted(Executor):
        def submit(self, work, queue, seconds):
            queue.done.extend(work(queue, seconds))
            raise KeyboardInterrupt

    definition = remote_job([normal("x")], 1)
    job, name = daemon.submit(definition), definition["model"]["simulator"]
    with pytest.raises(KeyboardInterrupt):
        client.work(name, lambda p: p["x"], executor=Interrupted(), slots=1)
    assert job.get()["simulations"]["done"] == 1


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside a function, or for a type checker alone, count too."""
    paths = {path.stem: path for path in (ROOT / "client" / "src" / "delfi").glob("*.py")}

    def imports(path):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                source = ["delfi"] * getattr(node, "level", 0) + [getattr(node, "module", None)]
                for alias in node.names:
                    top, *rest = ".".join(filter(None, [*source, alias.name])).split(".")
                    if top == "delfi":
                        yield rest[0] if rest and rest[0] in paths else "__init__"

    graph = {name: set(imports(path)) for name, path in paths.items()}
    assert {"resume", "definitions"} <= graph["client"]
    graphlib.TopologicalSorter(graph).prepare()
