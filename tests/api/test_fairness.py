"""No user or request takes more than its share. These tests count work, and never seconds."""

import contextlib
import itertools
import json
import re
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.harness.commands import eventually
from tests.harness.daemon import BINARY, npy_bytes, outcome
from tests.harness.linear import linear_job, normal, small_job
from tests.harness.remote import lease, remote_job


def counter(daemon, name):
    text = daemon.request("GET", "/metrics", 200).text
    return int(re.search(rf"^delfid_{name}_total (\d+)", text, re.MULTILINE)[1])


def steps_of(daemon, action):
    """Less those of the count itself."""
    first, second = (counter(daemon, "database_steps") for _ in range(2))
    action()
    return counter(daemon, "database_steps") - second - (second - first)


def test_a_page_and_a_lease_cost_no_more_for_the_jobs_that_wait(own_daemon):
    definition = remote_job([normal("a")], [0], inference={"simulations": 40, "rounds": 1})
    with own_daemon() as daemon:

        def costs(added):
            jobs = [daemon.submit(definition) for _ in range(added)]
            eventually(lambda: all(job.get()["waiting"] for job in jobs))
            page = steps_of(daemon, lambda: daemon.get("/jobs", limit=10))
            return np.array([page, steps_of(daemon, lambda: lease(daemon, definition, max=1))])

        few, many = costs(10), costs(150)
    assert np.all(few > 0) and np.all(many < 1.3 * few), (few, many)


def test_a_lease_of_many_parameters_has_fewer_tasks(daemon):
    fixed = {f"f{k}": 0 for k in range(249)}
    inference = {"simulations": 2000, "rounds": 1}
    definition = remote_job([normal("a")], [0], fixed=fixed, inference=inference)
    job = daemon.submit(definition)
    assert len(lease(daemon, definition, max=10_000, wait=20)["tasks"]) == 800
    daemon.request("DELETE", job.path, 204)


def slow_to_evaluate(daemon):
    design = np.random.default_rng(0).normal(size=(2000, 8))
    priors = [normal(f"p{k}", min=-1) for k in range(8)]
    settings = {
        "nuisance": [f"p{k}" for k in range(1, 8)],
        "inference": {"method": "exact", "samples": 10},
    }
    return daemon.run(linear_job(design, np.zeros(2000), priors, **settings))


def start_evaluating(daemon, job):
    """The socket of a caller who has asked for 500,000 points."""
    body = json.dumps({"points": [[0]] * 500_000}).encode()
    head = f"POST /v1{job.path}/evaluate HTTP/1.1\r\nHost: x\r\n"
    head += f"Authorization: Bearer {daemon.token}\r\nContent-Length: {len(body)}\r\n\r\n"
    caller = socket.create_connection(("127.0.0.1", daemon.port), timeout=100)
    caller.sendall(head.encode() + body)
    return caller


def test_an_evaluation_stops_when_its_caller_hangs_up(own_daemon):
    with own_daemon() as daemon:
        with start_evaluating(daemon, slow_to_evaluate(daemon)) as caller:
            eventually(lambda: counter(daemon, "evaluated_points"))
            caller.shutdown(socket.SHUT_WR)
            caller.recv(1)  # The server answers or closes only once its work has ended.
        assert counter(daemon, "evaluated_points") < 250_000


def test_one_users_evaluations_hold_up_no_others_and_give_no_answer_when_cut_short(own_daemon):
    with own_daemon() as daemon, contextlib.ExitStack() as stack:
        job, bob = slow_to_evaluate(daemon), daemon.user("bob")
        expected = bob.request("POST", f"{job.path}/evaluate", 200, json={"points": [[0]]}).json()
        callers = [stack.enter_context(start_evaluating(daemon, job)) for _ in range(5)]
        eventually(lambda: counter(daemon, "evaluated_points") > 500)
        answer = bob.request("POST", f"{job.path}/evaluate", 200, json={"points": [[0]]})
        assert answer.json() == expected and counter(daemon, "evaluated_points") < 250_000
        daemon.stop()
        assert all(caller.recv(12) == b"HTTP/1.1 503" for caller in callers)


