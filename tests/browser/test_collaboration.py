"""The views of a collaboration's work: variants, secrecy, bundles, misfits and special data."""

import os
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser.steps import MARKUP, click, expect_only_text, expect_plot, saved, shown_job
from tests.harness import lists, twins
from tests.harness.commands import background
from tests.harness.linear import normal, small_job
from tests.harness.remote import linear_simulator, remote_job, run_remote

EXACT = {"method": "exact", "samples": 200}


def test_the_bad_job_among_sixty_is_found_and_ticks_outlive_a_filter(own_daemon, visit):
    with own_daemon() as daemon:
        for k in range(60):
            bad = {"name": "Bad", "observation": [30, -30, 30]}
            daemon.run(small_job(**bad) if k == 5 else small_job(name=f"J{k}", inference=EXACT))
        page = visit(daemon)
        rows = page.locator(".jobs tbody tr")
        page.get_by_label("Select J59").check()
        click(page, "State")
        expect(rows.first).to_contain_text("Bad")
        page.get_by_label("Verdict").select_option("distrust")
        expect(rows).to_have_count(1)
        page.get_by_label("Select Bad").check()
        rows.get_by_role("link").click()
        expect(page.locator(".verdict")).to_be_visible()
        page.go_back()
        expect(page.get_by_label("Select Bad")).to_be_checked()
        page.get_by_role("link", name="Compare 2 jobs").click()
        expect(page.get_by_label("Variants").locator(".badge")).to_have_text(
            ["passed", "do not trust"]
        )
        expect(page.get_by_label("Posterior of Bad")).to_be_visible()


def test_the_pages_own_worker_command_runs_the_job(daemon, visit, shoot, tmp_path):
    (tmp_path / "mine.py").write_text("def draw(p, rng):\n    return rng.normal(p['a'], 1, 1)\n")
    job = daemon.submit(remote_job([normal("a")], 1, inference={"simulations": 300}))
    page = visit(daemon, f"jobs/{job.id}")
    page.get_by_label("The simulator's file and function").press_sequentially("mine.py:draw")
    click(page, "Fill in a new worker's token")
    command = page.locator(".notice pre")
    expect(command).not_to_contain_text("=TOKEN")
    shoot(page, "worker-command")
    bare = {"PATH": f"{Path(sys.executable).parent}:{os.defpath}", "HOME": str(tmp_path)}
    with background("bash", "-c", command.inner_text(), env=bare, cwd=tmp_path):
        expect(page.get_by_role("heading", name="Posterior")).to_be_visible()
    assert job.moments("a")[0] == pytest.approx(0.5, abs=0.15)


def test_a_secret_job_is_made_varied_unblinded_and_taken_elsewhere(
    own_daemon, daemon, visit, shoot
):
    with own_daemon() as home:
        ann, bob = home.user("ann"), home.user("bob")
        page = visit(ann, "new")
        page.on("dialog", lambda dialog: dialog.accept())
        page.get_by_label("Name of the job").fill(MARKUP)
        page.get_by_label("Derived parameters").press_sequentially("twice = 2 * slope")
        page.get_by_label("Readers").press_sequentially("admin")
        page.get_by_label("Blind").check()
        click(page, "Start the job")
        job = shown_job(page, ann).finish()
        expect(page.get_by_role("row", name="twice")).to_contain_text("= 2 * slope")
        expect(page.get_by_text("The job is blind")).to_be_visible()
        expect_plot(page, "corner")
        shoot(page, "blind")
        bob.request("GET", job.path, 404)

        page.get_by_role("link", name="Change and reuse").click()
        page.get_by_label("Name of the job").fill("Narrow")
        page.get_by_role("group", name="Prior 1").get_by_label("min").fill("0")
        shoot(page, "derive")
        click(page, "Start the job")
        shown_job(page, ann, job.id).finish()
        page.get_by_label("Compare with").select_option(job.id)
        expect(page.get_by_label("Variants").locator("tbody tr")).to_contain_text(
            ["Narrow", MARKUP]
        )
        expect_plot(page, "intervals")
        assert "Narrow" in saved(page, "Table of variants").read_text()
        expect_only_text(page)
        shoot(page, "variants")

        page.goto(f"{home.url}/#/jobs/{job.id}")
        expect(page.get_by_role("heading", level=1)).to_contain_text(MARKUP)
        click(page, "Unblind")
        expect(page.get_by_text("ann unblinded this job")).to_be_visible()
        page.get_by_text("can see this job").click()
        click(page, "Open it to everyone")
        expect(page.get_by_text("Everyone on this server can see")).to_be_visible()
        bob.request("GET", job.path, 200)
        bundle, posterior = saved(page, re.compile("^Bundle$")), job.result["posterior"]
    page = visit(daemon, "new")
    page.get_by_label("Bundle").set_input_files(bundle)
    click(page, "Import")
    assert shown_job(page, daemon).result["posterior"] == posterior
    expect(page.get_by_text("imported from a bundle")).to_be_visible()


def test_the_contest_and_the_data_at_fault_are_shown(daemon, visit, shoot):
    simulator = linear_simulator(np.vander(np.linspace(-1, 1, 30), 2), 0.1)
    data = simulator({"a": 0.5, "b": 0}, np.random.default_rng(0))
    data[17] += 1.5
    definition = remote_job([normal("a"), normal("b")], data, inference={"simulations": 1500})
    job = run_remote(daemon, definition, simulator)
    page = visit(daemon, f"jobs/{job.id}")
    expect(page.get_by_text("the worst first: 17")).to_be_visible()
    rows = page.get_by_label("Contest").locator("tbody tr")
    expect(rows).to_have_count(len(job.result["compression"]["candidates"]))
    best = max(job.result["compression"]["candidates"], key=lambda one: one["weight"])
    expect(rows.first).to_contain_text(f"{best['weight']:.0%}")
    expect_plot(page, "fit")
    shoot(page, "misfit")


def test_a_catalogue_is_shown_column_by_column(daemon, visit, shoot):
    rows = lists.sources({"rate": 100, "centre": 0.3}, np.random.default_rng(0))
    job = run_remote(daemon, lists.catalogue_job(rows, 600), lists.sources)
    page = visit(daemon, f"jobs/{job.id}")
    expect(page.get_by_text("The data are a catalogue")).to_be_visible()
    before = expect_plot(page, "fit")
    page.get_by_label("Column, from 0").press_sequentially("0")
    expect(page.locator("figure.fit img")).not_to_have_attribute("src", before)
    expect_plot(page, "fit")
    shoot(page, "catalogue")


def test_two_fidelities_show_what_the_cheap_one_gave(daemon, visit, shoot):
    job = twins.run_twins(daemon)
    page = visit(daemon, f"jobs/{job.id}")
    shifts = job.result["approximate"]["parameters"]
    expect(page.get_by_label("Two simulators").locator("td:nth-child(2)")).to_have_text(
        [f"{one['shift']:.1f} sd".replace("-", "\N{MINUS SIGN}") for one in shifts.values()]
    )
    expect_plot(page, "corner")
    shoot(page, "two-fidelities")
