"""The manual's commands run, its links lead somewhere, and its picture of the code is true."""

import os
import re
import subprocess
import sys

import pytest

from tests.harness.daemon import BINARY, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def run_page(own_daemon, tmp_path, monkeypatch, capfd):
    """Runs a page's first blocks of one language in the folder of a daemon, but for its port.
    Python's run in this process, unless they start a private server that would live as long."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("delfi.worker.BUSY_POLL", 0.02)

    def run(page, language, count=None):
        blocks = re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
        code = "".join(blocks[:count]).replace("localhost:8750", f"127.0.0.1:{daemon.port}")
        if language == "python" and "delfi.infer(" not in code:
            exec(code, {})
        else:
            program = {"sh": ["bash", "-eo", "pipefail"], "python": [sys.executable]}[language]
            subprocess.run([*program, "-c", code], check=True, timeout=200)
        return capfd.readouterr().out

    with own_daemon() as daemon:
        variables = {
            "url": daemon.url,
            "token": daemon.token,
            "DELFID_URL": daemon.url,
            "DELFID_TOKEN_FILE": "delfid.sqlite.token",
            "no_proxy": "*",
            "PATH": f"{BINARY.parent}:{os.environ['PATH']}",
        }
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        yield run


def test_the_readmes_commands_run(run_page, tmp_path):
    output = run_page("README.md", "sh")
    assert output.startswith('"succeeded"') and '"slope"' in output
    assert (tmp_path / "corner.svg").read_text().startswith("<svg")


def test_the_tutorials_commands_run(run_page, tmp_path):
    output = run_page("docs/tutorial.md", "sh")
    assert output.count('"omega_m"') == 4 and '"passed": true' in output
    assert len((tmp_path / "samples.csv").read_text().splitlines()) == 10001
    assert (tmp_path / "corner.svg").read_text().count("level95") == 30


@pytest.mark.accuracy
def test_the_example_of_a_twin_finds_the_truth_that_the_twin_misses(run_page):
    output = run_page("docs/twins.md", "python", count=1)
    mean, sd = map(float, re.search(r"^stiffness +(\S+) +(\S+)", output, re.MULTILINE).groups())
    shift = float(re.search(r"stiffness: alone it is off by (\S+) sd", output)[1])
    assert abs(mean - 4) < 3 * sd and abs(shift) > 2 and "Verdict: passed" in output


@pytest.mark.accuracy
def test_the_examples_of_lists_run(run_page):
    output = run_page("docs/lists.md", "python")
    assert "brightness" in output and "Method: rows" in output


def test_the_python_examples_run(run_page):
    assert r"\beta_1" in run_page("docs/results.md", "python")
    assert "(nuisance)" in run_page("README.md", "python")
    assert "(nuisance) approximate" in run_page("docs/simulators.md", "python", count=1)


@pytest.mark.accuracy
def test_the_combination_of_desi_and_jla_runs(run_page, tmp_path, public):
    for path in [*(public / "bao").glob("*.txt"), public / "supernovae" / "jla_lcparams.txt"]:
        (tmp_path / path.name).symlink_to(path.resolve())
    output = run_page("docs/combining.md", "python")
    assert re.search(r"w0 +-0\.9[3-6]\d* +0\.04", output) and "Tension between" in output


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        headings = re.findall("^#+ (.*)", target.read_text(), re.MULTILINE)
        assert not anchor or anchor in {
            re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings
        }


def test_includes_point_the_way_that_the_architecture_says():
    order, parents = [], []
    for indent, name in re.findall(
        r"^    ( *)(\w+)/", (ROOT / "docs" / "architecture.md").read_text(), re.MULTILINE
    ):
        parents = [*parents[: len(indent) // 2], name]
        order.append("/".join(parents))
    order.append(order.pop(order.index("server")))  # Its own files put the rest together.
    for path in [*ROOT.glob("core/**/*.[ch]"), *ROOT.glob("server/**/*.[ch]")]:
        own = order.index(str(path.parent.relative_to(ROOT)))
        for folder in re.findall(r'#include "(.*)/', path.read_text()):
            assert order.index(folder) <= own, f"{path} includes from {folder}"
