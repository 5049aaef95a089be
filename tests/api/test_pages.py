import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.programs import program
from tests.support.service import PATIENCE_S


@pytest.mark.parametrize("path", ["/", "/docs"])
def test_a_page_may_load_nothing_from_elsewhere_and_cannot_be_framed(client, path):
    page = client.get(path)

    assert page.headers["content-type"].startswith("text/html")
    policy = page.headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "frame-ancestors 'none'" in policy


@pytest.mark.system
def test_the_docs_page_works_with_no_internet(api):
    chromium = program("chromium")
    home, elsewhere, errors = str(api.client.base_url), [], []

    def only_home(route):
        if route.request.url.startswith(home):
            return route.continue_()
        elsewhere.append(route.request.url)
        return route.abort()

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.set_default_timeout(PATIENCE_S * 1000)
        page.route("**/*", only_home)
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.goto(f"{home}/docs#/Readings/send_readings")
        page.get_by_role("button", name="Try it out").click()
        page.get_by_role("button", name="Execute").click()

        expect(page.locator(".live-responses-table")).to_contain_text(
            '"accepted": 1', timeout=PATIENCE_S * 1000
        )
    assert (elsewhere, errors) == ([], [])
