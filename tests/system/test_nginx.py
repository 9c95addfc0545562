"""Behind nginx under a path prefix: with its defaults, and with the manual's lines."""

import signal
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urljoin

import numpy as np
import pytest
import requests
from playwright.sync_api import expect

import delfi
from tests.browser.conftest import browser, visit  # noqa: F401
from tests.browser.steps import click, expect_plot, saved, shown_job
from tests.harness.commands import eventually
from tests.harness.daemon import Daemon
from tests.harness.linear import normal, small_job
from tests.harness.remote import linear_simulator, remote_job, serve
from tests.system.nginx import LOCATIONS, proxied


@pytest.fixture(params=LOCATIONS)
def proxy(request, tmp_path):
    with Daemon(tmp_path) as daemon, proxied(daemon, tmp_path, request.param) as view:
        view.kind, view.direct = request.param, daemon
        yield view


def test_a_worker_with_large_results_finds_the_posterior(proxy, tmp_path):
    """One result is 16 kB, so that 64 are past nginx's default limit."""
    client, size = delfi.Client(proxy.url, proxy.token), 2000

    result = client.infer(
        lambda parameters, rng: rng.normal(parameters["x"], 1, size),
        {"x": delfi.normal(0, 1)},
        np.random.default_rng(0).normal(0.5, 1, size),
        simulations=1000,
        progress=False,
    )
    assert abs(result["x"].mean() - 0.5) < 0.1 and result["x"].std() < 0.05
    assert not result.raw["failures"]
    assert ("too large body" in (tmp_path / "nginx.log").read_text()) == (proxy.kind == "defaults")


def test_a_large_upload_works_or_names_the_setting(proxy):
    client, values = delfi.Client(proxy.url, proxy.token), np.zeros(3_000_000)
    if proxy.kind == "defaults":
        with pytest.raises(delfi.DelfiError, match="client_max_body_size"):
            client.upload(values, "large")
        return
    client.upload(values, "large")
    assert len(proxy.request("GET", "/datasets/large/file", 200).content) > values.nbytes
    made = proxy.request("POST", "/jobs", 201, json=small_job())
    assert (
        proxy.session.get(urljoin(made.url, made.headers["Location"])).json()["id"]
        == made.json()["id"]
    )


def test_events_come_as_they_happen(proxy):
    definition = remote_job([normal("x")], 1, inference={"simulations": 100})
    job = proxy.submit(definition)
    with proxy.request("GET", f"{job.path}/events", 200, stream=True) as stream:
        lines = stream.iter_lines(1)
        assert next(lines) == b"event: progress"
        serve(proxy, definition, linear_simulator([[1]], 1), job)
        assert b"event: end" in lines


@pytest.mark.parametrize("proxy", ["defaults"], indirect=True)
def test_the_client_waits_for_longer_than_nginx_would(proxy):
    job = delfi.Client(proxy.url, proxy.token, patience=0).submit(remote_job([normal("x")], 1))
    assert job.status(wait=63)["state"] == "running"


@pytest.mark.parametrize("cause", ["deletion", signal.SIGTERM, signal.SIGKILL])
def test_a_cut_download_is_an_error(proxy, tmp_path, cause):
    design = np.eye(8).tolist()
    job = proxy.run(
        {
            "model": {"type": "linear_gaussian", "design": design, "sd": 1},
            "priors": [normal(name) for name in "abcdefgh"],
            "observation": [0] * 8,
            "inference": {"method": "exact", "samples": 10**6},
        }
    )
    path, client = tmp_path / "samples.csv", delfi.Client(proxy.url, proxy.token)
    with (
        ThreadPoolExecutor(1) as pool,
        proxy.request("GET", f"{job.path}/samples?format=csv", 200, stream=True) as plain,
    ):
        saving = pool.submit(client.job(job.id).download, "samples", path)
        eventually(lambda: list(tmp_path.glob("samples.csv.*.part")))
        if cause == "deletion":
            proxy.direct.request("DELETE", job.path, 204)
        else:
            proxy.direct.stop(cause)
        with pytest.raises(requests.exceptions.ChunkedEncodingError):
            assert plain.content
        with pytest.raises(delfi.DelfiError, match="cut short"):
            saving.result()
    assert not list(tmp_path.glob("samples*"))


def test_the_dashboard_starts_a_job_and_shows_its_plot_and_a_workers_address(proxy, visit):  # noqa: F811
    page = visit(proxy, "new")
    click(page, "Start the job")
    job = shown_job(page, proxy)
    expect_plot(page, "corner")
    assert page.url == f"{proxy.url}/#/jobs/{job.id}"
    assert len(np.load(saved(page, "Samples, .npy"))) == len(job.samples())
    page.goto(f"{proxy.url}/#/jobs/{proxy.submit(remote_job([normal('x')], 1)).id}")
    expect(page.locator(".notice pre")).to_contain_text(f"DELFID_URL='{proxy.url}' ")
