"""The daemon against what it runs on: TLS, HTTP/1.0, lost answers and limits on memory."""

import contextlib
import os
import signal
import socket
import ssl
import subprocess
import time

import numpy as np
import pytest
import requests

import delfi
from delfi.admin import Admin
from tests.harness import frozen
from tests.harness.commands import eventually, make_certificate
from tests.harness.daemon import BINARY, Daemon, outcome
from tests.harness.linear import normal, small_job
from tests.harness.remote import remote_job


def ask(daemon, line, *headers):
    link = socket.socket()
    link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 16)
    link.settimeout(60)
    link.connect(("127.0.0.1", daemon.port))
    if daemon.url.startswith("https"):
        trusting = ssl.create_default_context(cafile=daemon.session.verify)
        trusting.options &= ~getattr(ssl, "OP_IGNORE_UNEXPECTED_EOF", 0)
        link = trusting.wrap_socket(link, server_hostname="127.0.0.1", suppress_ragged_eofs=False)
    lines = [line, "Host: localhost", f"Authorization: Bearer {daemon.token}", *headers, "", ""]
    link.sendall("\r\n".join(lines).encode())
    return link


def read_all(link):
    with link, link.makefile("rb") as stream:
        return stream.read()


def test_stalled_tls_handshakes_cost_no_cpu(own_daemon, tmp_path):
    certificate, key = make_certificate(tmp_path, "server")
    with (
        own_daemon("--tls-cert", certificate, "--tls-key", key) as daemon,
        contextlib.ExitStack() as stack,
    ):
        daemon.session.verify = certificate
        for k in range(500):
            link = stack.enter_context(socket.create_connection(("127.0.0.1", daemon.port)))
            link.sendall(b"\x16\x03\x01\x02\x00\x01"[: k % 7])
        eventually(lambda: "delfid_connections 501" in daemon.request("GET", "/metrics").text)
        before = daemon.cpu_seconds()
        time.sleep(1)
        assert daemon.cpu_seconds() - before < 0.1
        daemon.run(small_job()).samples()


def test_nothing_follows_the_headers_of_a_head(daemon):
    job = daemon.run(small_job())
    for part in ("samples?format=csv", "events", "result"):
        answer = read_all(ask(daemon, f"HEAD /v1{job.path}/{part} HTTP/1.1", "Connection: close"))
        head, _, rest = answer.partition(b"\r\n\r\n")
        assert b" 200 " in head and rest == b""


