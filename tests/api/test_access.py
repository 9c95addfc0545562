"""Tokens, roles, owners, browsers and TLS."""

import re
import sqlite3
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import requests

import delfi
from tests.harness import bundles
from tests.harness.commands import delfi_command, eventually, make_certificate, refusal
from tests.harness.contract import OPERATIONS, SPECIFICATION
from tests.harness.daemon import BINARY
from tests.harness.data import merged
from tests.harness.linear import normal, small_job
from tests.harness.remote import lease, linear_simulator, remote_job, serve

SIMULATOR = linear_simulator([[1]], 1)

# From the contract, and not from the server's own table.
OPEN = {"/health", "/openapi.json"}
READS = {"POST /predictions", "POST /jobs/{id}/evaluate"}
OWNERS_ONLY = {
    "DELETE /datasets/{name}",
    "DELETE /jobs/{id}",
    "POST /jobs/{id}/cancel",
    "POST /jobs/{id}/unblinding",
    "PUT /jobs/{id}/readers",
    "PUT /datasets/{name}/readers",
    "DELETE /tokens/{id}",
}


def roles_for(method, path):
    if "leases" in path:
        return {"admin", "member", "worker"}
    if path.startswith("/users/"):
        return {"admin"}
    reads = (method == "GET" and path not in ("/tokens", "/users")) or f"{method} {path}" in READS
    return {"admin", "member"} | ({"viewer"} if reads else set())


def waiting_job(**changes):
    return merged(
        remote_job([normal("x")], 1, inference={"simulations": 40, "samples": 10}), **changes
    )


class Belongings:
    """One of each thing that alice can own, and a sound request for each route."""

    def __init__(self, alice, number):
        self.dataset = alice.upload(f"alices-{number}", b"1\n2\n")["dataset"]
        self.finished = alice.run(small_job())
        self.definition = waiting_job(blind=True)
        self.waiting = alice.submit(self.definition)
        self.lease = lease(alice, self.definition, wait=10, max=1)["id"]
        self.token = alice.user("alice", "viewer").token_id

    def request(self, method, path):
        job = self.finished if method == "GET" or "evaluate" in path else self.waiting
        if "coverage" in path:
            job = job.derive(calibration={"simulations": 20}).finish()
        if "posteriors" in path or "estimates" in path:
            points = np.random.default_rng(0).normal(size=(20, 2)).tolist()
            other = {"parameters": points, "data": [[a, a + b, 2 * b] for a, b in points]}
            job = job.derive(calibration=other).finish()
        names = {
            "datasets": self.dataset,
            "jobs": job.id,
            "leases": self.lease,
            "tokens": self.token,
            "users": "guest",
            "simulators": self.definition["model"]["simulator"],
        }
        bodies = {
            "POST /predictions": {"model": small_job()["model"], "parameters": {"a": 1, "b": 1}},
            "POST /tokens": {"role": "viewer"},
            "PUT /users/{name}": {"max_storage": 10**9},
            "POST /jobs": small_job(),
            "POST /jobs/{id}/evaluate": {"points": [[0]]},
            "PUT /jobs/{id}/readers": {"readers": None},
            "PUT /datasets/{name}/readers": {"readers": None},
            "PUT /simulators/{name}": {"shared_with": []},
            "POST /leases/{id}/results": {"results": []},
        }
        options = {"data": b"1\n2\n"} if (method, path) == ("PUT", "/datasets/{name}") else {}
        if path == "/bundles":
            options = {"data": bundles.save(self.finished)}
        url = re.sub("{.*?}", names.get(path.split("/")[1], ""), path)
        return url, {"json": bodies.get(f"{method} {path}")} | options


@pytest.fixture(scope="module")
def people(daemon):
    everyone = {("admin", "admin"): daemon}
    for name in ("alice", "bob"):
        everyone |= {
            (name, role): daemon.user(name, role) for role in ("member", "worker", "viewer")
        }
    return everyone


