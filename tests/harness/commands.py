"""The `delfi` command and other programs, as child processes that talk to a test's daemon."""

import contextlib
import io
import logging
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from delfi.cli import main
from delfi.connection import log
from tests.harness.daemon import BINARY, ROOT

SIMULATORS = ROOT / "tests" / "harness" / "simulators.py"


def environment(daemon, **more):
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    settings = {"DELFID_URL": daemon.url, "DELFID_TOKEN": daemon.token, "no_proxy": "127.0.0.1"}
    return os.environ | settings | {"PATH": path, "OPENBLAS_NUM_THREADS": "1"} | more


def run(daemon, *command, expect=0, **options):
    done = subprocess.run(
        command, env=environment(daemon), capture_output=True, text=True, timeout=120, **options
    )
    assert done.returncode == expect, done.stderr
    return done


def delfi_command(daemon, *arguments, expect=0, given=""):
    """As `run(daemon, "delfi", ...)`, but in this process, which saves starting Python."""
    stdout, stderr, level = io.StringIO(), io.StringIO(), log.level
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DELFID_URL", daemon.url)
        patch.setenv("DELFID_TOKEN", daemon.token)
        patch.setattr(sys, "argv", ["delfi", *map(str, arguments)])
        patch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(given.encode())))
        patch.setattr(sys, "stdout", stdout)
        patch.setattr(sys, "stderr", stderr)
        patch.setattr(sys, "path", [*sys.path])
        patch.setattr(logging.root, "handlers", [])
        status = main()
    log.setLevel(level)
    assert status == expect, stderr.getvalue()
    return subprocess.CompletedProcess(arguments, status, stdout.getvalue(), stderr.getvalue())


@contextlib.contextmanager
def background(*command, env=None, **options):
    """A process that is ended, if need be, on leaving the with block."""
    with subprocess.Popen(command, env=env, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(15)
            process.kill()


def worker(daemon, definition, *arguments):
    name = definition["model"]["simulator"]
    return background("delfi", "work", name, *arguments, env=environment(daemon))


def eventually(condition, seconds=90):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return value


def refusal(folder, *arguments, **variables):
    """What delfid says when it fails with these arguments."""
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


def make_certificate(folder, name):
    key, certificate = folder / f"{name}.key", folder / f"{name}.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    names = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(
        [*command.split(), *names, "-keyout", key, "-out", certificate],
        check=True,
        capture_output=True,
    )
    return certificate, key
