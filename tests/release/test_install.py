"""Each way to install delfid ends in the demo, away from the checkout. These need root."""

import json
import os
import re
import shutil
import subprocess
import sys

import pytest

from tests.harness.commands import environment
from tests.harness.daemon import ROOT, Daemon
from tests.harness.system import make_debian, run, without_make


def assert_demo(output):
    mean, sd = map(float, re.search(r"^w0 +(\S+) +(\S+)", output, re.MULTILINE).groups())
    assert abs(mean + 1) < 2 * sd < 0.5


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree as it would be committed."""
    folder = tmp_path_factory.mktemp("repository")
    for name in run(
        "git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT
    ).splitlines():
        if (ROOT / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    identity = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for words in (["init"], ["add", "."], [*identity, "commit", "-m", "All"]):
        run("git", *words, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def installed(repository, tmp_path_factory):
    """The prefix of a `make install` from a clone, which is then gone."""
    folder = tmp_path_factory.mktemp("installed")
    run("git", "clone", repository, folder / "clone")
    variables = without_make()
    make = ["make", "-C", folder / "clone", f"-j{os.cpu_count()}", "CFLAGS=-O1", "PREFIX=/opt/d"]
    for target in ("install", "uninstall"):
        run(*make, target, f"DESTDIR={folder / 'undone'}", env=variables)
    run(*make, "install", f"DESTDIR={folder / 'a stage'}", env=variables)
    assert not [path for path in (folder / "undone").rglob("*") if path.is_file()]
    shutil.rmtree(folder / "clone")
    return folder / "a stage" / "opt" / "d"


def test_make_install_gives_a_daemon_a_demo_and_a_manual_page(installed, tmp_path):
    path = f"{installed / 'bin'}:{os.environ['PATH']}"
    assert_demo(run(installed / "share/delfid/examples/demo", cwd=tmp_path, env={"PATH": path}))
    page = subprocess.run(
        ["man", "--warnings", "-l", installed / "share/man/man1/delfid.1"],
        capture_output=True,
        text=True,
    )
    assert "reset-admin-token" in page.stdout and page.stderr == ""


def test_make_names_the_packages_of_a_missing_library(tmp_path):
    for folder in run("pkg-config", "--variable=pc_path", "pkg-config").strip().split(":"):
        if os.path.isdir(folder):
            shutil.copytree(folder, tmp_path, dirs_exist_ok=True, ignore_dangling_symlinks=True)
    (tmp_path / "gsl.pc").unlink()
    done = subprocess.run(
        ["make", "-C", ROOT, "-j2", f"BUILD={tmp_path}/build"],
        env=without_make() | {"PKG_CONFIG_LIBDIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    for line in ("apt install libgsl-dev\n", "dnf install gsl-devel\n", "conda-forge gsl\n"):
        assert line in done.stderr
    assert done.returncode and "cc " not in done.stdout


def test_the_unit_is_sound_and_hardened(installed, tmp_path):
    text = (installed / "lib/systemd/system/delfid.service").read_text()
    assert "ExecStart=/opt/d/bin/delfid serve" in text
    unit = tmp_path / "delfid.service"
    unit.write_text(text.replace("/opt/d/bin/delfid", "/bin/true"))
    checked = subprocess.run(
        ["systemd-analyze", "verify", "--man=no", unit], capture_output=True, text=True
    )
    assert checked.returncode == 0 and "delfid" not in checked.stderr, checked.stderr
    run("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_client_installs_and_runs_the_example(installed, repository, tmp_path, source):
    run(sys.executable, "-m", "venv", tmp_path / "venv")
    programs = tmp_path / "venv" / "bin"
    target = f"git+file://{repository}#subdirectory=client"
    if source == "wheel":
        shutil.copytree(repository / "client", tmp_path / "client")
        run(programs / "pip", "wheel", "--no-deps", "-w", tmp_path, tmp_path / "client")
        shutil.rmtree(tmp_path / "client")
        target = next(tmp_path.glob("*.whl"))
    run(programs / "pip", "install", "--no-compile", target)
    examples = installed / "share/delfid/examples"
    with Daemon(tmp_path, binary=installed / "bin" / "delfid") as daemon:
        options = {"cwd": tmp_path, "env": environment(daemon)}
        (tmp_path / "jla").write_text(run("awk", "-f", examples / "synthetic_catalogue.awk"))
        run(programs / "delfi", "upload", "jla", **options)
        assert_demo(run(programs / "delfi", "submit", "--watch", examples / "jla.json", **options))
        assert "slope" in run(programs / "python", examples / "line.py", **options)


def test_the_service_stays_as_it_was_through_removal_and_installation(installed, tmp_path):
    """In a root that has systemd but does not run it, so only its links can be seen."""
    tree, root = tmp_path / "tree", tmp_path / "root"
    shutil.copytree(installed, tree / "usr")
    package = run("sh", ROOT / "scripts/packaging/deb", tree, tmp_path).strip()

    def after(*command):
        run("chroot", root, *command)
        return (root / "etc/systemd/system/multi-user.target.wants/delfid.service").is_symlink()

    try:
        make_debian(root, "--include=systemd,passwd")
        shutil.copy(package, root / "delfid.deb")
        install = ["dpkg", "--force-depends", "--install", "/delfid.deb"]
        remove = ["dpkg", "--remove", "delfid"]
        assert after(*install) and after(*remove) and after(*install)
        assert (
            not after("systemctl", "disable", "delfid")
            and not after(*remove)
            and not after(*install)
        )
        assert after("systemctl", "enable", "delfid") and not after("dpkg", "--purge", "delfid")
        assert (root / "var/lib/delfid").is_dir() and after(*install)
    finally:
        shutil.rmtree(root, ignore_errors=True)


def make_base_image(buildah, folder):
    """Stands in for Debian's own image."""
    make_debian(folder / "base.tar")
    container = run(*buildah, "from", "scratch").strip()
    run(*buildah, "add", container, folder / "base.tar", "/")
    run(*buildah, "commit", "--rm", container, "debian:bookworm-slim")