@pytest.mark.parametrize(("method", "path"), OPERATIONS)
def test_every_route_admits_just_whom_it_should(daemon, people, method, path):
    alice, revoked = people["alice", "member"], daemon.user("alice", "admin")
    daemon.request("DELETE", f"/tokens/{revoked.token_id}", 204)
    daemon.user("guest", reuse=True)
    number = 10 * OPERATIONS.index((method, path))
    things = Belongings(alice, number)
    url, options = things.request(method, path)
    for header in (None, f"Bearer {revoked.token}", "Bearer ", "Basic YTpi"):
        expected = 200 if path in OPEN else 401
        daemon.request(method, url, expected, headers={"Authorization": header}, **options)
    if path in OPEN:
        return
    assert set(SPECIFICATION["paths"][path][method.lower()]["x-roles"]) == roles_for(method, path)
    for (name, role), caller in people.items():
        allowed = role in roles_for(method, path)
        if f"{method} {path}" in OWNERS_ONLY:
            allowed &= name == "alice" or role == "admin"
        if path.startswith("/leases"):
            allowed &= name == "alice"
        status = caller.request(method, url, **options).status_code
        assert status in ((200, 201, 204) if allowed else (403,)), (name, role, status)
        if path == "/simulators/{name}/leases" and allowed:
            assert (status == 201) <= (name == "alice")
        if allowed and f"{method} {path}" in OWNERS_ONLY:
            number += 1
            url, options = Belongings(alice, number).request(method, path)


def test_a_member_makes_only_lesser_tokens_for_themselves(daemon):
    carol = daemon.user("carol")
    for user, role in [
        ("carol", "member"),
        ("carol", "admin"),
        ("bob", "viewer"),
        ("admin", "worker"),
    ]:
        carol.request("POST", "/tokens", 403, json={"user": user, "role": role})
    worker = carol.user("carol", "worker")
    assert [token["id"] for token in carol.get("/tokens")["tokens"]] == [
        carol.token_id,
        worker.token_id,
    ]
    assert carol.get("/identity") == {"user": "carol", "role": "member"}
    for user in ("", "a/b", "*", "a b", "x" * 65):
        daemon.request("POST", "/tokens", 422, json={"user": user, "role": "viewer"})


def test_tokens_are_random_and_are_neither_stored_nor_logged(daemon):
    tokens = [daemon.token, *(daemon.user("dave").token for _ in range(3))]
    assert len(set(tokens)) == 4 and all(len(token) == 64 for token in tokens)
    for token in tokens:
        assert token not in daemon.request("DELETE", f"/tokens/{token}", 404).text
        daemon.request("GET", "/jobs", 200, params={"token": token})
    eventually(lambda: daemon.log.read_text().count("DELETE /v1/tokens/****") == 4)
    assert Path(f"{daemon.database}.token").stat().st_mode & 0o777 == 0o600
    assert daemon.database.stat().st_mode & 0o007 == 0
    for path in (daemon.database, Path(f"{daemon.database}-wal"), daemon.log):
        assert not any(token.encode() in path.read_bytes() for token in tokens)


@pytest.mark.parametrize("by_hand", [False, True])
def test_a_token_in_constant_use_is_refused_as_soon_as_it_is_revoked(own_daemon, by_hand):
    with own_daemon() as daemon:
        erin = daemon.user("erin")
        for _ in range(3):
            erin.get("/identity")
        if by_hand:
            with closing(sqlite3.connect(daemon.database)) as database, database:
                database.execute("DELETE FROM tokens WHERE user = 'erin'")
        else:
            daemon.request("DELETE", f"/tokens/{erin.token_id}", 204)
        erin.request("GET", "/identity", 401)


