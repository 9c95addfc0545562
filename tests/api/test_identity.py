"""Calls from two different simulators never train one job unasked."""

import functools
import logging
import os
import subprocess
import sys
import threading
import uuid
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import delfi
from delfi.simulators import Imported, Misuse, version_of
from tests.harness import frozen
from tests.harness.commands import eventually
from tests.harness.linear import normal
from tests.harness.remote import answers, lease, linear_simulator, remote_job, send

PRIORS = {"a": delfi.normal(0, 1)}
QUICK = {"simulations": 200, "progress": False, "inference": {"estimators": ["normal"]}}

SCRIPT = """
import numpy as np
import helpers

rate, mode, grid, log = 0.2, "plain", np.exp(np.linspace(0, 1, 5)), "first.log"
calls, cache, made = 0, {}, []

class Model:
    def __init__(self, gain):
        self.gain, self.count = gain, 0

    def mean(self, a):
        self.count += 1
        return self.gain * a * grid

model = Model(1.5)

def noise(rng, scale=1):
    return scale * rng.normal(size=5)

def simulate(p, rng):
    '''A line.'''
    global calls
    calls += 1
    if calls < 0:
        with open(log, "a") as file:
            print(calls, file=file)
    cache[calls] = made.append(calls)
    data = model.mean(p["a"]) + noise(rng) + helpers.bias()
    if mode in {"outliers", "both"}:
        if rng.random() < rate:
            data += 5
    return data
"""


@pytest.fixture
def version(tmp_path, monkeypatch):
    """Of the script's simulator, with one piece of its text replaced."""

    def find(old="", new="", helpers="def bias():\n    return 0\n", calls=0):
        assert old in SCRIPT
        module = type(sys)("helpers")
        module.__file__ = str(tmp_path / "helpers.py")
        exec(helpers, vars(module))
        monkeypatch.setitem(sys.modules, "helpers", module)
        exec(SCRIPT.replace(old, new), names := {"__name__": "script"})
        for _ in range(calls):
            names["simulate"]({"a": 1}, np.random.default_rng())
        return version_of(names["simulate"])

    return find


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("= 0.2,", "= 0.01,"),
        ('"plain"', '"outliers"'),
        ("0, 1, 5", "0, 1.001, 5"),
        ("Model(1.5)", "Model(1.6)"),
        ("gain * a", "gain / a"),
        ("scale=1", "scale=2"),
        ("data += 5", "data += 6"),
        ("rng.normal", "rng.laplace"),
        ('"both"', '"all"'),
    ],
)
def test_a_change_to_the_code_or_to_a_setting_is_another_simulator(version, old, new):
    assert version(old, new) != version()


def test_so_is_a_change_to_a_module_that_it_calls(version):
    assert version(helpers="def bias():\n    return 1\n") != version()


def test_what_cannot_change_the_data_is_no_change(version):
    assert version(calls=3) == version()
    for old, new in [
        ("first.log", "second.log"),
        ("A line.", "A straight line."),
        ("def simulate", "# A comment.\n\n\ndef simulate"),
        ("1, 5))", "1, 5)) * (1 + 4e-16)"),
    ]:
        assert version(old, new) == version(), new


def shifted(p, rng, shift=0.0):
    return rng.normal(p["a"] + shift, 0.3)


def test_closures_and_partial_functions_have_their_values():
    def closure(shift):
        return lambda p, rng: shifted(p, rng) + shift

    for make in (closure, lambda shift: functools.partial(shifted, shift=shift)):
        assert version_of(make(0.1)) == version_of(make(0.1)) != version_of(make(0.2))


