"""The list, the form, and the pages of workers and of users."""

import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser.steps import (
    MARKUP,
    PHONE,
    click,
    expect_only_text,
    expect_plot,
    expect_valid,
    retype,
    saved,
    shown_job,
    switch_theme,
)
from tests.harness.daemon import ROOT
from tests.harness.linear import linear_job, normal, small_job, uniform
from tests.harness.remote import lease, nested, remote_job, run_remote


def test_the_list_sorts_shows_descent_and_compares_and_combines(own_daemon, visit, shoot):
    with own_daemon() as daemon:
        low, high = (
            daemon.run(
                linear_job(
                    [[1]], [x], [uniform("a", -9, 9)], name=name, inference={"method": "exact"}
                )
            )
            for x, name in ((-0.5, MARKUP), (0.5, "High"))
        )
        daemon.run({"from": low.id, "name": "Again", "observation": [0]})
        page = visit(daemon)
        rows = page.locator(".jobs tbody tr")
        expect(rows).to_contain_text([f"Again↳ from {MARKUP}linear_gaussianpassed", "High", MARKUP])
        expect(rows.nth(1)).to_contain_text(re.compile(r"a = 0\.5\d? ± (1\.0|0\.9)"))
        click(page, re.compile("^Job$"))
        page.reload()
        expect(rows).to_contain_text([MARKUP, "Again", "High"])
        for name in (MARKUP, "High"):
            page.get_by_label(f"Select {name}").check()
        expect_only_text(page)
        shoot(page, "list")
        combine = page.get_by_role("link", name="Combine 2 jobs").get_attribute("href")
        page.get_by_role("link", name="Compare 2 jobs").click()
        assert b">High<" in saved(page, "Save as SVG").read_bytes()
        page.goto(f"{daemon.url}/{combine}")
        expect_valid(page)
        click(page, "Start the job")
        both = shown_job(page, daemon).finish()
        assert [part["job"] for part in both.result["parts"]] == [low.id, high.id]
        assert both.result["posterior"]["a"]["sd"] == pytest.approx(0.5**0.5, rel=0.05)
        page.goto(f"{daemon.url}/#/jobs")
        expect(rows.first).to_contain_text(f"from {MARKUP}, High")


def test_a_job_is_made_in_the_form_and_its_errors_stand_at_the_controls(daemon, visit, shoot):
    page = visit(daemon, "new")
    page.get_by_label("Start from an example").select_option("remote")
    page.get_by_label("Simulator's name").fill("spectrum")
    page.get_by_label("Name of the job").fill(MARKUP)
    file = {"name": "counts.csv", "mimeType": "text/csv", "buffer": b"<b>n</b>;x\n1,5;2\nNA;4\n"}
    page.get_by_label("File", exact=True).set_input_files(file)
    click(page, re.compile("^Upload"))
    page.get_by_role("combobox", name="Observation").select_option("counts.csv")
    preview = page.locator(".form").get_by_label("Preview of counts.csv")
    expect(preview.locator("tr")).to_have_text(["<b>n</b>x", "1.52", "no number4"])
    page.get_by_role("group", name="Prior 1").get_by_role("button", name="Remove").click()
    page.get_by_role("group", name="Prior 1").get_by_label("Parameter").fill("sky")
    click(page, "Add a parameter")
    added = page.get_by_role("group", name="Prior 2")
    expect(added.get_by_label("Parameter")).to_be_focused()
    added.get_by_label("Parameter").fill("flux")
    added.get_by_label("Family").select_option("gamma")
    added.get_by_label("shape").fill("2.5")
    added.get_by_label("scale").fill("-1")
    page.get_by_label("Simulations", exact=True).fill("1,500")
    click(page, "Start the job")
    expect(added.get_by_label("scale")).to_be_focused()
    expect(added.get_by_text("positive")).to_be_in_viewport(ratio=1)
    assert added.get_by_text("positive").bounding_box()["y"] < 600, "under the pinned buttons"
    shoot(page, "form")
    page.keyboard.press("Control+A")
    page.keyboard.type("3")
    expect_valid(page)
    assert page.locator("main b").count() == 0
    click(page, "Edit as JSON")
    editor = page.get_by_label("Definition", exact=True)
    made = json.loads(editor.input_value())
    assert made == {
        "name": MARKUP,
        "model": {"type": "remote", "simulator": "spectrum"},
        "priors": [normal("sky"), {"parameter": "flux", "type": "gamma", "shape": 2.5, "scale": 3}],
        "nuisance": ["sky"],
        "observation": {"dataset": "counts.csv"},
        "inference": {"simulations": 1500},
    }
    editor.fill(json.dumps(made | {"seed": -1}))
    click(page, "Edit in the form")
    retype(page.get_by_label("seed", exact=True), "4")
    click(page, "Start the job")
    assert shown_job(page, daemon).get()["definition"]["seed"] == 4