def test_revoking_ends_a_wait_and_a_stream_at_once(daemon):
    erin = daemon.user("erin")
    job = erin.submit(waiting_job())
    stream = erin.request("GET", f"{job.path}/events", 200, stream=True)
    with ThreadPoolExecutor(1) as threads:
        waiter = threads.submit(erin.request, "POST", "/simulators/idle/leases", json={"wait": 600})
        job.get(wait=0.3)
        daemon.request("DELETE", f"/tokens/{erin.token_id}", 204)
        assert waiter.result(timeout=60).status_code == 401
    with pytest.raises(requests.exceptions.ChunkedEncodingError):
        list(stream.iter_lines())


def test_a_simulators_time_is_spent_only_by_those_it_is_shared_with(people):
    alice, bob, worker = (
        people["alice", "member"],
        people["bob", "member"],
        people["alice", "worker"],
    )
    own = waiting_job()
    name = own["model"]["simulator"]
    borrowed = merged(own, model={"simulator": f"alice/{name}"})
    parent = serve(worker, own, SIMULATOR, alice.submit(own)).finish()
    more = {"from": parent.id, "inference": {"simulations": 40}}
    for caller in (bob, people["admin", "admin"]):
        for request in (borrowed, more, {"from": parent.id, "calibration": {}}):
            assert "not been shared" in caller.request("POST", "/jobs", 422, json=request).text
    bob.run({"from": parent.id, "observation": [0.5]})

    alice.request("PUT", f"/simulators/{name}", 200, json={"shared_with": ["bob"]})
    assert {"simulator": f"alice/{name}", "shared_with": ["bob"]} in bob.get("/simulators")[
        "simulators"
    ]
    jobs = [bob.submit(borrowed), bob.submit(more)]
    eventually(lambda: all(job.get()["waiting"] for job in jobs))
    assert lease(people["bob", "worker"], own) is None
    alice.request("PUT", f"/simulators/{name}", 422, json={"shared_with": ["Bob"]})
    assert jobs[0].get()["error"] is None
    hers, admin = f"/simulators/{name}?owner=alice", people["admin", "admin"]
    bob.request("PUT", hers, 403, json={"shared_with": []})
    admin.request("PUT", hers, 403, json={"shared_with": ["admin"]})
    admin.request("PUT", hers, 200, json={"shared_with": []})
    assert lease(worker, own) is None and "no longer shared" in jobs[0].get()["error"]
    assert not jobs[0].get()["waiting"]["needs_worker"]
    alice.request("PUT", f"/simulators/{name}", 200, json={"shared_with": ["*"]})
    for job in jobs:
        serve(worker, own, SIMULATOR, job).finish()


def test_the_command_makes_lists_and_revokes_tokens_and_shares(daemon):
    secret = delfi_command(daemon, "token", "viewer", "frank", "--name", "a poster").stdout.strip()
    assert delfi.Client(daemon.url, secret).jobs(limit=1) is not None
    row = next(
        line for line in delfi_command(daemon, "token").stdout.splitlines() if "poster" in line
    )
    delfi_command(daemon, "share", "mine", "frank")
    assert "no user" in delfi_command(daemon, "share", "mine", "Frank", expect=1).stderr
    delfi_command(daemon, "revoke", row.split()[0])
    with pytest.raises(delfi.DelfiError, match="not valid"):
        delfi.Client(daemon.url, secret).jobs()
    assert {"simulator": "admin/mine", "shared_with": ["frank"]} in daemon.get("/simulators")[
        "simulators"
    ]


def test_a_lost_admin_token_is_replaced_and_the_last_cannot_be_revoked(own_daemon, tmp_path):
    with own_daemon() as daemon:
        lost, member = daemon.token, daemon.user("grace").token
        daemon.request("DELETE", "/tokens/1", 409)
        assert "stop that one" in refusal(tmp_path, "reset-admin-token")
    Path(f"{daemon.database}.token").unlink()
    subprocess.run([BINARY, "reset-admin-token"], cwd=tmp_path, check=True)
    with daemon:
        assert daemon.get("/identity")["role"] == "admin"
        for token, status in ((lost, 401), (member, 200)):
            daemon.request("GET", "/jobs", status, headers={"Authorization": f"Bearer {token}"})


