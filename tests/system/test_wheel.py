"""The wheel needs nothing but Python, and no root. Making its bare roots does need root."""

import os
import re
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from tests.harness.commands import make_certificate
from tests.harness.daemon import ROOT, Daemon
from tests.harness.linear import assert_agrees, posterior, small_job
from tests.harness.system import make_debian, run, without_make

DIST = ROOT / "build" / "dist"
NOBODY = ["chroot", "--userspec=65534:65534"]


@pytest.fixture(scope="module")
def wheel():
    run("make", "-C", ROOT, "wheel", env=without_make())
    (path,) = DIST.glob("delfid-*-manylinux_2_28_*.whl")
    return path


def test_it_is_small_and_has_each_librarys_notice(wheel):
    assert wheel.stat().st_size < 40e6
    with zipfile.ZipFile(wheel) as archive:
        notices = " ".join(name for name in archive.namelist() if "/licenses/" in name)
    for name in ("gsl", "openblas", "microhttpd", "jansson", "sqlite", "gnutls", "libc6", "GPL-3"):
        assert name in notices


def test_the_daemon_serves_in_an_empty_root(wheel, tmp_path):
    """There is no C library there at all, so it takes nothing from any version of glibc."""
    root = tmp_path / "root"
    with zipfile.ZipFile(wheel) as archive:
        archive.extract("delfid/bin/delfid", root)
    inside = root / tmp_path.relative_to("/")
    inside.mkdir(parents=True)
    certificate, key = make_certificate(tmp_path, "tls")
    for path in (certificate, key):
        shutil.copy(path, inside)
    run("chmod", "-R", "a+rwx", root)
    (tmp_path / "delfid.sqlite.token").symlink_to(inside / "delfid.sqlite.token")
    launcher = tmp_path / "launcher"
    launcher.write_text(f'#!/bin/sh\nexec {" ".join(NOBODY)} {root} /delfid/bin/delfid "$@"\n')
    launcher.chmod(0o755)
    with Daemon(tmp_path, "--tls-cert", certificate, "--tls-key", key, binary=launcher) as daemon:
        daemon.session.verify = certificate
        observation = daemon.upload("data", "é\n0.5\n0.7\n0.2\n".encode("utf-16"))
        daemon.upload("western", "€\n1\n".encode("cp1252"))
        assert daemon.get("/datasets/western")["columns"] == ["€"]
        assert daemon.run(small_job() | {"observation": observation}).samples().size


def test_the_readmes_example_runs_with_no_root_and_only_python(wheel, tmp_path):
    root = tmp_path / "root"
    root.mkdir()
    try:
        make_debian(tmp_path / "base.tar", "--include=python3,python3-venv")
        run("tar", "-xf", tmp_path / "base.tar", "-C", root)
        home = root / "home" / "user"
        shutil.copytree(DIST, home / "dist")
        # This fetches whatever the client's wheel declares.
        wanted = [
            "--python-version",
            "3.11",
            "--only-binary",
            ":all:",
            *DIST.glob("delfid_client*"),
        ]
        run(sys.executable, "-m", "pip", "download", "-d", home / "dist", *wanted)
        example = re.search("```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
        (home / "example.py").write_text(example)
        os.chown(home, 65534, 65534)
        script = """set -e; cd; ! command -v cc gcc; python3 -m venv env
            env/bin/pip install --quiet --no-index --find-links dist delfid
            env/bin/delfid --version; env/bin/python example.py"""
        variables = {"HOME": "/home/user", "PATH": "/usr/bin:/bin:/usr/sbin"}
        output = run(*NOBODY, root, "sh", "-c", script, env=variables)
        assert not list(root.glob("usr/lib/*/libgsl*")) and (home / ".delfi").is_dir()
    finally:
        subprocess.run(["rm", "-rf", "--one-file-system", root], check=True)
    x = np.linspace(0, 1, 50)
    data = 1.5 * x - 0.3 + np.random.default_rng(0).normal(0, 0.2, 50)
    exact = posterior(np.c_[x, np.ones(50)], 0.04 * np.eye(50), data, np.zeros(2), np.diag([99, 1]))
    slope = map(float, re.search(r"^slope +(\S+) +(\S+)", output, re.MULTILINE).groups())
    assert output.startswith("delfid 0.")
    assert_agrees(tuple(slope), (exact[0][0], exact[1][0]), 0.3, 0.1)