IN_CONTAINER = """
set -e
test "$(id -u)" != 0
DELFID_LISTEN=127.0.0.1:0 delfid serve > /tmp/ready &
daemon=$!
trap 'kill $daemon' EXIT
for _ in $(seq 300); do grep -q listening /tmp/ready && break; sleep 0.1; done
DELFID_LISTEN=$(cut -d/ -f3 /tmp/ready) sh -c "$1"
test -s /data/delfid.sqlite.token
dpkg-query -W delfid
cd /tmp && /usr/share/delfid/examples/demo
"""


def test_the_image_is_built_from_the_package_and_runs_the_demo(repository, tmp_path):
    buildah = [
        "buildah",
        "--root",
        tmp_path / "root",
        "--runroot",
        tmp_path / "run",
        "--storage-driver",
        "vfs",
    ]
    try:
        make_base_image(buildah, tmp_path)
        run(
            *buildah,
            "bud",
            "--isolation",
            "chroot",
            "--pull-never",
            "--format",
            "docker",
            "-t",
            "delfid",
            repository,
        )
        settings = json.loads(run(*buildah, "inspect", "--type", "image", "delfid"))["Docker"][
            "config"
        ]
        assert "/data" in settings["Volumes"] and settings["Entrypoint"] + settings["Cmd"] == [
            "delfid",
            "serve",
        ]
        container = run(*buildah, "from", "--pull-never", "delfid").strip()
        health = settings["Healthcheck"]["Test"][-1]
        inside = [*buildah, "run", "--isolation", "chroot", container, "--"]
        output = run(*inside, "sh", "-c", IN_CONTAINER, "sh", health)
        assert '"status":"ok"' in output
        assert_demo(output)
    finally:
        shutil.rmtree(tmp_path / "root", ignore_errors=True)