def preflight(daemon, origin):
    headers = {"Origin": origin, "Access-Control-Request-Method": "POST", "Authorization": None}
    return daemon.session.options(f"{daemon.url}/v1/jobs", headers=headers)


def test_only_listed_origins_get_cors_headers(daemon, own_daemon):
    assert preflight(daemon, "https://a.example").status_code == 403
    with own_daemon("--cors-origins", "https://a.example, http://localhost:3000") as listing:
        allowed = preflight(listing, "http://localhost:3000")
        assert (
            allowed.status_code == 204
            and "Authorization" in allowed.headers["Access-Control-Allow-Headers"]
        )
        for origin in ("https://a.example", "https://a.example.evil", "http://a.example", "null"):
            headers = listing.request("GET", "/jobs/none", 404, headers={"Origin": origin}).headers
            listed = origin == "https://a.example"
            assert headers.get("Access-Control-Allow-Origin") == (origin if listed else None)
            assert preflight(listing, origin).status_code == (204 if listed else 403)


def test_no_auth_serves_this_machine_but_not_foreign_pages(own_daemon):
    with own_daemon("--no-auth", "--cors-origins", "https://a.example") as daemon:
        for origin in (None, daemon.url, "https://a.example"):
            daemon.request("GET", "/jobs", 200, headers={"Authorization": None, "Origin": origin})
        for headers in (
            {"Origin": "https://example.org"},
            {"Origin": "http://127.0.0.1:1"},
            {"Origin": "null"},
            {"Host": "127.0.0.1.example.org"},
            {"Host": "rebound.example", "Origin": "http://rebound.example"},
            {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "image"},
        ):
            daemon.request("POST", "/jobs", 403, json=small_job(), headers=headers)


def test_tls_serves_a_whole_job_and_no_plain_http(own_daemon, tmp_path, monkeypatch):
    (certificate, key), (_, other_key) = (make_certificate(tmp_path, name) for name in "ab")
    assert "do not match" in refusal(
        tmp_path, "serve", "--tls-cert", certificate, "--tls-key", other_key
    )
    with own_daemon("--tls-cert", certificate, "--tls-key", key) as daemon:
        assert daemon.url.startswith("https://")
        with pytest.raises(requests.ConnectionError):
            daemon.session.get(daemon.url.replace("https", "http"), timeout=30)
        with pytest.raises(delfi.DelfiError, match="DELFID_CA_FILE"):
            delfi.Client(daemon.url, daemon.token).jobs()
        monkeypatch.setenv("DELFID_CA_FILE", str(certificate))
        client = delfi.Client(daemon.url, daemon.token)
        client.upload(b"1.5\n" * 500000)
        result = client.infer(
            lambda p, rng: SIMULATOR(p, rng), {"x": delfi.normal(0, 1)}, [1], progress=False
        )
        assert result["x"].mean() == pytest.approx(0.5, abs=0.15)


def test_no_request_can_name_a_path_or_an_address_or_run_a_program(daemon, tmp_path):
    (tmp_path / "data").write_text("0.5 0.7 0.2")
    for value in (
        str(tmp_path / "data"),
        {"dataset": str(tmp_path / "data")},
        {"path": str(tmp_path / "data")},
        {"url": f"{daemon.url}/v1/health"},
    ):
        daemon.request("POST", "/jobs", 422, json=small_job(observation=value))
    symbols = subprocess.check_output(["nm", "-D", "--undefined-only", BINARY], text=True)
    called = set(re.findall(r"U (\w+)", symbols))
    assert "bind" in called
    assert not called & {"connect", "system", "popen", "fork", "vfork", "posix_spawn", "dlopen"}
