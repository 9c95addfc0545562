"""Requests generated from the specification, sound and unsound, against the test's own daemon."""

import json
import os
import re
import sys
from pathlib import Path
from subprocess import run

import numpy as np

from tests.harness import bundles, suites
from tests.harness.contract import OPERATIONS
from tests.harness.daemon import Daemon
from tests.harness.linear import normal, small_job
from tests.harness.remote import lease, remote_job

CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,"
    "response_schema_conformance"
)


def test_no_request_gets_a_server_error_or_an_answer_outside_the_specification(tmp_path):
    with Daemon(
        tmp_path, "--max-simulations=2000", "--max-samples=10000", "--max-queued=20"
    ) as daemon:
        definition = remote_job([normal("x")], 1)
        points, data = suites.simulate(np.random.default_rng(0), 200, 4)
        rest = {"nuisance": ["b", "c"], "observation": data[0].tolist()}
        table = suites.table_job(daemon, points, data, "delfi", **rest)
        table["inference"]["samples"] = 200
        daemon.user("guest")
        (tmp_path / "bundle").write_bytes(bundles.save(daemon.run(small_job())))
        objects = {
            "bundle": str(tmp_path / "bundle"),
            "blind job": daemon.run(small_job(blind=True)).id,
            "users": "guest",
            "leased job": daemon.submit(definition).id,
            "waiting job": daemon.submit(remote_job([normal("x")], 1)).id,
            "jobs": daemon.run(table).derive(calibration={}).finish().id,
            "leases": lease(daemon, definition, wait=10)["id"],
            "datasets": daemon.upload("some", b"1 2\n")["dataset"],
        }
        command = [Path(sys.executable).with_name("st"), "run", f"{daemon.url}/v1/openapi.json"]
        command += ["--url", f"{daemon.url}/v1", "-H", f"Authorization: Bearer {daemon.token}"]
        command += ["--checks", CHECKS, "--seed", "1", "--max-redirects", "0", "--no-color"]
        command += ["--max-examples", "100", "--suppress-health-check", "all"]
        command += ["--phases", "examples,coverage,fuzzing"]
        variables = {
            "no_proxy": "127.0.0.1",
            "SCHEMATHESIS_HOOKS": str(Path(__file__).with_name("schemathesis_hooks.py")),
            "DELFID_TEST_OBJECTS": json.dumps(objects),
        }
        done = run(
            command,
            cwd=tmp_path,
            env=os.environ | variables,
            capture_output=True,
            text=True,
            timeout=900,
        )
        assert done.returncode == 0, done.stdout[-12000:] + done.stderr[-2000:]
        metrics = daemon.request("GET", "/metrics", 200).text
    answers = set(re.findall(r'_total{method="(\w+)",route="/v1(.*?)",status="(\d)', metrics))
    assert not {answer for answer in answers if answer[2] == "5"}
    # It must also have got past the door.
    assert {(method, path) for method, path in OPERATIONS if method != "DELETE"} <= {
        answer[:2] for answer in answers if answer[2] == "2"
    }
