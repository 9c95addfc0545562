"""The dashboard, used as a person would use it."""

import json
import re
import subprocess
import zipfile

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser.conftest import FIREFOX
from tests.browser.steps import (
    MARKUP,
    PHONE,
    click,
    downloaded,
    expect_only_text,
    expect_plot,
    expect_valid,
    saved,
    shown_job,
    switch_theme,
)
from tests.harness import suites, supernovae
from tests.harness.commands import environment
from tests.harness.daemon import ROOT
from tests.harness.linear import endless_job, linear_job, normal, small_job
from tests.harness.remote import (
    answers,
    blind_score,
    lease,
    linear_simulator,
    remote_job,
    send,
    serve,
)


def test_sign_in_upload_submit_read_and_download(own_daemon, visit, shoot):
    with own_daemon() as daemon:
        page = visit(daemon, token=False)
        expect(page.get_by_label("Token")).to_be_focused()
        shoot(page, "sign-in")
        page.keyboard.type(f"{daemon.token}\n")
        expect(page.get_by_text("There are no jobs yet")).to_be_visible()
        shoot(page, "empty")
        page.get_by_role("link", name="Start one from an example").click()
        page.get_by_label("Start from an example").select_option("jla")
        expect(page.get_by_role("combobox", name="Catalogue")).to_have_attribute(
            "aria-invalid", "true"
        )
        catalogue = {"name": "my supernovae.txt", "mimeType": "text/plain"}
        page.get_by_label("File", exact=True).set_input_files(
            catalogue | {"buffer": supernovae.synthetic_catalogue()}
        )
        click(page, re.compile("^Upload"))
        expect_valid(page)
        shoot(page, "new")
        click(page, "Start the job")
        job = shown_job(page, daemon).finish()
        mean = job.result["posterior"]["omega_m"]["mean"]
        expect(page.get_by_role("row", name="omega_m")).to_contain_text(f"{mean:.2f}"[:3])
        plain = expect_plot(page, "corner")
        expect_plot(page, "convergence")
        expect_plot(page, "fit")
        expect(page.locator(".verdict")).to_contain_text("passed all of its own checks")
        shoot(page, "result")
        page.get_by_label("alpha").check()
        expect(page.locator("figure.corner img")).not_to_have_attribute("src", plain)
        assert b'data-x="alpha"' in saved(page, "Save as SVG").read_bytes()
        assert saved(page, "Save as PNG").read_bytes().startswith(b"\x89PNG")
        samples = np.loadtxt(saved(page, "Samples, CSV"), delimiter=",", skiprows=1)
        assert np.array_equal(samples, np.load(saved(page, "Samples, .npy")))
        shown = page.get_by_label("Posterior").locator("code").all_inner_texts()
        np.testing.assert_allclose(samples.mean(0), job.moments(shown)[0], rtol=1e-6)
        assert f"{job.id}.paramnames" in zipfile.ZipFile(saved(page, "GetDist")).namelist()
        assert r"\Omega" in saved(page, "LaTeX").read_text()
        click(page, "Sign out")
        page.reload()
        expect(page.get_by_label("Token")).to_be_visible()


def test_one_click_calibrates_continues_compares_cancels_and_deletes(daemon, visit, shoot):
    job = daemon.run(small_job(name="first", nuisance=[]))
    page = visit(daemon, f"jobs/{job.id}")
    click(page, "Calibrate")
    assert shown_job(page, daemon, job.id).finish().result["calibration"]["mocks"] == 500
    expect_plot(page, "coverage")
    expect_plot(page, "corner")
    shoot(page, "calibration")
    page.get_by_role("link", name="first").click()
    click(page, "Continue with 100 simulations")
    assert shown_job(page, daemon, job.id).finish().result["simulations"]["reused"] == 60
    page.goto(f"{daemon.url}/#/jobs/{job.id}")
    click(page, "Compare with exact")
    expect(page.get_by_label("Compare with")).to_have_value(job.id)
    assert b">first, exact<" in saved(page, "Save as SVG").read_bytes()

    endless = daemon.submit(endless_job())
    page.goto(f"{daemon.url}/#/jobs/{endless.id}")
    click(page, "Cancel")
    expect(page.get_by_text("The job was cancelled")).to_be_visible()
    expect(page.get_by_role("button", name="Continue with")).to_be_visible()
    shoot(page, "cancelled")
    page.once("dialog", lambda dialog: dialog.accept())
    click(page, "Delete")
    expect(page.get_by_role("heading", name="Jobs")).to_be_visible()
    daemon.request("GET", endless.path, 404)


