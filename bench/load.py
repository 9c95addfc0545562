"""A busy server: how fast it answers polls, and whether its memory grows."""

import contextlib
import re
import resource
import socket
import ssl
import subprocess
import tempfile
import time
from pathlib import Path

from bench.measure import catalogue, fresh_daemon
from bench.run import Run
from bench.tables import Table
from tests.harness.commands import eventually, make_certificate
from tests.harness.data import example
from tests.harness.linear import endless_job, normal, small_job
from tests.harness.remote import remote_job

STORED, WAITING, STALLED, SECONDS = 10000, 1000, 500, 10
JOBS_SO_FAR = (0, 100, 250, 500)
MILLISECONDS = {"us": 1e-3, "ms": 1, "s": 1e3}


def metric(daemon, name):
    text = daemon.request("GET", "/metrics", 200).text
    return float(re.search(f"^{re.escape(name)} (.*)", text, re.MULTILINE)[1])


def wrk(daemon, path):
    header = f"Authorization: Bearer {daemon.token}"
    command = [
        "wrk",
        "-t1",
        "-c32",
        f"-d{SECONDS}s",
        "--latency",
        "-H",
        header,
        f"{daemon.url}/v1{path}",
    ]
    report = subprocess.check_output(command, text=True)
    assert "Non-2xx" not in report and "Socket errors" not in report, report
    value, unit = re.search(r"99%\s+([\d.]+)(\w+)", report).groups()
    rate = float(re.search(r"Requests/sec:\s+([\d.]+)", report)[1])
    return f"{rate:,.0f}", f"{float(value) * MILLISECONDS[unit]:.1f}"


def connect(daemon, certificate):
    link = socket.create_connection(("127.0.0.1", daemon.port))
    if not certificate:
        return link
    return ssl.create_default_context(cafile=certificate).wrap_socket(
        link, server_hostname="127.0.0.1"
    )


def measure_polls(certificate=None, key=None):
    flags = ["--tls-cert", certificate, "--tls-key", key] if certificate else []
    with fresh_daemon(*flags) as daemon, contextlib.ExitStack() as stack:
        daemon.session.verify = certificate or True
        daemon.upload("jla", catalogue())
        finished = daemon.run(example("jla"))
        for seed in range(STORED):
            daemon.submit(small_job(seed=seed, inference={"method": "exact", "samples": 10}))
        eventually(lambda: metric(daemon, 'delfid_jobs{state="succeeded"}') > STORED, 600)
        parked = daemon.submit(remote_job([normal("x")], 1))
        busy = [daemon.submit(endless_job(seed=seed)) for seed in range(8)]
        request = f"GET /v1{parked.path}?wait=600 HTTP/1.1\r\nHost: localhost\r\n"
        request += f"Authorization: Bearer {daemon.token}\r\n\r\n"
        for _ in range(WAITING):
            stack.enter_context(connect(daemon, certificate)).sendall(request.encode())
        over = "HTTPS" if certificate else "HTTP"
        rows = [
            [over, label, *wrk(daemon, job.path)]
            for label, job in (("running", busy[0]), ("finished", finished))
        ]
        for _ in range(STALLED if certificate else 0):
            stack.enter_context(connect(daemon, None)).sendall(b"\x16\x03\x01")
        if certificate:
            rows.append(
                [
                    f"HTTPS, with {STALLED} stalled handshakes",
                    "finished",
                    *wrk(daemon, finished.path),
                ]
            )
        assert (
            metric(daemon, "delfid_connections") > WAITING
            and metric(daemon, "delfid_active_jobs") == 8
        )
    return rows


def polls(_: Run) -> list[Table]:
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    with tempfile.TemporaryDirectory() as folder:
        rows = measure_polls() + measure_polls(*make_certificate(Path(folder), "server"))
    return [
        Table(["over", "the job that is polled", "polls a second", "99th percentile, ms"], rows)
    ]


def memory(_: Run) -> list[Table]:
    def settled():
        time.sleep(2.5)
        return f"{daemon.megabytes():.1f}"

    with fresh_daemon() as daemon:
        row = [settled()]
        daemon.upload("jla", catalogue())
        for seed in range(1, JOBS_SO_FAR[-1] + 1):
            daemon.run(example("jla", seed=seed)).samples()
            if seed in JOBS_SO_FAR:
                row.append(settled())
    return [
        Table(["JLA jobs so far", *(f"{count:,}" for count in JOBS_SO_FAR)], [["MB at idle", *row]])
    ]
