"""What the console does when it is not let in, or the service is not all there."""

import signal
import subprocess

import pytest
from playwright.sync_api import expect

from tests.console.site import BEFORE, DURING, Feeder
from tests.support.browser import button, panel
from tests.support.service import VOLTWATCH, RunningService, environment

pytestmark = [pytest.mark.system, pytest.mark.timeout(600)]

ADMIN_TOKEN = "an-admin-token-that-is-long-enough"


def token_command(service, *arguments):
    command = [*VOLTWATCH, "token", *arguments, "--data-dir", str(service.data_dir)]
    return subprocess.run(
        command, env=environment(), capture_output=True, text=True, check=True
    ).stdout.strip()


def sign_in(page, token):
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")


def test_it_asks_for_a_token_and_heeds_its_role(page, tmp_path):
    with RunningService(tmp_path, token=ADMIN_TOKEN) as service:
        feeder = Feeder(service).with_history().fed_until(DURING)
        reader = token_command(service, "create", "wall", "--role", "read")
        addresses = []
        page.on("request", lambda request: addresses.append(request.url))
        page.goto(feeder.alarm_page())
        sign_in(page, "wrong €")
        expect(page.get_by_role("main")).to_contain_text("The token is not known")

        sign_in(page, f" {reader} ")
        button(page, "Acknowledge").click()
        expect(page.get_by_text("needs the operate role")).to_be_visible()
        token_command(service, "revoke", "wall")
        expect(page.get_by_role("main")).to_contain_text("no longer accepted")
        expect(page.locator("body")).not_to_contain_text("north")

        sign_in(page, ADMIN_TOKEN)
        expect(page.locator(".sentence")).to_be_visible()
        page.reload()
        button(page, "Acknowledge").click()
        expect(panel(page, "Timeline")).to_contain_text("By admin.")
        assert ADMIN_TOKEN not in page.evaluate("JSON.stringify(localStorage)")
        assert not [address for address in addresses if reader in address or ADMIN_TOKEN in address]
        button(page, "Sign out").click()
        expect(page.get_by_label("Token")).to_be_visible()


def test_it_says_when_it_has_lost_the_server_and_carries_on_when_it_is_back(page, tmp_path):
    with RunningService(tmp_path) as service:
        feeder = Feeder(service).with_history().fed_until(BEFORE)
        page.goto(service.url)
        expect(panel(page, "Feeders")).to_contain_text("Watching")

        service.stop()
        expect(page.get_by_text("Lost the server.")).to_be_visible()
        expect(page.get_by_text("What you see is from")).to_be_visible()
        expect(page).to_have_title("No server · Overview · Voltwatch")

        service.start()
        feeder.fed_until(DURING)
        expect(panel(page, "Open alarms")).to_contain_text("Line outage")
        expect(page.get_by_text("Lost the server.")).to_have_count(0)


def test_it_says_when_no_worker_runs_and_when_the_server_hangs(page, tmp_path):
    with RunningService(tmp_path, "--workers", "0") as service:
        page.goto(service.url)
        expect(page.get_by_text("No worker is running.")).to_be_visible()
        service.process.send_signal(signal.SIGSTOP)
        try:
            expect(page.get_by_text("Lost the server.")).to_be_visible()
        finally:
            service.process.send_signal(signal.SIGCONT)