def long_steps(daemon):
    """A job whose sampler makes 8,192 runs of a model with 5 million terms in each step."""
    design = daemon.upload("design", np.random.default_rng(0).integers(-9, 9, (20_000, 256), "i1"))
    model = {"type": "linear_gaussian", "design": design, "sd": 1}
    priors = [normal(f"p{k}") for k in range(256)]
    definition = {"model": model, "priors": priors, "observation": [0] * 20_000}
    job = daemon.submit(definition | {"inference": {"method": "exact"}})
    eventually(lambda: job.get()["stage"] == "sampling")
    return job


@pytest.mark.slow
@pytest.mark.parametrize("threads", [1, 2])
def test_a_long_step_gives_way_and_ends_when_it_is_cancelled(own_daemon, threads):
    """A job's progress is published between its steps, so it stands still within one."""
    with own_daemon(f"--threads={threads}") as daemon:
        bob = daemon.user("bob")
        expected = outcome(bob.submit(small_job()))
        job = long_steps(daemon)

        def runs_within_a_step():
            before = job.get()["cpu_seconds"]
            assert outcome(bob.submit(small_job())) == expected
            return job.get()["cpu_seconds"] == before

        assert any(runs_within_a_step() for _ in range(8))
        daemon.request("POST", f"{job.path}/cancel", 200)
        eventually(lambda: counter(daemon, "abandoned_steps") == 1)


def test_a_delete_or_a_revocation_wakes_only_those_whom_it_concerns(own_daemon):
    definition = remote_job([normal("a")], [0], inference={"simulations": 40, "rounds": 1})
    with own_daemon() as admin, ThreadPoolExecutor() as pool:
        alice, bob, spare = admin.user("alice"), admin.user("bob"), admin.user("carol")
        bob.upload("small", np.zeros(10)), alice.upload("large", np.zeros(100_000))
        job = alice.submit(definition)
        eventually(lambda: job.get()["waiting"])
        admin.request("PUT", "/users/alice", 200, json={"max_storage": 500_000})
        taken = pool.submit(lease, alice.user("alice", "worker"), definition, wait=60)
        eventually(lambda: "delfid_waiting_requests 1" in admin.request("GET", "/metrics").text)
        before = counter(admin, "wakeups")
        bob.request("DELETE", "/datasets/small", 204)
        admin.request("DELETE", f"/tokens/{spare.token_id}", 204)
        assert counter(admin, "wakeups") == before and not taken.done()
        alice.request("DELETE", "/datasets/large", 204)
        assert taken.result()["tasks"] and counter(admin, "wakeups") > before


def test_a_delete_makes_room_on_a_full_disk(tmp_path, own_daemon):
    """The daemon has a small file system of its own, which another file then fills."""
    disk, starter = tmp_path / "disk", tmp_path / "starter"
    disk.mkdir()
    (tmp_path / "delfid.sqlite").symlink_to(disk / "delfid.sqlite")
    mount = f"mount -t tmpfs -o size=40m none {disk}"
    if subprocess.run(["unshare", "--mount", "sh", "-c", mount], check=False).returncode:
        pytest.skip("this machine gives no private mounts")
    starter.write_text(
        f"""#!/bin/sh\nexec unshare --mount sh -c '{mount}; exec "$@"' - {BINARY} "$@"\n"""
    )
    starter.chmod(0o700)
    body = npy_bytes(np.zeros(50_000))
    with own_daemon(binary=starter) as daemon:
        old = daemon.run(small_job(inference={"simulations": 20_000, "rounds": 1}))
        kept = daemon.run(small_job())
        samples = kept.samples()
        with open(f"/proc/{daemon.process.pid}/root{disk}/filler", "wb", buffering=0) as filler:
            filler.write(bytes(40 << 20))
        for k in itertools.count():
            if not daemon.request("PUT", f"/datasets/d{k}", data=b"1\n").ok:
                break
        daemon.request("PUT", "/datasets/new", 507, data=body)
        daemon.request("DELETE", old.path, 204)
        daemon.request("PUT", "/datasets/new", 201, data=body)
        assert np.array_equal(kept.samples(), samples)