def test_watching_shows_workers_errors_and_each_round_and_markup_stays_text(daemon, visit, shoot):
    inference = {"simulations": 400, "rounds": 4}
    definition = remote_job(
        [normal("a"), normal("b")], [1, 0], name=MARKUP, labels={"a": MARKUP}, inference=inference
    )
    job, simulator = daemon.submit(definition), linear_simulator([[1, 1], [0, 0.5]], 0.2)
    page = visit(daemon, f"jobs/{job.id}")
    expect(page.get_by_text("The job waits for a worker")).to_be_visible()
    taken = lease(daemon, definition, wait=10, max=1000)
    send(daemon, taken, [{"id": taken["tasks"][0]["id"], "error": MARKUP}])
    expect(page.locator(".notice.warning pre")).to_contain_text(MARKUP)
    expect(page.get_by_role("heading", level=1)).to_contain_text(MARKUP)
    shoot(page, "held-up")
    pictures = [""]
    for number in (1, 2, 3):
        while len(job.get("rounds")["rounds"]) < number:
            send(daemon, taken, answers(simulator, taken["tasks"]))
            taken = lease(daemon, definition, wait=30, max=1000)
        expect(page.locator("figure.corner img")).not_to_have_attribute("src", pictures[-1])
        pictures.append(expect_plot(page, "corner"))
    expect(page.get_by_text("1 worker on")).to_be_visible()
    for task in (taken["tasks"].pop(), taken["tasks"].pop()):
        page.wait_for_timeout(1100)
        send(daemon, taken, answers(simulator, [task]))
    expect(page.get_by_text(re.compile(r"7\d% · 302 of 400 .* about .* left"))).to_be_visible()
    expect_plot(page, "convergence")
    shoot(page, "watching")
    send(daemon, taken, answers(simulator, taken["tasks"]))
    serve(daemon, definition, simulator, job)
    expect(page.get_by_role("heading", name="Posterior")).to_be_visible()
    daemon.upload("marked-up", b"<b>x</b>,=1+1\n1,2\n")
    for address, text in (("jobs", MARKUP), ("new", "<b>x</b>, =1+1")):
        page.goto(f"{daemon.url}/#/{address}")
        expect(page.locator("main")).to_contain_text(text)
        assert page.locator("main b, main img").count() == 0
    policy = daemon.session.get(daemon.url).headers["Content-Security-Policy"]
    assert "default-src 'none'; script-src 'self';" in policy and "unsafe" not in policy


def test_errors_stand_at_their_fields_and_the_curl_command_works(daemon, visit, shoot):
    page = visit(daemon, "new", permissions=["clipboard-read", "clipboard-write"])
    click(page, "Edit as JSON")
    editor, marks = page.get_by_label("Definition", exact=True), page.locator("mark")
    sound = (ROOT / "examples" / "curve.json").read_text().replace("A bent", "Ann's $HOME `id`")
    editor.fill(sound.replace('"sd": 1}', '"sd": -1}').replace('"simulations"', '"simulatons"'))
    expect(marks).to_have_text(['"sd": -1', '"simulatons": 500'])
    shoot(page, "errors")
    click(page, "/priors/1/sd")
    page.keyboard.type('"sd": 1')
    expect(marks).to_have_count(1)
    editor.fill(sound.replace('"sd": 0.1', '"sd" 0.1'))
    expect(marks).to_have_text(['"sd" 0.1'])
    contents = {"name": "job.json", "mimeType": "text/plain", "buffer": sound.encode("utf-16")}
    page.get_by_label("Or open a definition").set_input_files(contents)
    expect(editor).to_have_value(sound)
    click(page, "Copy as curl")
    expect(page.get_by_text("Copied.")).to_be_visible()
    command = page.evaluate("navigator.clipboard.readText()")
    made = json.loads(subprocess.check_output(["sh", "-c", command], env=environment(daemon)))
    assert daemon.token not in command and made["name"] == json.loads(sound)["name"]