@pytest.mark.parametrize("cause", [None, "deletion", signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize("secure", [False, True])
def test_a_download_over_http_1_0_is_whole_or_is_reset(own_daemon, tmp_path, secure, cause):
    certificate, key = make_certificate(tmp_path, "server")
    with own_daemon(*(["--tls-cert", certificate, "--tls-key", key] if secure else [])) as daemon:
        daemon.session.verify = certificate
        daemon.upload("big", np.zeros(2_000_000))
        link = ask(daemon, "GET /v1/datasets/big/file HTTP/1.0")
        link.recv(1)
        if cause is None:
            assert (
                len(read_all(link).partition(b"\r\n\r\n")[2])
                == daemon.get("/datasets/big")["bytes"]
            )
            return
        if cause == "deletion":
            daemon.request("DELETE", "/datasets/big", 204)
        else:
            daemon.stop(cause)
        with pytest.raises((ConnectionResetError, ssl.SSLError)):
            read_all(link)


@pytest.mark.parametrize("version", ["1.0", "1.1"])
@pytest.mark.parametrize("whole", [True, False])
def test_a_stream_that_was_waiting_is_closed_when_it_ends(daemon, version, whole):
    viewer, job = (
        daemon.user("heidi", "viewer", reuse=True),
        daemon.submit(remote_job([normal("x")], 1)),
    )
    eventually(lambda: job.get()["waiting"])
    link = ask(viewer, f"GET /v1{job.path}/events HTTP/{version}", "Connection: close")
    assert any(b"event: progress" in part for part in iter(lambda: link.recv(1 << 16), b""))
    if whole:
        daemon.request("POST", f"{job.path}/cancel", 200)
    else:
        daemon.request("DELETE", "/users/heidi", 204)
    if version == "1.0" and not whole:
        with pytest.raises(ConnectionResetError):
            read_all(link)
    else:
        rest = read_all(link)
        assert (b"event: end" in rest) == whole
        assert rest.endswith(b"0\r\n\r\n") == (whole and version == "1.1")


@pytest.mark.parametrize(
    ("prefix", "kept"),
    [("/a/b", "/a/b"), ("/a/", "/a"), ("/", ""), ("//example.org", ""), ("/\\x", ""), ("a", "")],
)
def test_a_location_takes_a_proxys_prefix_if_it_is_a_plain_path(daemon, prefix, kept):
    headers = {"X-Forwarded-Prefix": prefix}
    answer = daemon.request("PUT", "/datasets/prefixed", data=b"1\n", headers=headers)
    assert answer.headers["Location"] == f"{kept}/v1/datasets/prefixed"


def test_the_client_may_lose_the_answer_to_any_request(daemon):
    client = delfi.Client(daemon.url, daemon.user("grace").token)
    admin, tries = Admin(client.connection), []

    def lose_every_other(response, **_):
        tries.append(response.content)
        if len(tries) % 2:
            raise requests.ConnectionError

    client.connection.session.hooks["response"] = [lose_every_other]
    made = admin.make_token("viewer")
    assert [token["id"] for token in admin.tokens()][1:] == [made["id"]]
    admin.revoke(made["id"])
    client.submit(small_job()).delete()
    admin.delete_dataset(client.upload(np.ones(3), "lossy")["dataset"])
    assert len(admin.tokens()) == 1 and client.jobs(owner="grace") == []
    client.connection.session.hooks["response"] = []
    with pytest.raises(delfi.DelfiError, match="no dataset"):
        admin.delete_dataset("lossy")


def limited(folder, option, megabytes):
    """A delfid that starts under that ulimit."""
    script = folder / "limited"
    script.write_text(f'#!/bin/sh\nulimit {option} {megabytes * 1024}\nexec "{BINARY}" "$@"\n')
    script.chmod(0o755)
    return script


@pytest.mark.slow
@pytest.mark.parametrize("option", ["-v", "-d"])
@pytest.mark.parametrize("megabytes", [120, 250, 600])
def test_too_low_a_ulimit_is_refused_with_the_cause(tmp_path, option, megabytes):
    command = [limited(tmp_path, option, megabytes), "serve", "--listen", "127.0.0.1:0"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=30)
    assert done.returncode == 1 and f"(ulimit -v or -d) is {megabytes} MB" in done.stderr


@pytest.mark.accuracy
@pytest.mark.parametrize(("option", "megabytes"), [("-v", 850), ("-d", 850), ("-v", 4000)])
def test_under_a_ulimit_jobs_end_as_they_would_and_sigterm_works(
    daemon, tmp_path, option, megabytes
):
    jobs = [small_job(seed=seed, inference={"simulations": 2000}) for seed in range(3)]
    with Daemon(tmp_path, "--threads=16", binary=limited(tmp_path, option, megabytes)) as tight:
        assert [outcome(job) for job in list(map(tight.submit, jobs))] == [
            outcome(daemon.submit(job)) for job in jobs
        ]
        huge = remote_job(
            [normal(f"x{k}") for k in range(60)],
            np.zeros(100),
            inference={"simulations": 10**6, "samples": 10**6},
        )
        assert "--max-memory" in tight.request("POST", "/jobs", 413, json=huge).text
        tight.submit(small_job(inference={"simulations": 20000, "rounds": 40})).get(wait=0.2)


@pytest.mark.accuracy
def test_sigterm_ends_a_daemon_that_is_stuck(own_daemon):
    """Each of these writes waits ten seconds for another program's lock, one after the other."""
    with (
        own_daemon() as daemon,
        frozen.connect(daemon.database) as database,
        contextlib.ExitStack() as stack,
    ):
        database.execute("BEGIN IMMEDIATE")
        for _ in range(12):
            stack.enter_context(ask(daemon, "DELETE /v1/jobs/x HTTP/1.1"))
        daemon.get("/health")
        daemon.stop()


@pytest.mark.slow
@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files away")
def test_what_root_restores_belongs_to_the_service(tmp_path):
    state = tmp_path / "state"
    state.mkdir()
    os.chown(state, 65534, 65534)
    copy = frozen.thaw("schema-1", tmp_path).database
    subprocess.run([BINARY, "restore", copy], cwd=state, check=True)
    subprocess.run([BINARY, "reset-admin-token"], cwd=state, check=True)
    owners = {
        path.name.removeprefix("delfid.sqlite"): path.stat().st_uid for path in state.iterdir()
    }
    assert owners.keys() >= {"", ".lock", ".token"} and set(owners.values()) == {65534}
