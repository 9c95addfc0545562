"""What a person does on a page."""

import json
import re

from playwright.sync_api import expect

from tests.harness.commands import eventually
from tests.harness.daemon import Job

PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
MARKUP = '=1+1<img src=x onerror="document.title=1"><b>&amp;'


def click(page, name):
    page.get_by_role("button", name=name).first.click()


def retype(control, text):
    """Key by key, over what it holds."""
    control.press("Control+A")
    control.press_sequentially(text)


def open_form(page, definition):
    """By way of the JSON."""
    click(page, "Edit as JSON")
    text = definition if isinstance(definition, str) else json.dumps(definition)
    page.get_by_label("Definition", exact=True).fill(text)
    click(page, "Edit in the form")


def drafted(page):
    """The text that the form would submit."""
    return page.get_by_label("Definition", exact=True).input_value()


def expect_valid(page):
    expect(page.get_by_text("The definition is valid")).to_be_visible()


def sign_in(page, token, keep=False):
    page.get_by_label("Stay signed in").set_checked(keep)
    page.get_by_label("Token").fill(token)
    page.get_by_label("Token").press("Enter")
    expect(page.get_by_role("button", name="Sign out")).to_be_visible()


def expect_plot(page, kind):
    """Waits until it has been drawn, and gives its address."""
    image = page.locator(f"figure.{kind} img")
    expect(image).to_be_visible()
    expect(image).to_have_js_property("complete", True)
    assert image.evaluate("image => image.naturalWidth") > 200
    return image.get_attribute("src")


def switch_theme(page, *plots):
    """Waits until those have been drawn again."""
    before = {kind: expect_plot(page, kind) for kind in plots}
    click(page, "Light or dark")
    for kind, address in before.items():
        expect(page.locator(f"figure.{kind} img")).not_to_have_attribute("src", address)
        expect_plot(page, kind)


def expect_only_text(page):
    expect(page.locator("main")).to_contain_text(MARKUP)
    assert page.locator("main b, main img:not(figure *)").count() == 0


def shown_job(page, daemon, other_than=None):
    expect(page).to_have_url(re.compile(rf"#/jobs/(?!{other_than})\w+"))
    return Job(daemon, re.search(r"jobs/(\w+)", page.url)[1])


def downloaded(page, action):
    """The file that an action saves. Firefox sends no event for it, so this watches a folder."""
    folder = page.context.browser.downloads
    before = set(folder.iterdir())
    action()

    def finished():
        page.wait_for_timeout(20)
        new = set(folder.iterdir()) - before
        partial = any(path.suffix in (".part", ".crdownload") for path in new)
        return not partial and [path for path in new if path.stat().st_size]

    return eventually(finished, 30)[0]


def saved(page, name, within=None):
    return downloaded(page, lambda: click(within or page, name))