def test_the_list_is_live_and_filtered_and_a_viewer_only_reads(own_daemon, visit, shoot):
    with own_daemon() as daemon:
        viewer = daemon.user("vera", "viewer")
        page = visit(viewer)
        rows = page.locator(".jobs tbody tr")
        warned = daemon.run(small_job(name="Far from the model") | {"observation": [30, -30, 30]})
        daemon.user("alice").submit(remote_job([normal("a")], 1, name="N-body suite"))
        definition = remote_job([normal("a")], 1, name="Broken", inference={"simulations": 50})
        failed = serve(daemon, definition, lambda p, rng: np.nan, daemon.submit(definition))
        expect(rows).to_contain_text(["failed", "needs a worker", "do not trust"])
        shoot(page, "jobs")
        page.get_by_label("Owner").fill("alice")
        expect(rows).to_have_text([re.compile("N-body")])
        page.get_by_label("State").select_option("failed")
        page.reload()
        expect(page.get_by_text("No job matches")).to_be_visible()
        page.goto(f"{daemon.url}/#/jobs?name=far")
        expect(rows).to_have_count(1)
        rows.get_by_role("link").press("Enter")
        expect(page.locator("main .notice, table").first).to_contain_text("Do not trust")
        for message in warned.warnings.values():
            expect(
                page.get_by_text(message.replace("plots/fit.svg", "“Fit to the data”"))
            ).to_be_visible()
        expect(page.get_by_text("The model cannot make these data").first).to_be_visible()
        expect(page.get_by_role("row", name="Raw data")).to_contain_text("failed")
        expect(page.get_by_role("row", name="R-hat")).to_contain_text("passed")
        expect_plot(page, "fit")
        shoot(page, "doubted")
        assert page.get_by_role("button", name=re.compile("Delete|Continue")).count() == 0
        page = visit(daemon, f"jobs/{failed.id}")
        expect(page.get_by_role("alert")).to_contain_text("only 0 of 50 simulations were valid")
        expect(page.get_by_role("alert")).not_to_contain_text("inference.")
        shoot(page, "failed")
        page.get_by_role("link", name="Edit a copy").click()
        expect_valid(page)


def test_a_wrong_token_a_revoked_one_and_a_lost_server_say_what_to_do(own_daemon, visit):
    with own_daemon() as daemon:
        page = visit(daemon, token=False)
        page.allowed = ["401", "404", "ERR_CONNECTION"]
        page.get_by_label("Token").fill("wrong")
        click(page, "Sign in")
        expect(page.get_by_role("alert")).to_contain_text("not valid")
        member = daemon.user("bob")
        page.get_by_label("Token").fill(member.token)
        click(page, "Sign in")
        expect(page.get_by_text("bob (member)")).to_be_visible()
        daemon.request("DELETE", f"/tokens/{member.token_id}", 204)
        expect(page.get_by_text("has been revoked")).to_be_visible()
    with own_daemon("--no-auth") as daemon:
        page = visit(daemon, "jobs/nothing", token=False)
        page.allowed = ["404", "ERR_CONNECTION"]
        page.get_by_role("link", name="list of jobs").click()
        expect(page.get_by_role("heading", name="Jobs")).to_be_visible()
    expect(page.get_by_text("The server does not answer")).to_be_visible()


def test_a_job_can_be_run_by_keyboard_alone(daemon, visit):
    page = visit(daemon)

    def tab_to(name, key="Tab"):
        expect(page.get_by_text(name, exact=True)).to_be_visible()
        for _ in range(300):
            page.keyboard.press(key)
            if page.evaluate("document.activeElement.textContent") == name:
                return page.keyboard.press("Enter")
        pytest.fail(f"the keyboard never reached {name}")

    tab_to("New job", "Shift+Tab")
    tab_to("Start the job")
    assert json.loads(downloaded(page, lambda: tab_to("Result, JSON")).read_text())["posterior"]


