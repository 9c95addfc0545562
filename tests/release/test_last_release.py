"""Scripts that were written for the last release run unchanged: its examples, its manual's code,
and its own tests of its client."""

import os
import subprocess
import sys

import pytest

from tests.harness.daemon import BINARY, ROOT
from tests.harness.data import PUBLIC
from tests.harness.system import run

RELEASE = "a46ce41"  # 0.2.0
TESTS = [
    "test_client.py",
    "test_command.py",
    "test_private.py",
    "test_labels.py",
    "test_examples.py",
    "test_docs.py::test_the_readmes_commands_run",
    "test_docs.py::test_the_tutorials_commands_run",
    "test_docs.py::test_the_python_examples_run",
    "test_docs.py::test_the_combination_of_desi_and_jla_runs",
]
# Today's client lacks the names that these use, which the release's manual never showed.
NOT_IN_THE_MANUAL = [
    # It calls Client.plain.
    "test_client.py::test_a_large_cube_is_uploaded_with_its_shape",
]


@pytest.mark.parametrize("client", ["released", "current"])
def test_the_last_releases_scripts_run_on_todays_daemon(tmp_path, client):
    archive = tmp_path / "release.tar"
    if subprocess.run(["git", "archive", "-o", archive, RELEASE], cwd=ROOT).returncode:
        pytest.skip("this copy of the project does not have the release in its history")
    run("tar", "-xf", archive, "-C", tmp_path)
    source = (tmp_path if client == "released" else ROOT) / "client" / "src"
    variables = os.environ | {"PYTHONPATH": str(source), "DELFID": str(BINARY)}
    variables["DELFID_TEST_DATA"] = str(PUBLIC.resolve())
    where = run(sys.executable, "-c", "import delfi; print(delfi.__file__)", env=variables)
    assert where.startswith(str(source))
    # The release's specification does not know the keys that have been added since.
    for name in ("api-spec/openapi.yaml", "tests/harness/contract.py"):
        (tmp_path / name).write_bytes((ROOT / name).read_bytes())
    chosen = [f"tests/api/{name}" for name in TESTS]
    if client == "current":
        chosen += [f"--deselect=tests/api/{name}" for name in NOT_IN_THE_MANUAL]
    run(sys.executable, "-m", "pytest", *chosen, cwd=tmp_path, env=variables)
