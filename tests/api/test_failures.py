"""Simulators that crash, hang, raise, log and come vectorised."""

import os
import signal
import subprocess
import uuid
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import delfi
from tests.harness.commands import SIMULATORS, delfi_command, environment, eventually, worker
from tests.harness.daemon import Job
from tests.harness.simulators import (
    assert_right,
    callers,
    fate,
    fragile,
    is_running,
    seeds_called,
    shifted,
    shifted_job,
    vectorised,
)


@pytest.fixture
def definition(tmp_path):
    return shifted_job(tmp_path, uuid.uuid4().hex)


@pytest.fixture
def client(daemon):
    return delfi.Client(daemon.url, daemon.token, patience=5)


@pytest.fixture
def infer(client, definition):
    def infer(simulator, simulations=600, **options):
        return client.infer(
            simulator,
            definition["priors"],
            definition["observation"],
            config=definition["model"]["config"],
            inference=definition["inference"] | {"simulations": simulations},
            progress=False,
            **options,
        )

    return infer


def hung(folder):
    return [int(path.name[5:]) for path in folder.glob("hung-*")]


def assert_each_failure_cost_its_task(job, folder):
    assert job.get(wait=90)["state"] == "succeeded"
    rows = job.get("simulations", limit=1000)["simulations"]
    assert seeds_called(folder) == {row["seed"]: 1 for row in rows} and len(rows) == 600
    assert all((row["status"] == "valid") == (fate(row["seed"]) == "healthy") for row in rows)
    assert job.get()["failures"] == job.result["failures"] and len(job.result["failures"]) == 2
    for kind, words in ("crash", "signal 11 (SIGSEGV)"), ("hang", "time-out of 1 s"):
        (failure,) = [one for one in job.result["failures"] if words in one["message"]]
        cases = {row["seed"]: row["parameters"] for row in rows if fate(row["seed"]) == kind}
        assert failure["count"] == len(cases) and cases[failure["seed"]] == failure["parameters"]
    assert abs(job.moments(["theta"])[0][0] - 0.5) < 0.12
    assert not any(map(is_running, hung(folder)))


@pytest.mark.accuracy
def test_crashes_and_hangs_cost_a_worker_only_their_own_tasks(daemon, definition, tmp_path):
    job = daemon.submit(definition)
    flags = ["--slots", "3", "--timeout", "1", "--on-failure", "invalid"]
    with worker(daemon, definition, f"{SIMULATORS}:fragile", *flags):
        assert_each_failure_cost_its_task(job, tmp_path)


@pytest.mark.accuracy
@pytest.mark.parametrize("pooled", [False, True], ids=["closure", "pool"])
def test_infer_isolates_its_simulator(daemon, infer, tmp_path, caplog, pooled):
    with ProcessPoolExecutor(3) as pool:
        result = infer(
            fragile if pooled else lambda p, seed, config: fragile(p, seed, config),
            timeout=1,
            on_failure="invalid",
            slots=3,
            executor=pool if pooled else None,
        )
    assert_each_failure_cost_its_task(Job(daemon, result.job.id), tmp_path)
    assert caplog.text.count("SIGSEGV") == 1 and "SIGSEGV" in repr(result)


@pytest.mark.accuracy
def test_by_default_a_hang_and_a_crash_hold_only_their_tasks_and_show(daemon, definition, tmp_path):
    definition["inference"]["rounds"] = 1
    job = daemon.submit(definition)
    rows = eventually(lambda: job.get("simulations", limit=1000)["simulations"])
    doomed = [row["seed"] for row in rows if fate(row["seed"]) != "healthy"]
    hangs = sum(fate(seed) == "hang" for seed in doomed)
    assert 0 < hangs < len(doomed)
    with worker(daemon, definition, f"{SIMULATORS}:fragile", "--slots", str(hangs + 1)) as process:
        eventually(lambda: job.get()["simulations"]["done"] == len(rows) - len(doomed))
        status = job.get()
        assert [task["seed"] for task in status["waiting"]["stragglers"]] == doomed[:10]
        assert "SIGSEGV" in status["error"] and "theta" in status["error"]
        assert all(n == 1 for seed, n in seeds_called(tmp_path).items() if fate(seed) != "crash")
        process.kill()
    eventually(lambda: not any(map(is_running, hung(tmp_path))), 10)
    daemon.request("POST", f"/jobs/{job.id}/cancel")


