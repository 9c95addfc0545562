"""What a person does on a page."""

import re

from playwright.sync_api import expect

from tests.harness.daemon import Job

PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
MARKUP = '=1+1<img src=x onerror="document.title=1"><b>&amp;'


def click(page, name):
    page.get_by_role("button", name=name).first.click()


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


def saved(page, name):
    with page.expect_download() as started:
        click(page, name)
    return started.value.path()