def test_many_priors_from_one_chain_take_the_room_of_one(own_daemon):
    chain = np.random.default_rng(0).normal(size=(500, 2000))
    header = ",".join(f"p{k}" for k in range(2000))
    text = "\n".join([header, *(",".join(f"{x:.3f}" for x in row) for row in chain)])
    with own_daemon() as daemon:
        samples = daemon.upload("chain", text.encode())

        def peak(count):
            priors = [
                {"parameter": f"p{k}", "type": "samples", "samples": samples} for k in range(count)
            ]
            answer = daemon.request("POST", "/validations", 200, json=remote_job(priors, [0]))
            assert answer.json()["valid"]
            return daemon.peak_megabytes()

        # A copy takes 8 MB; an instrumented build keeps some of what it has freed.
        assert peak(1) + (300 if "sanitized" in str(BINARY) else 50) > peak(50)


def test_datasets_are_held_to_the_limit_on_memory_before_they_are_read(own_daemon):
    with own_daemon("--max-memory=16M") as daemon:
        large = daemon.upload("large", np.zeros((3_000_000, 1), "i1"))
        definition = small_job(model={"type": "linear_gaussian", "design": large, "sd": 1})
        assert "the job's datasets" in daemon.request("POST", "/jobs", 413, json=definition).text


def test_one_member_cannot_fill_the_store(own_daemon):
    with own_daemon("--max-storage=8M") as admin:
        alice, bob = admin.user("alice"), admin.user("bob")
        body = npy_bytes(np.zeros(50_000))
        answers = [alice.request("PUT", f"/datasets/d{k}", data=body) for k in range(12)]
        assert answers[3].ok and "past their cap of 4194304" in answers[-1].text
        bob.run(small_job())
        admin.upload("more", body)


def test_a_members_token_takes_along_those_that_it_made(daemon):
    laptop, desktop = daemon.user("grace"), daemon.user("grace")
    lost, kept = laptop.user("grace", "worker"), desktop.user("grace", "viewer")
    other_admin = daemon.user("henry", "admin")
    granted = other_admin.user("irene")
    for token in (laptop, other_admin):
        daemon.request("DELETE", f"/tokens/{token.token_id}", 204)
    lost.request("POST", "/simulators/x/leases", 401)
    kept.get("/identity"), granted.get("/identity")


def test_a_removed_user_leaves_no_shares_and_no_name_to_take_unasked(own_daemon):
    with own_daemon() as admin:
        alice, bob = admin.user("alice"), admin.user("bob")
        alice.request("PUT", "/simulators/hers", 200, json={"shared_with": ["bob"]})
        bob.request("PUT", "/simulators/his", 200, json={"shared_with": ["alice"]})
        model = {"type": "remote", "simulator": "alice/hers"}
        job = bob.submit(remote_job([normal("a")], [0], model=model))
        eventually(lambda: job.get()["waiting"])
        admin.request("DELETE", "/users/alice", 204)
        assert "no longer shared" in job.get()["error"] and not bob.get("/simulators")["simulators"]
        wish = {"user": "alice", "role": "member"}
        assert "was removed" in admin.request("POST", "/tokens", 409, json=wish).text
        admin.request("POST", "/tokens", 201, json=wish | {"reuse": True})
        admin.request("POST", "/tokens", 201, json=wish)


@pytest.mark.parametrize(
    "files",
    [
        "echo 1073741824 > memory.max; echo 50000 100000 > cpu.max",
        "echo 1073741824 > memory.limit_in_bytes; echo -1 > cpu.cfs_quota_us",
    ],
)
def test_a_control_groups_limit_sets_the_default(files):
    """The limit lies in a private mount, on each of the groups that this process is in."""
    script = f"""mount -t tmpfs none /sys/fs/cgroup || exit 9
        while IFS=: read -r _ controllers path; do
            mkdir -p "/sys/fs/cgroup/$controllers$path"
            cd "/sys/fs/cgroup/$controllers$path"; {files}
        done < /proc/self/cgroup
        exec {BINARY} --help"""
    done = subprocess.run(
        ["unshare", "--mount", "sh", "-c", script], capture_output=True, text=True, check=False
    )
    if not done.stdout:
        pytest.skip(f"this machine gives no private mounts: {done.stderr}")
    assert "for running jobs (536870912)" in done.stdout
