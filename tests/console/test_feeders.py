"""One feeder's page, and all feeders at a glance."""

from itertools import combinations

import pytest
from playwright.sync_api import expect

from tests.console.site import BEFORE, DURING, Feeder
from tests.support.browser import button, panel, tab_to
from tests.support.feeders import LIVE, grid, simulated, true_pair
from tests.support.service import RunningService
from voltwatch.model.topology import Branch, MeterPlace, Topology
from voltwatch.study.simulator.script import CommsGap, MeterFault

pytestmark = [pytest.mark.system, pytest.mark.timeout(600)]


def wiring(size):
    """A generated grid with a meter on each bus."""
    buses, ends = grid(size).buses, grid(size).ends
    return Topology(
        branches=tuple(Branch(from_bus=buses[a], to_bus=buses[b]) for a, b in ends),
        meters=tuple(MeterPlace(meter=f"M-{bus}", bus=bus) for bus in buses),
    )


def assert_labels_are_readable(drawing):
    boxes = drawing.locator(".label").evaluate_all("all => all.map(n => n.getBoundingClientRect().toJSON())")
    assert min(box["height"] for box in boxes) >= 10
    for a, b in combinations(boxes, 2):
        across = min(a["right"], b["right"]) - max(a["left"], b["left"])
        down = min(a["bottom"], b["bottom"]) - max(a["top"], b["top"])
        assert min(across, down) < 3


def test_with_no_data_it_shows_commands_that_work_and_then_the_feeder(page, service):
    page.goto(service.url)
    expect(page.get_by_role("heading", level=1)).to_have_text("No data yet")
    command = page.locator("pre").filter(has_text="/readings").inner_text()
    url, body = command.split()[1], command.split("--data-binary ")[1].strip("'")
    receipt = service.client.post(url, content=body, headers={"content-type": "application/json"}).json()

    assert receipt["accepted"] == 1
    expect(panel(page, "Feeders").get_by_role("row").last).to_contain_text("Learning")
    expect(panel(page, "Open alarms")).to_contain_text("An outage would not be seen on 1 feeder.")


def test_a_feeder_with_no_history_shows_its_progress(page, service):
    feeder = Feeder(service).fed_until(100)
    page.goto(feeder.page)
    expect(panel(page, "Network")).to_contain_text("no neighbours have been learned")
    needed = feeder.fed_until(300).status()["learning"]["frames_needed"]
    progress = page.get_by_role("progressbar")
    expect(progress).to_contain_text(f"300 of {needed} frames")


def test_the_drawing_says_where_it_comes_from_and_marks_the_suspect_branch(page, service):
    feeder = Feeder(service).with_history().fed_until(DURING)
    page.goto(feeder.page)
    network = panel(page, "Network")
    drawing = network.locator(".drawing")
    expect(network.locator("header")).to_contain_text("Learned from the data")
    expect(network).to_contain_text("This is not a wiring diagram.")
    expect(drawing.locator(".mark.suspect")).to_have_count(1)
    assert true_pair(feeder.recording) <= set(drawing.locator(".label.of-end").all_text_contents())

    feeder.with_topology()
    expect(button(network, "Given topology")).to_have_attribute("aria-pressed", "true")
    expect(network).not_to_contain_text("wiring diagram")
    expect(drawing.locator(".mark.suspect")).to_have_count(1)
    button(network, "Learned from the data").click()
    expect(network).to_contain_text("This is not a wiring diagram.")

    trace = service.client.get(f"{feeder.path}/evidence").json()["trace"]
    ratios, thresholds = trace["log_posterior_ratio"], trace["log_threshold"]
    above = sum(ratio >= threshold for ratio, threshold in zip(ratios, thresholds, strict=True))
    summary = f"reached its threshold in {above} of {len(ratios)} frames"
    expect(panel(page, "Evidence").get_by_role("img", name=summary)).to_be_visible()


def test_meters_that_are_silent_or_set_aside_are_listed_and_drawn(page, service):
    recording = simulated(MeterFault(LIVE, None, 3, "stuck"), CommsGap(LIVE + 40, None, (7,)))
    feeder = Feeder(service, recording=recording).with_history().fed_until(LIVE + 60)
    page.goto(feeder.page)

    rows = panel(page, "Meters not watched").get_by_role("row")
    expect(rows.filter(has_text=recording.meters[3])).to_contain_text("Set aside")
    expect(rows.filter(has_text=recording.meters[7])).to_contain_text("Silent")
    expect(page.locator(".drawing .node.silent")).to_have_count(1)
    expect(page.locator(".drawing .node.set_aside")).to_have_count(feeder.status()["meters_set_aside"])
    expect(panel(page, "Notices")).to_contain_text(f"Meter {recording.meters[3]}")