def test_another_process_finds_the_same_version_and_refuses_other_code(tmp_path):
    (tmp_path / "helpers.py").write_text("def bias():\n    return 0\n")
    (tmp_path / "script.py").write_text(SCRIPT)
    code = "import delfi.simulators as s; print(s.version_of(s.Imported('script.py:simulate')))"
    found = {
        subprocess.check_output(
            [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(found) == 1
    with pytest.raises(Misuse, match="not the code that this worker started with"):
        Imported("tests.harness.simulators:shifted", "code-other")({}, 1, None)


def test_a_program_is_known_by_its_words_and_its_files(tmp_path):
    (script := tmp_path / "run.sh").write_text("echo 1")
    program = delfi.Executable(["sh", str(script), "--order", "2"])
    first = version_of(program)
    assert first == version_of(program) != version_of(delfi.Executable([*program.command[:3], "3"]))
    script.write_text("echo 1.0")
    assert version_of(program) != first


@pytest.fixture
def client(daemon, monkeypatch):
    monkeypatch.setattr("delfi.worker.BUSY_POLL", 0.02)
    monkeypatch.setattr("delfi.resume.WATCH_SECONDS", 0.2)
    return delfi.Client(daemon.url, daemon.token, patience=5)


def outliers(p, rng):
    """Four of five calls are those of `shifted`."""
    return rng.normal(p["a"], 0.3) + 3 * (rng.random() < 0.2)


def test_a_derived_job_refuses_a_mended_simulator_unless_it_is_asked_for(client):
    result = client.infer(shifted, PRIORS, [0.5], **QUICK)
    jobs, more = len(client.jobs(limit=1000)), {"simulations": 50, "progress": False}
    for mended in (functools.partial(shifted, shift=0.2), outliers):
        with pytest.raises(delfi.DelfiError, match=r"not the simulator .* version='code-\w+'"):
            client.derive(result, mended, **more)
    assert len(client.jobs(limit=1000)) == jobs
    client.derive(result, shifted, **more)
    client.derive(result, outliers, observation=[0.6], progress=False)  # It makes no calls.
    known = result.raw["provenance"]["simulator_version"]
    assert client.derive(result, outliers, version=known, **more).raw["simulations"]["total"] == 50


def test_a_change_outside_the_code_shows_in_a_repeated_call(client, monkeypatch):
    def simulator(p, rng):
        return shifted(p, rng, float(os.environ["SHIFT"]))

    monkeypatch.setenv("SHIFT", "0")
    result = client.infer(simulator, PRIORS, [0.5], **QUICK)
    monkeypatch.setenv("SHIFT", "0.2")
    with pytest.raises(delfi.DelfiError, match="to judge by its data"):
        client.derive(result, simulator, simulations=50)


def test_a_simulator_with_fresh_noise_of_its_own_may_go_on(client):
    def simulator(p):
        return np.random.default_rng().normal(p["a"], 0.3)

    result = client.infer(simulator, PRIORS, [0.5], **QUICK)
    client.derive(result, simulator, simulations=50, progress=False)


class Stopping:
    """Fails once it has made as many calls as the environment allows."""

    def __init__(self, simulator):
        self.simulator, self.calls = simulator, 0

    def __call__(self, p, rng):
        self.calls += 1
        if self.calls > int(os.environ["LIMIT"]):
            raise RuntimeError("out of time")
        return self.simulator(p, rng)


def interrupted(client, monkeypatch, simulator, options):
    monkeypatch.setenv("LIMIT", "100")
    with pytest.raises(delfi.JobFailed, match="give version='code-"):
        client.infer(Stopping(simulator), PRIORS, [0.5], **options)
    monkeypatch.setenv("LIMIT", "9999")
    return client.job(client.jobs(limit=1)[0]["id"])


def test_a_script_resumes_only_with_its_own_simulator(client, monkeypatch, caplog):
    def rare(p, rng):
        return rng.normal(p["a"], 0.3) + 3 * (rng.random() < 1e-6)

    options = QUICK | {"name": uuid.uuid4().hex}
    job = interrupted(client, monkeypatch, shifted, options)
    assert client.infer(Stopping(rare), PRIORS, [0.5], **options).job.id != job.id
    known = job.status()["simulator_version"]
    assert f"give version='{known}'" in caplog.text and job.status()["state"] == "running"
    assert client.infer(Stopping(rare), PRIORS, [0.5], version=known, **options).job.id == job.id


def test_a_job_that_recorded_no_code_is_judged_by_many_calls(client, daemon, monkeypatch):
    """As release 0.2.0 left them."""
    options = QUICK | {"name": uuid.uuid4().hex}
    job = interrupted(client, monkeypatch, shifted, options)
    with frozen.connect(daemon.database) as database:
        database.execute("UPDATE jobs SET version = '' WHERE id = ?", [job.id])
    with pytest.raises(delfi.DelfiError, match="to judge by its data"):
        client.serve(job, outliers)
    result = client.infer(Stopping(shifted), PRIORS, [0.5], **options)
    assert result.job.id == job.id and job.status()["simulator_version"].startswith("code-")


@pytest.mark.parametrize("second", [outliers, shifted])
def test_a_job_that_a_live_script_serves_is_not_taken_over(client, daemon, second):
    options, started, done = (
        QUICK | {"name": uuid.uuid4().hex},
        threading.Event(),
        threading.Event(),
    )

    def run(simulator):
        own = delfi.Client(daemon.url, daemon.token)
        return own.infer(simulator, PRIORS, [0.5], version=simulator.__name__, **options)

    def first(p, rng):
        started.set()
        done.wait(0.02)
        return shifted(p, rng)

    first.__name__ = "shifted"
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(run, first)
        eventually(lambda: started.is_set() and client.jobs(limit=1)[0]["simulations"]["done"])
        other = run(second)
        done.set()
        result = running.result()
    assert result.job.id != other.job.id
    assert result["a"].std() == pytest.approx(0.3 / np.hypot(1, 0.3), rel=0.2)


def test_a_worker_of_other_code_gets_no_tasks_and_says_why(client, daemon, caplog):
    definition = remote_job([normal("a")], [0.5], inference={"simulations": 200})
    job, name = daemon.submit(definition), definition["model"]["simulator"]
    client.work(name, shifted, until=lambda: job.get()["simulations"]["done"] > 0)
    eventually(lambda: job.get()["waiting"])
    with caplog.at_level(logging.WARNING, "delfi"):
        assert client.work(name, outliers, idle=0.05) == 0
    assert f"job {job.id} has calls from another simulator" in caplog.text
    assert lease(daemon, definition) is None
    label = job.get()["simulator_version"]
    assert client.work(name, outliers, version=label, until=lambda: job.get()["state"] != "running")


def test_an_unlabelled_workers_job_takes_no_other_but_one_of_0_2_0_does(daemon):
    definition = remote_job([normal("a")], [0.5])
    job, simulator = daemon.submit(definition), linear_simulator([[1]], 1)
    taken = lease(daemon, definition, max=1, wait=60)
    send(daemon, taken, answers(simulator, taken["tasks"]))
    assert job.get()["simulator_version"] == ""
    assert lease(daemon, definition, version="code-1") is None
    with frozen.connect(daemon.database) as database:
        database.execute("UPDATE jobs SET version = '' WHERE id = ?", [job.id])
    assert lease(daemon, definition, version="other") is None
    taken = lease(daemon, definition, max=1, version="code-1")
    send(daemon, taken, answers(simulator, taken["tasks"]))
    assert lease(daemon, definition, version="code-2") is None
    daemon.request("POST", f"{job.path}/cancel", 200)


OWN = np.random.default_rng(0)


def with_module_generator(p):
    return OWN.normal(p["a"], 0.3)


def with_global_generator(p, seed):
    return np.random.normal(p["a"], 0.3)


class WithOwnGenerator:
    def __init__(self):
        self.rng = np.random.default_rng(0)

    def __call__(self, p):
        return self.rng.normal(p["a"], 0.3)


@pytest.mark.parametrize(
    "simulator", [with_module_generator, with_global_generator, WithOwnGenerator()]
)
def test_a_generator_that_a_pool_copies_is_stopped_at_its_first_repeats(client, simulator):
    with (
        ProcessPoolExecutor(2) as pool,
        pytest.raises(delfi.JobFailed, match="same random numbers"),
    ):
        client.infer(simulator, PRIORS, [0.5], executor=pool, simulations=20000, progress=False)
    job = client.job(client.jobs(limit=1)[0]["id"])
    assert job.status()["simulations"]["done"] < 2000
    job.cancel()


def seeds_the_global_one(p, rng):
    np.random.seed(0)
    return rng.normal(p["a"], 0.3) + 0 * np.random.normal()


def test_one_process_may_keep_a_generator_and_any_may_seed_one(client):
    with ThreadPoolExecutor(4) as pool:
        client.infer(with_module_generator, PRIORS, [0.5], executor=pool, **QUICK)
    with ProcessPoolExecutor(2) as pool:
        client.infer(seeds_the_global_one, PRIORS, [0.5], executor=pool, **QUICK)
