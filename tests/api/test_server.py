"""The command line, the specification and the documented commands."""

import contextlib
import os
import re
import sqlite3
import subprocess
from pathlib import Path

import openapi_spec_validator
import pytest
import requests
from jsonschema_rs import ValidationError

from tests.harness.commands import refusal
from tests.harness.contract import OPERATIONS, SPECIFICATION, check_response
from tests.harness.daemon import BINARY, ROOT, Daemon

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
    response._content = b'{"status": "ok", "version": "1", "needs_token": true, "undocumented": 1}'
    with pytest.raises(ValidationError, match="'undocumented' was unexpected"):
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
        (["serve", "--max-upload", "1X"], "--max-upload must be a number"),
        (["serve", "--max-storage", "99999999999T"], "--max-storage must be a number"),
        (["serve", "--cors-origins", "https://example.org/"], "no path"),
        (["serve", "--cors-origins", "*"], "no path"),
        (["serve", "--tls-cert", "x"], "need each other"),
        (["serve", "--tls-cert", "absent", "--tls-key", "absent"], "cannot read absent"),
        (["backup"], "path of the copy"),
        (["backup", "copy"], "cannot copy delfid.sqlite"),
        (["reset-admin-token"], "no database"),
    ],
)
def test_a_wrong_command_line_is_explained(tmp_path, arguments, words):
    assert words in refusal(tmp_path, *arguments)


def test_the_manuals_have_every_flag():
    flags = set(re.findall(r"--[a-z-]+", subprocess.check_output([BINARY, "--help"], text=True)))
    for page in ("delfid.1", "operation.md"):
        text = (ROOT / "docs" / page).read_text().replace("\\-", "-")
        assert {flag for flag in flags if flag not in text} <= {"--version"}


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
    (tmp_path / "link").symlink_to(daemon.database)
    assert "another delfid" in refusal(tmp_path, "serve", "--db", "link", "--listen", "127.0.0.1:0")
    assert "in use" in refusal(tmp_path, "serve", "--listen", f"127.0.0.1:{daemon.port}")


@pytest.mark.parametrize(
    ("script", "words"),
    [("PRAGMA user_version = 999", "newer"), ("CREATE TABLE t (x)", "another program")],
)
def test_a_database_that_is_not_ours_to_open_is_refused(tmp_path, script, words):
    with contextlib.closing(sqlite3.connect(tmp_path / "delfid.sqlite")) as database:
        database.executescript(script)
    before = (tmp_path / "delfid.sqlite").read_bytes()
    assert words in refusal(tmp_path, "serve", "--listen", "127.0.0.1:0")
    assert (tmp_path / "delfid.sqlite").read_bytes() == before


def test_the_demo_prints_a_posterior_near_its_truth_and_keeps_it(tmp_path):
    output = subprocess.check_output(
        ["bash", ROOT / "examples" / "demo", BINARY],
        text=True,
        timeout=120,
        env=os.environ | {"TMPDIR": str(tmp_path)},
    )
    assert "SYNTHETIC" in output
    assert "100%" in output
    mean, sd = map(float, re.search(r"^w0 +(\S+) +(\S+)", output, re.MULTILINE).groups())
    assert abs(mean + 1) < 2 * sd < 0.5
    with Daemon(Path(re.search(r"serve --db (\S+)", output)[1]).parent) as daemon:
        job = re.search(r"/#(/jobs/\w+)", output)[1]
        daemon.request("GET", f"{job}/plots/corner.svg", 200)
