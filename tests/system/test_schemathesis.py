"""Requests generated from the specification, sound and unsound, against a daemon of the test's own."""

import os
import sys
from pathlib import Path
from subprocess import run

from tests.harness.daemon import Daemon
from tests.harness.linear import normal, small_job
from tests.harness.remote import lease, remote_job

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def test_no_request_gets_a_server_error_or_an_answer_outside_the_specification(tmp_path):
    limits = "--max-simulations=2000", "--max-samples=10000", "--max-queued=20"
    with Daemon(tmp_path, *limits) as daemon:
        definition = remote_job([normal("x")], 1)
        daemon.submit(definition)
        job, taken = daemon.run(small_job()), lease(daemon, definition, wait=10)
        daemon.upload("some", b"1 2\n")
        # Waits are pinned, or one request could take an hour. Ids are real in the second pass.
        for real in (False, True):
            settings = [
                '[parameters]\nwait = 0\n[[operations]]\ninclude-operation-id = "getJobEvents"\nenabled = false'
            ]
            for pattern, identifier in (("/jobs/", job.id), ("/leases/", taken["id"])) * real:
                settings.append(
                    f'[[operations]]\ninclude-path-regex = "^{pattern}"\nexclude-method = "DELETE"\n'
                    f'parameters = {{ id = "{identifier}", wait = 0 }}'
                )
            (tmp_path / "schemathesis.toml").write_text("\n".join(settings))
            (tmp_path / "hooks.py").write_text(HOOKS)
            command = [Path(sys.executable).with_name("st"), "run", f"{daemon.url}/v1/openapi.json"]
            command += ["--url", f"{daemon.url}/v1", "-H", f"Authorization: Bearer {daemon.token}"]
            command += ["--checks", CHECKS, "--seed", "1", "--max-redirects", "0", "--no-color"]
            command += ["--max-examples", os.environ.get("DELFID_TEST_EXAMPLES", "15")]
            command += ["--suppress-health-check", "all", "--phases", "examples,coverage,fuzzing"]
            variables = {"no_proxy": "127.0.0.1", "SCHEMATHESIS_HOOKS": str(tmp_path / "hooks.py")}
            done = run(
                command,
                cwd=tmp_path,
                env=os.environ | variables,
                capture_output=True,
                text=True,
                timeout=1500,
            )
            assert done.returncode == 0, done.stdout[-12000:] + done.stderr[-2000:]
            print(done.stdout[-1500:])
    statuses = {
        line.rpartition(" ms ")[0].split()[-2]
        for line in daemon.log.read_text().splitlines()
        if " ms " in line
    }
    assert {"200", "201", "400", "404", "422"} <= statuses and max(statuses) < "500"


HOOKS = """
import schemathesis


@schemathesis.hook
def before_call(context, case, kwargs):
    wait = case.body.get("wait") if isinstance(case.body, dict) else None
    if isinstance(wait, int | float) and 0 < wait <= 3600:
        case.body["wait"] = 0.01
"""