@pytest.mark.parametrize("look", ["phone", "dark"])
def test_every_view_on_a_phone_and_in_the_dark(daemon, visit, shoot, look):
    job = daemon.run(json.loads((ROOT / "examples" / "curve.json").read_text()))
    page = visit(daemon, **(PHONE if look == "phone" else {"color_scheme": "dark"}))
    expect(page.locator(".jobs tbody tr").first).to_be_visible()
    shoot(page, f"{look}-jobs")
    page.goto(f"{daemon.url}/#/new?from={job.id}")
    expect_valid(page)
    shoot(page, f"{look}-new")
    page.get_by_role("link", name="Every key").click()
    expect(page.get_by_role("cell", name="inference.tolerance")).to_be_visible()
    page.get_by_label("Search").fill("corner.svg")
    page.get_by_text("/jobs/{id}/plots/corner.svg").click()
    expect(page.get_by_role("cell", name="compare (query)").first).to_be_visible()
    shoot(page, f"{look}-api")
    page.goto(f"{daemon.url}/#/jobs/{job.id}")
    before = expect_plot(page, "corner")
    expect_plot(page, "convergence")
    shoot(page, f"{look}-result")
    dark = look == "dark" and not FIREFOX  # which cannot be told to prefer a scheme
    paper = "rgb(26, 30, 37)" if dark else "rgb(255, 255, 255)"
    expect(page.locator("header")).to_have_css("background-color", paper)
    click(page, "Light or dark")
    expect(page.locator("header")).not_to_have_css("background-color", paper)
    expect(page.locator("figure.corner img")).not_to_have_attribute("src", before)


def test_a_table_with_no_observation_is_calibrated_and_shows_its_estimates(daemon, visit, shoot):
    points, data = suites.simulate(np.random.default_rng(0), 500)
    marked = {"name": MARKUP, "labels": dict.fromkeys(suites.NAMES, MARKUP)}
    job = daemon.run(suites.table_job(daemon, points, data, "npe", **marked))
    page = visit(daemon)
    page.goto(f"{daemon.url}/#/jobs/{job.id}")
    expect(page.get_by_text("has no observation yet")).to_be_visible()
    page.get_by_role("button", name="Calibrate on held-out rows").click()
    expect_plot(page, "estimates")
    expect(page.get_by_text("Posteriors of 100 observations")).to_be_visible()
    found = shown_job(page, daemon, job.id).get("posteriors")
    unusual = [str(found["row"][k]) for k in np.argsort(found["p_value"], kind="stable")[:10]]
    expect(page.get_by_label("The most unusual").locator("td:first-child")).to_have_text(unusual)
    expect(page.get_by_role("button", name="Posteriors, CSV")).to_be_visible()
    expect(page.get_by_role("button", name="Samples, CSV")).to_have_count(0)
    expect_only_text(page)
    shoot(page, "estimates")
    switch_theme(page, "coverage", "estimates")
    shoot(page, "dark-estimates")


def test_a_posterior_that_has_not_converged_is_not_to_be_trusted(daemon, visit, shoot):
    inference = {"simulations": 60, "samples": 2500, "tolerance": 0.03}
    job = daemon.run(small_job(name=MARKUP, inference=inference))
    assert list(job.warnings) == ["not_converged"]
    page = visit(daemon, f"jobs/{job.id}")
    expect(page.locator(".verdict")).to_contain_text("Do not trust")
    expect(page.get_by_label("Checks").locator(".badge")).to_have_text(["passed"] * 3)
    expect_only_text(page)
    switch_theme(page, "corner", "fit", "convergence")
    shoot(page, "dark-unconverged")


def test_a_score_that_loses_information_is_not_to_be_trusted(daemon, visit, shoot):
    job = blind_score(daemon, name=MARKUP)
    assert list(job.warnings) == ["information_lost"]
    page = visit(daemon, f"jobs/{job.id}")
    expect(page.locator(".verdict")).to_contain_text("Do not trust")
    expect_only_text(page)
    shoot(page, "blind-score")


def test_a_combined_job_shows_its_parts_and_its_probabilities(daemon, visit, shoot):
    priors = [{"parameter": "k", "type": "categorical", "weights": [1, 1]}]
    parts = [daemon.run(linear_job([[1]], [x], priors)) for x in (0.6, 0.9)]
    job = daemon.run(
        {"model": {"type": "combined", "jobs": [p.id for p in parts]}, "priors": priors}
    )
    page = visit(daemon)
    page.goto(f"{daemon.url}/#/jobs/{job.id}")
    expect_plot(page, "corner")
    expect(page.get_by_role("row", name="k = 1")).to_contain_text("0.6")
    expect(page.get_by_text("The tension between them is")).to_be_visible()
    shoot(page, "combined")
    page.get_by_label("Parts").get_by_role("link").first.click()
    expect(page).to_have_url(re.compile(parts[0].id))
