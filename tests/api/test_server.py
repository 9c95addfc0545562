"""The command line, access, limits, and the specification."""

import contextlib
import http.client
import os
import re
import sqlite3
import subprocess
from pathlib import Path

import openapi_spec_validator
import pytest
import requests
from jsonschema import ValidationError

from tests.harness.contract import OPERATIONS, SPECIFICATION, check_response
from tests.harness.daemon import BINARY, ROOT

NO_TOKEN = {"Authorization": None}


def test_the_served_specification_is_the_file_and_is_valid(daemon):
    assert daemon.request("GET", "/openapi.json", 200, headers=NO_TOKEN).json() == SPECIFICATION
    openapi_spec_validator.validate(SPECIFICATION)
    assert daemon.get("/health")["version"] == SPECIFICATION["info"]["version"]


def test_the_routes_are_those_of_the_specification(daemon):
    table = (ROOT / "server" / "api" / "routes.c").read_text()
    assert sorted(re.findall(r'{"([A-Z]+)", "/v1(.*?)"', table)) == sorted(OPERATIONS)
    for path in SPECIFICATION["paths"]:
        allowed = daemon.request("PATCH", re.sub("[{}]", "", path), 405).headers["Allow"]
        assert set(allowed.split(", ")) == {method for method, own in OPERATIONS if own == path}
    daemon.request("GET", "/nothing/%ff%0d%0a", 404)


def test_the_check_of_responses_can_fail(daemon):
    response = daemon.request("GET", "/health", 200)
    response._content = b'{"status": "ok", "version": "1", "undocumented": 1}'
    with pytest.raises(ValidationError):
        check_response(response)


def test_models_are_listed_as_the_specification_has_them(daemon):
    schemas = SPECIFICATION["components"]["schemas"]
    described = [
        schemas[item["$ref"].split("/")[-1]]["properties"] for item in schemas["Model"]["oneOf"]
    ]
    served = {
        model["type"]: {"type", *model["settings"]} for model in daemon.get("/models")["models"]
    }
    assert served == {properties["type"]["const"]: set(properties) for properties in described}


@pytest.mark.parametrize("header", [None, "Bearer wrong", "Bearer ", "Basic YTpi"])
def test_every_route_but_two_needs_the_token(daemon, header):
    for method, path in OPERATIONS:
        response = daemon.request(
            method, re.sub("[{}]", "", path), headers={"Authorization": header}
        )
        assert response.status_code == (200 if path in ("/health", "/openapi.json") else 401)


def test_the_token_is_private_and_is_neither_stored_nor_logged(daemon):
    assert Path(f"{daemon.database}.token").stat().st_mode & 0o777 == 0o600
    for path in (daemon.database, Path(f"{daemon.database}-wal"), daemon.log):
        assert daemon.token.encode() not in path.read_bytes()


def test_no_auth_serves_this_machine_but_not_foreign_pages(own_daemon):
    with own_daemon("--no-auth") as daemon:
        daemon.request("GET", "/jobs", 200, headers=NO_TOKEN | {"Origin": daemon.url})
        daemon.request("GET", "/jobs", 403, headers={"Origin": "https://example.org"})
        daemon.request("GET", "/jobs", 403, headers={"Host": "127.0.0.1.example.org"})


def test_a_body_past_the_limit_is_refused_readably(daemon):
    for body in (b" " * (17 << 20), iter([b" " * (1 << 20)] * 17)):
        assert "16777216 bytes" in daemon.request("POST", "/jobs", 413, data=body).json()["detail"]
    with contextlib.closing(
        http.client.HTTPConnection("127.0.0.1", daemon.port, timeout=30)
    ) as raw:
        headers = {"Content-Length": str(10**10), **daemon.session.headers}
        raw.request("PUT", "/v1/datasets/huge", headers=headers)
        assert raw.getresponse().status == 413


def refusal(folder, *arguments, **variables):
    done = subprocess.run(
        [BINARY, *arguments],
        cwd=folder,
        env=os.environ | variables,
        capture_output=True,
        text=True,
        timeout=30,
    )
    assert done.returncode in (1, 2)
    assert done.stdout == ""
    return done.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "usage"),
        (["serve", "--thread", "2"], '"--thread"'),
        (["serve", "--threads=0"], "from 1 to 64"),
        (["serve", "--listen", "8750"], "HOST:PORT"),
        (["serve", "--db"], "needs"),
        (["serve", "--db", "absent/x.sqlite"], "No such file"),
        (["serve", "--no-auth", "--listen", "0.0.0.0:0"], "loopback"),
    ],
)
def test_a_wrong_command_line_is_explained(tmp_path, arguments, words):
    assert words in refusal(tmp_path, *arguments)


def test_variables_stand_for_flags_and_flags_win(tmp_path):
    assert "DELFID_THREADS" in refusal(tmp_path, "serve", DELFID_THREADS="many")
    variables = {"DELFID_DB": "named.sqlite", "DELFID_NO_AUTH": "1", "DELFID_LISTEN": "nonsense"}
    command = [BINARY, "serve", "--listen", "127.0.0.1:0"]
    with subprocess.Popen(
        command, cwd=tmp_path, env=os.environ | variables, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            with requests.Session() as session:
                session.trust_env = False
                assert session.get(f"{process.stdout.readline().split()[-1]}/v1/jobs").ok
        finally:
            process.terminate()
    assert (tmp_path / "named.sqlite").exists()


def test_a_database_or_a_port_in_use_is_refused(daemon, tmp_path):
    assert "another delfid" in refusal(
        tmp_path, "serve", "--db", daemon.database, "--listen", "127.0.0.1:0"
    )
    assert "in use" in refusal(tmp_path, "serve", "--listen", f"127.0.0.1:{daemon.port}")


@pytest.mark.parametrize(
    ("script", "words"),
    [("PRAGMA user_version = 999", "newer"), ("CREATE TABLE t (x)", "another program")],
)
def test_a_database_that_is_not_ours_to_open_is_refused(tmp_path, script, words):
    with contextlib.closing(sqlite3.connect(tmp_path / "delfid.sqlite")) as database:
        database.executescript(script)
    assert words in refusal(tmp_path, "serve", "--listen", "127.0.0.1:0")


def test_the_demo_prints_a_posterior_near_its_truth():
    output = subprocess.check_output(
        ["bash", ROOT / "examples" / "demo", BINARY], text=True, timeout=120
    )
    assert "SYNTHETIC" in output
    assert "100%" in output
    mean, sd = map(float, re.search(r"^w0 +(\S+) +(\S+)", output, re.MULTILINE).groups())
    assert abs(mean + 1) < 2 * sd < 0.5


def test_the_tutorials_commands_run(own_daemon, tmp_path):
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text(), re.DOTALL)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    with own_daemon() as daemon:
        variables = {"url": daemon.url, "token": daemon.token, "no_proxy": "*"}
        command = ["bash", "-eo", "pipefail", "-c", "".join(blocks)]
        output = subprocess.check_output(
            command, cwd=tmp_path, env=os.environ | variables, text=True
        )
    assert output.count('"omega_m"') == 2
    assert len((tmp_path / "samples.csv").read_text().splitlines()) == 10001
