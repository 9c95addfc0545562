"""No user or request takes more than its share. These tests count work, and never seconds."""

import json
import re
import socket
import subprocess

import numpy as np
import pytest

from tests.harness.commands import eventually
from tests.harness.daemon import BINARY, npy_bytes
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


def test_an_evaluation_stops_when_its_caller_hangs_up(own_daemon):
    design = np.random.default_rng(0).normal(size=(2000, 8))
    priors = [normal(f"p{k}", min=-1) for k in range(8)]
    settings = {
        "nuisance": [f"p{k}" for k in range(1, 8)],
        "inference": {"method": "exact", "samples": 10},
    }
    body = json.dumps({"points": [[0]] * 500_000}).encode()
    with own_daemon() as daemon:
        job = daemon.run(linear_job(design, np.zeros(2000), priors, **settings))
        head = f"POST /v1{job.path}/evaluate HTTP/1.1\r\nHost: x\r\n"
        head += f"Authorization: Bearer {daemon.token}\r\n"
        with socket.create_connection(("127.0.0.1", daemon.port), timeout=100) as caller:
            caller.sendall(f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body)
            eventually(lambda: counter(daemon, "evaluated_points"))
            caller.shutdown(socket.SHUT_WR)
            caller.recv(1)  # The server answers or closes only once its work has ended.
        assert counter(daemon, "evaluated_points") < 250_000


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
