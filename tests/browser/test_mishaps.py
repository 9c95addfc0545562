"""Second tabs, double clicks, lost answers and a network that goes away."""

import re

import pytest
from playwright.sync_api import expect

from tests.browser.steps import click, expect_plot, expect_valid, retype, shown_job, sign_in
from tests.harness.commands import eventually
from tests.harness.linear import endless_job, normal, small_job
from tests.harness.remote import linear_simulator, remote_job, run_remote, serve


@pytest.fixture
def server(own_daemon):
    with own_daemon() as daemon:
        yield daemon


def states(daemon):
    return [job["state"] for job in daemon.get("/jobs")["jobs"]]


def test_a_tab_acts_only_as_the_user_whom_it_names(server, visit):
    ann, bob = server.user("ann"), server.user("bob")
    first = visit(ann, "new", token=False)
    sign_in(first, ann.token, keep=True)
    retype(first.get_by_label("Name of the job"), "Ann's secret")
    second = visit(ann, "new", token=False, beside=first)
    click(second, "Sign out")
    expect(first.get_by_text("You have signed out in another tab")).to_be_visible()
    sign_in(second, bob.token, keep=True)
    sign_in(first, ann.token)
    expect(first.get_by_label("Name of the job")).not_to_have_value("Ann's secret")
    for page, user in ((first, "ann"), (second, "bob")):
        page.reload()
        expect(page.get_by_text(f"{user} (member)")).to_be_visible()
        click(page, "Start the job")
        assert shown_job(page, server).get()["owner"] == user


def double_click(page, name):
    """The second click lands on whatever the first has put in the button's place."""
    target = page.get_by_role("button", name=name)
    target.click()
    expect(target).to_have_count(0)
    page.locator("main button").first.dispatch_event("click", {"detail": 2})


def test_a_double_click_does_one_thing(server, visit):
    job = server.submit(endless_job())
    page = visit(server, f"jobs/{job.id}")
    double_click(page, "Cancel")
    double_click(page, "Continue")
    page.goto(f"{server.url}/#/access")
    page.get_by_role("button", name="Make a token").dblclick()
    expect(page.get_by_label("Tokens").locator("tbody tr")).to_have_count(2)
    assert len(server.get("/tokens")["tokens"]) == 2
    assert states(server) == ["running", "cancelled"]


def test_a_second_try_after_a_lost_answer_makes_no_second_job(server, visit):
    page = visit(server, "new")
    page.allowed = ["ERR_FAILED"]
    expect_valid(page)
    page.evaluate(
        """() => {
          const send = fetch;
          window.fetch = async (address, options) => {
            const answer = await send(address, options);
            if (!address.endsWith("/jobs")) return answer;
            window.fetch = send;
            throw new TypeError("lost");
          };
        }"""
    )
    click(page, "Start the job")
    expect(page.get_by_role("alert")).to_contain_text("does not answer")
    assert len(states(server)) == 1
    click(page, "Start the job")
    shown_job(page, server)
    assert len(states(server)) == 1


def test_every_page_goes_on_when_the_server_is_back(server, visit):
    job = server.run(small_job(name="Kept"))
    pages = {address: visit(server, "jobs") for address in (f"jobs/{job.id}", "new", "access")}
    server.stop()
    for address, page in pages.items():
        page.allowed = ["ERR_CONNECTION"]
        page.evaluate(f"location.hash = '#/{address}'")
        expect(page.get_by_text("The server does not answer")).to_be_visible()
    server.flags = ("--listen", f"127.0.0.1:{server.port}")
    server.start()
    result, form, access = pages.values()
    expect_plot(result, "corner")
    expect_valid(form)
    expect(access.get_by_label("Largest jobs")).to_contain_text("Kept")
    expect(form.get_by_text("The server does not answer")).to_be_hidden()


def test_the_last_copy_of_simulations_is_not_deleted_unawares(server, visit):
    parent = server.run(small_job())
    child = parent.derive().finish()
    server.request("DELETE", parent.path, 204)
    page = visit(server, f"jobs/{child.id}")
    expect(page.get_by_text("a job that is no longer here")).to_be_visible()
    asked = []
    page.once("dialog", lambda dialog: (asked.append(dialog.message), dialog.dismiss()))
    click(page, "Delete")
    eventually(lambda: page.wait_for_timeout(10) or asked)
    assert re.search("60 simulations.*last copy", asked[0]) and states(server) == ["succeeded"]


def test_a_cancelled_calibration_goes_on_as_a_calibration(server, visit):
    definition = remote_job([normal("a")], 1, inference={"simulations": 200})
    simulator = linear_simulator([[1]], 1)
    stopped = run_remote(server, definition, simulator).derive(calibration={"simulations": 80})
    server.request("POST", f"{stopped.path}/cancel", 200)
    page = visit(server, f"jobs/{stopped.id}")
    click(page, "Continue")
    job = serve(server, definition, simulator, shown_job(page, server, stopped.id)).finish()
    assert job.calls == job.result["calibration"]["mocks"] == 80


def test_an_open_page_follows_the_reason_for_a_delay(server, visit):
    ann, bob = server.user("ann"), server.user("bob")
    ann.request("PUT", "/simulators/hers", 200, json={"shared_with": ["bob"]})
    definition = remote_job([normal("a")], 1)
    job = bob.submit(definition | {"model": {"type": "remote", "simulator": "ann/hers"}})
    page = visit(bob, f"jobs/{job.id}")
    advice = page.get_by_text("The job waits for a worker")
    expect(advice).to_be_visible()
    click(visit(server, "workers"), "Stop sharing")
    expect(page.get_by_text("no longer shared")).to_be_visible()
    expect(advice).to_have_count(0)
    ann.request("PUT", "/simulators/hers", 200, json={"shared_with": ["bob"]})
    expect(advice).to_be_visible()
    expect(page.get_by_text("no longer shared")).to_have_count(0)