def test_the_fit_is_shown_as_a_map_a_histogram_or_a_series(daemon, visit, shoot):
    star = np.exp(-np.add.outer(*[np.linspace(-3, 3, 12) ** 2] * 2))

    def simulator(p, rng):
        return p["flux"] * star + rng.normal(size=star.shape)

    data = simulator({"flux": 12}, np.random.default_rng(0))
    definition = remote_job([uniform("flux", 0, 30)], data, inference={"simulations": 1000})
    definition |= {"observation": nested(data), "name": MARKUP, "labels": {"flux": MARKUP}}
    job = run_remote(daemon, definition, simulator)
    page = visit(daemon, f"jobs/{job.id}")
    for view in ("map", "histogram", "series"):
        before = expect_plot(page, "fit")
        page.get_by_label("Show the data as").select_option(view)
        expect(page.locator("figure.fit img")).not_to_have_attribute("src", before)
        figure = saved(page, "Save as SVG", page.locator("figure.fit"))
        assert f'data-y="{view}"' in figure.read_text()
        expect_only_text(page)
        shoot(page, f"fit-{view}")
        switch_theme(page, "fit")
        shoot(page, f"dark-fit-{view}")
        switch_theme(page, "fit")


@pytest.mark.parametrize("look", ["desk", "phone"])
def test_workers_and_simulators(own_daemon, visit, shoot, look):
    with own_daemon() as daemon:
        served, lonely = (remote_job([normal("a")], 1, name=name) for name in (MARKUP, "Lonely"))
        for definition in (served, lonely):
            daemon.submit(definition)
        for _ in range(3):
            lease(daemon, served, wait=10, max=1, worker="one with three slots")
        daemon.submit(served | {"name": "Next in line"})
        for name in ("ann", "bob"):
            daemon.user(name)
        page = visit(daemon, "workers", **(PHONE if look == "phone" else {}))
        expect(page.get_by_role("row", name="Lonely")).to_contain_text("needs a worker")
        expect(page.get_by_text("needs a worker")).to_have_count(1)
        expect(page.get_by_role("row", name="3 out")).to_contain_text("1 worker")
        page.get_by_label("Simulator", exact=True).fill("nbody")
        page.allowed = ["422"]
        page.get_by_label("Users").press_sequentially("ann, Bob\n")
        expect(page.get_by_role("alert")).to_contain_text('no user "Bob"')
        retype(page.get_by_label("Users"), "ann, bob\n")
        expect(page.get_by_text("Shared with ann, bob.")).to_be_visible()
        expect_only_text(page)
        shoot(page, f"{look}-workers")
        click(page, "Stop sharing")
        expect(page.get_by_text("Shared with")).to_have_count(0)


@pytest.mark.parametrize("look", ["desk", "phone"])
def test_an_admin_makes_a_token_sets_a_cap_and_revokes(own_daemon, visit, shoot, look):
    with own_daemon() as daemon:
        daemon.upload("spare", b"1 2 3")
        page = visit(daemon, "access", **(PHONE if look == "phone" else {}))
        page.on("dialog", lambda dialog: dialog.accept())
        page.get_by_label("User", exact=True).fill("ann")
        page.get_by_label("Label").fill(MARKUP)
        click(page, "Make a token")
        anns = {"Authorization": f"Bearer {page.locator('.notice pre').inner_text()}"}
        assert daemon.request("GET", "/identity", 200, headers=anns).json()["role"] == "member"
        row = page.get_by_label("Users").get_by_role("row", name="ann")
        row.get_by_label("Cap of ann").fill("2.5")
        row.get_by_role("button", name="Set cap").click()
        expect(row).to_contain_text("of 2.5 GB")
        expect_only_text(page)
        shoot(page, f"{look}-admin")
        row.get_by_role("button", name="Revoke all tokens").click()
        expect(page.get_by_text(MARKUP)).to_have_count(0)
        daemon.request("GET", "/identity", 401, headers=anns)
        click(page, "Delete")
        expect(page.get_by_text("There are none")).to_be_visible()
        member = daemon.user("bob")
        member.run(small_job())
        page = visit(member, "access")
        expect(page.get_by_label("Users").locator("tbody tr")).to_have_text(
            [re.compile("^bob1 and 0")]
        )
        expect(page.get_by_label("Role").locator("option")).to_have_count(2)


@pytest.mark.parametrize("batch", [1, 50])
def test_time_left_is_right_to_a_quarter_on_a_steady_simulator(daemon, visit, batch):
    """A call takes a second, and each round's training ten. The worker comes an hour late."""
    errors = visit(daemon).evaluate(
        """async (batch) => {
          const pace = new (await import("./assets/pace.js")).Pace();
          const errors = [];
          for (let time = 0; time < 1000; time++) {
            const made = 200 * Math.floor(time / 210) + Math.min(time % 210, 200);
            const simulations = { done: made - (made % batch), planned: 1000 };
            const job = { state: "running", simulator: "a/b", simulations, progress: made / 2500,
                          started_at: "1970-01-01T00:00:00Z" };
            const left = pace.left(job, 3600 + time);
            if (time > 2 * batch + 6) errors.push(Math.abs(left / (1050 - time) - 1));
          }
          return errors;
        }""",
        batch,
    )
    assert len(errors) > 800 and max(errors) < 0.25


def test_every_warning_has_a_title():
    codes = re.search(
        r"dlf_warning_kinds\[\] = {(.*?)};", (ROOT / "core/check/warn.c").read_text(), re.S
    )
    titled = re.findall(r'^  (\w+): "', (ROOT / "server/web/warnings.js").read_text(), re.M)
    assert sorted(titled) == sorted(re.findall(r'"(\w+)"', codes[1]))