def test_a_passing_crash_is_tried_again_and_a_lasting_one_ends_infer(infer, tmp_path, monkeypatch):
    def once(p, rng, config):
        if not (tmp_path / "crashed").exists():
            (tmp_path / "crashed").touch()
            os._exit(3)
        return shifted(p, rng, config)

    result = infer(once, timeout=60)
    assert result.raw["simulations"]["invalid"] == 0 and len(callers(tmp_path)) == 600
    assert [(f["count"], f["invalid"]) for f in result.raw["failures"]] == [(1, False)]
    monkeypatch.setattr("delfi.reports.MOST_CRASHES", 2)
    with pytest.raises(delfi.JobFailed, match=r"(?s)2 times at seed \d+ with theta.*SIGKILL"):
        infer(lambda p: os.kill(os.getpid(), signal.SIGKILL), on_failure="retry", simulations=100)


@pytest.mark.accuracy
def test_a_mistake_never_passes_for_an_invalid_point(infer):
    with pytest.raises(delfi.JobFailed, match="returned None"):
        infer(lambda p: None, on_failure="invalid")
    with pytest.raises(delfi.JobFailed, match=r"(?s)job \w+ failed.*KeyError: 'thet'"):
        infer(lambda p: p["thet"], on_failure="invalid")


@pytest.mark.parametrize("raised", [ValueError, delfi.Invalid])
def test_no_text_kills_a_worker(daemon, client, definition, raised):
    def simulator(p, rng, seed, config):
        if seed % 50 == 0:
            raise raised("é" * 100000 + "a\0b\udc80c")
        return shifted(p, rng, config)

    job = daemon.submit(definition)
    client.serve(client.job(job.id), simulator, progress=False, on_failure="invalid")
    rows = job.get("simulations", limit=1000)["simulations"]
    assert all((row["status"] == "invalid") == (row["seed"] % 50 == 0) for row in rows)
    messages = [one["message"] for one in job.result["failures"]]
    assert [text.endswith(r"a\x00b\udc80c") for text in messages] == [True] * (raised is ValueError)


def test_the_server_takes_any_valid_json_and_shows_what_it_refuses(daemon, definition):
    job = daemon.submit(definition)
    path = f"/simulators/{definition['model']['simulator']}/leases"
    lease = daemon.request("POST", path, 201, json={"max": 5, "wait": 30}).json()
    ids = [task["id"] for task in lease["tasks"]]

    def send(expect, *results):
        items = ", ".join(f'{{"id": {n}, {text}}}' for n, text in zip(ids, results, strict=False))
        body = f'{{"results": [{items}]}}'
        daemon.request("POST", f"/leases/{lease['id']}/results", expect, data=body)

    send(422, '"data": [1, 2]')
    assert "refused" in job.get()["error"]
    send(
        200,
        '"data": [200000000000000000000]',
        '"data": [1e999]',
        r'"error": "a\u0000b\udc80"',
        '"returned": true',
    )
    rows = job.get("simulations", limit=5)["simulations"]
    assert rows[0]["data"] == [2e20] and rows[1]["status"] == "invalid"
    status = job.get()
    assert status["failures"][0]["seed"] == rows[2]["seed"] and "a" in status["error"]
    assert [task["id"] for task in status["waiting"]["stragglers"]] == [ids[2], ids[4]]
    daemon.request("POST", f"/jobs/{job.id}/cancel")


def test_results_that_are_too_large_go_in_pieces_or_are_named(own_daemon):
    def wide(size):
        return lambda p, rng: p["x"] + rng.normal(size=size)

    with own_daemon("--max-upload", "20000") as daemon:
        client = delfi.Client(daemon.url, daemon.token)
        options = {"simulations": 300, "compression": {"type": "score"}, "progress": False}
        result = client.infer(wide(100), {"x": delfi.normal(0, 1)}, [0] * 100, **options)
        assert np.std(result["x"]) == pytest.approx(0.1, rel=0.3)
        daemon.stop()
        daemon.flags = ("--max-upload", "1024")
        client = delfi.Client(daemon.start().url, daemon.token)
        with pytest.raises(delfi.JobFailed, match="refused with the status 413"):
            client.infer(wide(200), {"x": delfi.normal(0, 1)}, [0] * 200, **options)
        assert "413" in client.jobs()[0]["error"]


def test_a_vectorised_simulator_gets_arrays(daemon, infer, definition, tmp_path):
    assert_right(Job(daemon, infer(vectorised, batch=64).job.id))
    job = daemon.submit(definition)
    with worker(daemon, definition, f"{SIMULATORS}:vectorised", "--batch", "64"):
        assert_right(job)
    sizes = callers(tmp_path)
    assert sum(sizes) == 1200 and max(sizes) == 64 and len(sizes) < 40


