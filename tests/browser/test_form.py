"""The form submits what it shows, and loses nothing that was typed."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.browser.steps import click, drafted, expect_valid, open_form, retype, shown_job
from tests.harness.linear import linear_job, normal, small_job, uniform
from tests.harness.remote import remote_job


def prior(page, number):
    return page.get_by_role("group", name=f"Prior {number}")


def name_of(page, number):
    return prior(page, number).get_by_label("Parameter", exact=True)


def choose_file(page, name, contents):
    file = {"name": name, "mimeType": "text/plain", "buffer": contents}
    page.get_by_label("File", exact=True).set_input_files(file)


def test_what_is_said_of_a_parameter_follows_it_through_any_name(daemon, visit):
    page = visit(daemon, "new")
    facts = {"labels": {"sigma": r"\sigma", "m": "M"}, "fiducial": {"sigma": 0.5}}
    open_form(page, remote_job([normal("sigma"), normal("m")], 1, **facts))
    prior(page, 1).get_by_label("Nuisance").check()
    click(page, "Add a parameter")
    retype(name_of(page, 3), "sigma8")
    for key, value in (("min", "0"), ("max", "1")):
        prior(page, 3).get_by_label(key).press_sequentially(value)
    retype(name_of(page, 2), "sigma")
    expect(page.get_by_text(re.compile("errors? to mend"))).to_be_visible()
    retype(name_of(page, 1), "scatter")
    expect_valid(page)
    assert [prior(page, k).get_by_label("Nuisance").is_checked() for k in (1, 2, 3)] == [1, 0, 0]
    click(page, "Start the job")
    made = shown_job(page, daemon).get()["definition"]
    assert [one["parameter"] for one in made["priors"]] == ["scatter", "sigma", "sigma8"]
    assert made["nuisance"] == ["scatter"] and made["fiducial"]["scatter"] == 0.5
    assert made["labels"] == {"scatter": r"\sigma", "sigma": "M"}


def test_a_comma_that_could_mean_two_things_is_asked_about(daemon, visit, shoot):
    page = visit(daemon, "new")
    open_form(page, remote_job([normal("a")], 1))
    numbers = page.get_by_label("Its numbers")
    retype(numbers, "31,44")
    expect(page.get_by_text("Does 31,44 mean 31.44, or the list 31 44?")).to_be_visible()
    click(page, "Start the job")
    expect(numbers).to_be_focused()
    shoot(page, "question")
    retype(numbers, "31, 44")
    expect_valid(page)
    assert json.loads(drafted(page))["observation"] == [31, 44]
    page.goto(f"{daemon.url}/#/access")
    page.get_by_label("Cap of admin").press_sequentially("1,000\n")
    expect(page.get_by_role("alert")).to_contain_text("Does 1,000 mean 1.000, or 1000")


def test_keys_and_digits_outlive_edits_and_changes_of_mind(daemon, visit):
    page = visit(daemon, "new")
    definition = remote_job([uniform("phase", 0, 6.25) | {"periodic": True}], 1)
    definition["model"]["config"] = {"id": 1234567890123456789, "scale": 1.0}
    open_form(page, definition)
    page.get_by_label("Name of the job").press_sequentially("Mine")
    for label, there, back in (("Model", "prerun", "remote"), ("Family", "normal", "uniform")):
        for value in (there, back):
            page.get_by_role("combobox", name=label).select_option(value)
    expect_valid(page)
    assert json.loads(drafted(page)) == definition | {"name": "Mine"}
    assert '"scale": 1.0' in drafted(page)


def test_a_key_with_no_control_of_its_own_can_be_mended_or_removed(daemon, visit, shoot):
    page = visit(daemon, "new")
    open_form(page, small_job(seed=-1, inference={"simulations": 40, "rounds": 90}))
    for key in ("seed", "rounds"):
        expect(page.get_by_label(key, exact=True)).to_have_attribute("aria-invalid", "true")
    shoot(page, "other-keys")
    retype(page.get_by_label("seed", exact=True), "7")
    click(page, "Remove rounds")
    expect_valid(page)
    assert json.loads(drafted(page)) == small_job(seed=7, inference={"simulations": 40})


def test_a_draft_outlives_an_example_a_reload_and_the_help(daemon, visit):
    job = daemon.run(small_job(name="Original"))
    page = visit(daemon, f"new?copy={job.id}")
    name = page.get_by_label("Name of the job")
    retype(name, "My edit")
    page.get_by_label("Start from an example").press("ArrowDown")
    expect(name).to_have_value("")
    click(page, "Undo")
    expect(name).to_have_value("My edit")
    page.reload()
    expect(name).to_have_value("My edit")
    page.get_by_role("link", name="Every key").click()
    expect(page.get_by_label("Search")).to_be_visible()
    page.go_back()
    expect(name).to_have_value("My edit")


def test_a_job_is_made_from_a_blank_start_and_one_column_of_a_file(daemon, visit):
    page = visit(daemon, "new")
    page.get_by_label("Start from an example").select_option("blank")
    page.get_by_label("Simulator's name").press_sequentially("counter")
    choose_file(page, "wrong.csv", b"1")
    choose_file(page, "years.csv", b"early,late\n1,5\n2,6\n")
    expect(page.get_by_label("Dataset name")).to_have_value("years.csv")
    page.get_by_label("Dataset name").press("Enter")
    page.get_by_role("combobox", name="Observation").select_option("years.csv")
    page.get_by_label("A first row of numbers is").select_option("false")
    page.get_by_label("Columns, between commas").press_sequentially("late")
    click(page, "Add a parameter")
    retype(name_of(page, 1), "rate")
    for key, value in (("min", "0"), ("max", "9")):
        prior(page, 1).get_by_label(key).press_sequentially(value)
    page.get_by_label("Fixed parameters").press_sequentially("depth = 2")
    page.get_by_label("Derived parameters").press_sequentially("total = rate * depth")
    click(page, "Start the job")
    made = shown_job(page, daemon).get()["definition"]
    assert made["observation"].items() >= {"columns": ["late"], "header": False}.items()
    assert made["fixed"] == {"depth": 2} and made["derived"] == {"total": "rate * depth"}


def test_a_file_that_a_colleague_has_stored_is_said_to_be_theirs(own_daemon, visit):
    with own_daemon() as daemon:
        daemon.user("ann").upload("counts.txt", b"1 2 3")
        page = visit(daemon.user("bob"), "new")
        choose_file(page, "counts.txt", b"1 2 3")
        click(page, re.compile("^Upload"))
        expect(page.get_by_text("ann has stored the same file")).to_be_visible()


def test_parts_with_different_priors_call_for_a_choice(daemon, visit, shoot):
    parts = [
        daemon.run(linear_job([[1]], [1], [one], name=name, inference={"method": "exact"}))
        for name, one in (("Wide", uniform("a", -9, 9)), ("Tight", normal("a")))
    ]
    page = visit(daemon, f"new?combine={parts[0].id},{parts[1].id}")
    page.get_by_label("Equal observations").check()
    expect(page.get_by_text("1 error to mend")).to_be_visible()
    shoot(page, "choice")
    page.get_by_label("The parts differ").select_option(label="Tight: normal, mean 0, sd 1")
    click(page, "Start the job")
    mean, sd = shown_job(page, daemon).finish().moments("a")
    assert (*mean, *sd) == pytest.approx((2 / 3, 3**-0.5), abs=0.04)
