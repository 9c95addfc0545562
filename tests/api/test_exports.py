"""What other tools are given: GetDist's files, the LaTeX table, and the client's objects."""

import base64
import io
import re
import zipfile

import getdist
import numpy as np
import pytest

import delfi
from tests.harness.commands import delfi_command
from tests.harness.daemon import Daemon
from tests.harness.linear import linear_job, normal, small_job, uniform

NAMES = ["A_s", "n", "θ[0]"]


@pytest.fixture(scope="module")
def job(daemon):
    priors = [normal("A_s", 2e-9, 1e-9, min=0), normal("n"), uniform("θ[0]", -1, 0.5)]
    labels = {"A_s": r"A_\mathrm{s}", "n": "$n_1$"}
    design = np.diag([1e9, 1, 1])
    return daemon.run(linear_job(design, [2, 0, 1], priors, nuisance=["n"], labels=labels))


def load_in_getdist(job, folder, **query):
    query["format"] = "getdist"
    response = job.daemon.request("GET", f"{job.path}/samples", 200, params=query)
    assert response.headers["Content-Disposition"] == f'attachment; filename="{job.id}-samples.zip"'
    with zipfile.ZipFile(io.BytesIO(response.content)) as archive:
        assert archive.testzip() is None
        archive.extractall(folder)
    return getdist.loadMCSamples(str(folder / job.id), no_cache=True)


def test_getdist_loads_the_same_names_bounds_and_means(job, tmp_path):
    chain = load_in_getdist(job, tmp_path, nuisance=True)
    assert chain.getParamNames().list() == NAMES
    assert chain.getParamNames().labels() == [r"A_\mathrm{s}", "n_1", r"\mathrm{{\theta}[0]}"]
    assert [(chain.getLower(n), chain.getUpper(n)) for n in NAMES] == [
        (0, None),
        (None, None),
        (-1, 0.5),
    ]
    assert np.array_equal(chain.samples, job.samples(nuisance=True))
    assert chain.getMeans() == pytest.approx(job.moments(NAMES)[0], rel=1e-10, abs=0)
    assert load_in_getdist(job, tmp_path).getParamNames().list() == ["A_s", "θ[0]"]


@pytest.mark.parametrize(
    "label",
    [
        r"\input{/etc/passwd}",
        r"\in\!put x",
        "!input x",
        "^^5cinput",
        "x\nb evil",
        r"}$\end{tabular}%",
        "#&",
    ],
)
def test_a_label_runs_no_command_and_adds_no_line(daemon, tmp_path, label):
    job = daemon.run(small_job(name='"\r\nX-Evil: 1', labels={"a": label}))
    (read,) = load_in_getdist(job, tmp_path).getParamNames().labels()
    response = daemon.request("GET", f"{job.path}/result?format=latex", 200)
    (row,) = [line for line in response.text.splitlines() if line.startswith("$")]
    assert "X-Evil" not in response.headers
    for source in (read, row.partition("$ & $")[0][1:]):
        assert set(re.findall(r"\\([a-zA-Z]+)", source)) <= {
            "mathrm",
            "backslash",
            "wedge",
            "sharp",
        }
        bare = re.sub(r"\\.", "", source)
        assert bare.count("{") == bare.count("}") and not set(bare) & set("^%$&#")


def test_the_latex_table_rounds_to_two_digits_of_the_errors(daemon, job):
    text = daemon.request("GET", f"{job.path}/result?format=latex&nuisance=true", 200).text
    rows = [line.split(" & ") for line in text.splitlines() if line.startswith("$")]
    assert [row[0] for row in rows[:2]] == [r"$A_\mathrm{s}$", "$n_1$ (approx.)"]
    marginals = job.result["posterior"] | job.result["nuisance"]
    for name, (_, *cells) in zip(NAMES, rows, strict=True):
        m, unit = marginals[name], 1e-9 if name == "A_s" else 1
        known = [m["mean"], m["sd"]]
        for low, high in (m["interval68"], m["interval95"]):
            known += [m["median"], high - m["median"], m["median"] - low]
        shown = re.findall(r"(?<!_{)-?\d+\.\d+|(?<=_{-)\d+\.\d+", " ".join(cells))
        assert len(shown[1].lstrip("0.")) == 2 and ("10^{-9}" in cells[0]) == (unit != 1)
        for digits, value in zip(shown, known, strict=True):
            assert float(digits) == round(value / unit, len(digits.partition(".")[2]))


def test_a_table_names_its_results_warnings(daemon):
    job = daemon.run(small_job() | {"observation": [30, -30, 30]})
    text = daemon.request("GET", f"{job.path}/result?format=latex", 200).text
    assert "% Warning: observation_outside_simulations\n" in text


def test_the_client_gives_getdist_and_arviz_objects_and_shows_a_plot(daemon, job, tmp_path):
    result = delfi.Client(daemon.url, daemon.token).job(job.id).result()
    assert result.to_getdist().getMeans() == pytest.approx(job.moments(NAMES)[0], rel=1e-10, abs=0)
    posterior = result.to_arviz(nuisance=False).posterior
    assert list(posterior.data_vars) == result.parameters
    assert np.array_equal(posterior["A_s"], [result["A_s"]])
    shown = base64.b64decode(re.search('base64,(.*?)"', result._repr_html_())[1]).decode()
    assert shown == result.plot()._repr_svg_() != result.plot(compare=[result], nuisance=True).svg
    delfi_command(daemon, "plot", job.id, "corner", tmp_path / "corner.svg")
    delfi_command(daemon, "download", job.id, "result", tmp_path / "table.tex")
    assert (tmp_path / "corner.svg").read_text() == shown
    assert (tmp_path / "table.tex").read_text() == result.latex()


def test_arviz_keeps_parameters_that_are_named_like_its_axes(daemon):
    names = ["chain", "draw", "chain_"]
    job = daemon.run(
        linear_job(np.eye(3), [0, 1, 2], list(map(normal, names)), inference={"method": "exact"})
    )
    result = delfi.Client(daemon.url, daemon.token).job(job.id).result()
    posterior = result.to_arviz().posterior
    for label, name in zip(["chain__", "draw_", "chain_"], names, strict=True):
        assert np.array_equal(posterior[label], [result[name]])


@pytest.mark.accuracy
def test_files_stream_in_constant_memory(tmp_path):
    priors = [normal(f"p{k}") for k in range(4)]
    definition = linear_job(
        [[1] * 4], [0], priors, inference={"method": "exact", "samples": 800_000}
    )
    with Daemon(tmp_path) as daemon:
        path = daemon.run(definition).path
    with Daemon(tmp_path) as daemon:
        before = daemon.peak_megabytes()
        for kind in ("npy", "csv", "getdist"):
            response = daemon.request("GET", f"{path}/samples?format={kind}", 200, stream=True)
            assert sum(map(len, response.iter_content(1 << 20))) > 25e6
        assert daemon.peak_megabytes() - before < 12
