"""Scripts that were written for a release run unchanged: its own tests of its client."""

import os
import subprocess
import sys

import pytest

from tests.harness.daemon import BINARY, ROOT
from tests.system.tools import run

RELEASES = {"0.1.0": "977eb92"}


@pytest.mark.parametrize("client", ["released", "current"])
@pytest.mark.parametrize("release", RELEASES)
def test_a_releases_scripts_run_on_todays_daemon(tmp_path, release, client):
    archive = tmp_path / "release.tar"
    if subprocess.run(["git", "archive", "-o", archive, RELEASES[release]], cwd=ROOT).returncode:
        pytest.skip("this copy of the project does not have the release in its history")
    run("tar", "-xf", archive, "-C", tmp_path)
    source = (tmp_path if client == "released" else ROOT) / "client" / "src"
    variables = os.environ | {"PYTHONPATH": str(source), "DELFID": str(BINARY)}
    where = run(sys.executable, "-c", "import delfi; print(delfi.__file__)", env=variables)
    assert where.startswith(str(source))
    # The release's specification does not know the keys that have been added since.
    for name in ("api-spec/openapi.yaml", "tests/harness/contract.py"):
        (tmp_path / name).write_bytes((ROOT / name).read_bytes())
    tests = ["tests/api/test_client.py", "tests/api/test_command.py"]
    run(sys.executable, "-m", "pytest", *tests, cwd=tmp_path, env=variables)