def test_a_failure_in_a_batch_costs_only_its_row(daemon, infer):
    def simulator(p, rng, seed):
        if np.any(seed % 100 == 0):
            raise ValueError("no root")
        return {"x": np.where(seed % 100 == 1, np.nan, rng.normal(p["theta"]))}

    job = Job(daemon, infer(simulator, batch=50, on_failure="invalid").job.id)
    rows = job.get("simulations", limit=1000)["simulations"]
    assert all((row["status"] == "invalid") == (row["seed"] % 100 < 2) for row in rows)
    with pytest.raises(delfi.JobFailed, match="gave 1 rows for a batch of 50"):
        infer(lambda p, rng: rng.normal(p["theta"])[None, :], batch=50)


NOISY = """BEGIN {srand({seed}); print "starting, step 1"; print "hm" > "/dev/stderr"
    print {theta} + sqrt(-2 * log(1 - rand())) * cos(6.2831853 * rand()) > "PLACE"}"""


@pytest.mark.accuracy
@pytest.mark.parametrize(
    "output, place",
    [("out.txt", "{output}"), ("out.txt", "{}/out.txt"), ("o{seed}.txt", "{}/o{seed}.txt")],
)
def test_a_command_may_log_and_write_a_file(daemon, definition, tmp_path, output, place):
    folder = tmp_path / "work"
    folder.mkdir()
    program = NOISY.replace("PLACE", place.replace("{}", str(folder)))
    job = daemon.submit(definition)
    flags = ["--slots", "3", "--output", str(folder / output)]
    with worker(daemon, definition, *flags, "--", "awk", program):
        assert_right(job)
    assert not list(folder.iterdir()) and not job.result["failures"]


def test_a_command_that_logs_is_told_of_the_flag_once(daemon, definition):
    job = daemon.submit(definition)
    command = ["delfi", "work", definition["model"]["simulator"], "--", "echo", "starting"]
    with subprocess.Popen(command, env=environment(daemon), stderr=subprocess.PIPE) as process:
        try:
            eventually(lambda: sum(one["count"] for one in job.get()["failures"]) > 30)
        finally:
            process.terminate()
        assert process.stderr.read().count(b"a call failed") == 1
    assert len(job.get()["failures"]) == 1 and "--output" in job.get()["error"]
    daemon.request("POST", f"/jobs/{job.id}/cancel")


def test_a_worker_leaves_a_users_file_alone(daemon, tmp_path):
    (own := tmp_path / "data.txt").write_text("a year of work")
    done = delfi_command(daemon, "work", "x", "--output", own, "--", "true", expect=1)
    assert "data.txt exists" in done.stderr and "{output}" in done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["a year of work"]


def test_a_commands_failures_are_named(tmp_path):
    def failure(script, **options):
        with pytest.raises(delfi.simulators.ProgramError) as caught:
            delfi.Executable(["sh", "-c", script], **options)({}, 1, None)
        return str(caught.value)

    child = tmp_path / "child"
    assert "time-out of 1 s" in failure(f"sleep 100 & echo $! > {child}; wait", timeout=1)
    eventually(lambda: not is_running(int(child.read_text())), 10)
    assert "oh\nsh was killed by signal 9 (SIGKILL)" in failure("echo oh >&2; kill -9 $$")
    assert "wrote no absent" in failure("true", output=tmp_path / "absent")
    (tmp_path / "stale").write_text("1")
    assert "stale exists" in failure("true", output=tmp_path / "stale")
    np.save(tmp_path / "array.npy", np.eye(2))
    copier = delfi.Executable(["cp", str(tmp_path / "array.npy"), "{output}"], tmp_path / "out")
    assert copier({}, 1, None).tolist() == [[1, 0], [0, 1]]


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ([f"{SIMULATORS}:shifted", "--timeout", "0"], "positive"),
        ([f"{SIMULATORS}:shifted", "--batch", "0"], "at least 1"),
        ([f"{SIMULATORS}:shifted", "--output", "x"], "for a command"),
        (["--batch", "2", "--", "true"], "for a Python function"),
    ],
)
def test_flags_that_cannot_be_met_are_refused(daemon, arguments, cause):
    assert cause in delfi_command(daemon, "work", "x", *arguments, expect=1).stderr