def test_a_blind_feeder_is_never_shown_as_clear(page, service):
    recording = simulated(CommsGap(LIVE + 4, None, tuple(n for n in range(24) if n % 4)))
    feeder = Feeder(service, recording=recording).with_history().fed_until(BEFORE)
    page.goto(feeder.page)
    expect(page.get_by_role("heading", level=1)).to_contain_text("Blind")
    expect(page.get_by_role("main")).to_contain_text("an outage would not be seen")


def test_every_meter_of_a_small_network_is_named(page, service):
    topology = wiring(8)
    page.goto(Feeder(service).with_topology(topology).page)
    expect(page.locator(".drawing .label")).to_have_count(len(topology.meters))
    assert_labels_are_readable(page.locator(".drawing"))


def test_a_meter_is_found_and_read_among_two_thousand(page, service):
    page.goto(Feeder(service).with_topology(wiring(2000)).page)
    drawing = page.locator(".drawing")
    expect(drawing.locator(".near .node.ok")).to_be_visible()
    page.keyboard.press("/")
    page.keyboard.insert_text("m-1234")

    expect(drawing.locator(".label.of-end")).to_have_text("M-1234")
    expect(drawing.get_by_role("status")).to_have_text("Bus 1234: M-1234")
    expect(drawing.locator(".map")).to_be_visible()
    assert drawing.locator(".label").count() >= 8
    assert_labels_are_readable(drawing)
    page.keyboard.press("Tab")
    page.keyboard.press("0")
    expect(drawing.locator(".map")).to_have_count(0)


def test_switching_is_declared_in_the_zone_shown_and_makes_an_alarm_planned(page, service):
    feeder = Feeder(service).with_history().fed_until(BEFORE)
    page.goto(feeder.page)
    page.get_by_label("Times in").select_option("Europe/Berlin")
    button(page, "Declare planned switching").click()
    dialog = page.get_by_role("dialog")

    def declare(start, end):
        dialog.get_by_label("From (Europe/Berlin)").fill(start)
        dialog.get_by_label("Until (Europe/Berlin)").fill(end)
        button(dialog, "Declare switching").click()

    declare("2025-03-30T02:30", "2025-03-30T05:00")
    expect(dialog).to_contain_text("The clocks in Europe/Berlin never show 2025-03-30 02:30.")
    declare("2025-03-17T05:00", "2025-03-17T04:00")
    expect(dialog).to_contain_text("must end after it starts")
    declare("2025-03-17T05:00", "2025-10-26T02:30")
    expect(panel(page, "Planned switching")).to_contain_text("2025-03-17 05:00 to 2025-10-26 02:30")
    [window] = feeder.status()["switching"]
    assert (window["start"], window["end"]) == ("2025-03-17T04:00:00Z", "2025-10-26T01:30:00Z")

    feeder.fed_until(DURING)
    expect(panel(page, "Open alarms")).to_contain_text("Planned")
    expect(page.get_by_role("alert").first).to_be_empty()
    button(page, "Cancel window").click()
    expect(panel(page, "Planned switching")).to_contain_text("None is planned.")


def test_the_worst_of_over_a_thousand_feeders_comes_first(page, tmp_path):
    with RunningService(tmp_path) as service:
        Feeder(service, "z-quiet").with_history().fed_until(BEFORE)
        Feeder(service, "z-worst").with_history().fed_until(DURING)
        rows = "".join(f"F{number},M{number},2025-03-03T00:00:00Z,230\n" for number in range(1100))
        service.client.post("/v1/readings", content=f"feeder,meter,time,volts\n{rows}").raise_for_status()
        page.goto(service.url)

        feeders = panel(page, "Feeders")
        links = feeders.get_by_role("table").get_by_role("link")
        expect(page.get_by_role("heading", level=1)).to_contain_text("1,102 feeders")
        expect(feeders.locator(".cells a")).to_have_count(1102)
        expect(links.first).to_have_text("z-worst")
        tab_to(page, button(feeders, "Next"))
        page.keyboard.press("Enter")
        expect(feeders).to_contain_text("26–50 of 1,102")
        page.get_by_label("Find a feeder").fill("f1077")
        expect(links).to_have_text(["F1077"])
        page.get_by_label("Find a feeder").clear()
        button(page, "Watching").click()
        expect(links).to_have_text(["z-quiet"])
