"""A recording in each form gives the alarms of its clean form, through `replay` and the service."""

import gzip
import json
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path

import pytest

from tests.support.feeders import LIVE, one_outage
from tests.support.forms import FORMS, ISO, Sheet, end_device_event
from tests.support.reading import T0, T1
from tests.support.service import RunningService, wait_for
from voltwatch.formats import read_upload
from voltwatch.monitor.replay import Replay

pytestmark = pytest.mark.system

CORPUS_CASE = Path(__file__).parents[3] / "shared" / "corpus" / "bus8.ami"
in_corpus = pytest.mark.skipif(not CORPUS_CASE.exists(), reason="the corpus is not beside the checkout")
CASES = [("simulated", name) for name in ("german-spreadsheet", "utf16-tabs-newest-first", "cim-soap")]
CASES += [pytest.param("corpus", name, marks=in_corpus) for name in FORMS]
# The service may still be waiting for the readings of the last frames.
OPEN_AT_THE_END = 4


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with RunningService(tmp_path_factory.mktemp("service")) as service:
        yield service


@cache
def sheets(case):
    """History and live readings. The corpus's history runs over the start of summer time in New York."""
    if case == "simulated":
        recording = one_outage(meters=8)
        return Sheet.of(recording, 0, LIVE), Sheet.of(recording, LIVE, LIVE + 56)
    history, live = (
        gzip.decompress((CORPUS_CASE / f"{name}.csv.gz").read_bytes()) for name in ("history", "live")
    )
    header, *past = history.splitlines(keepends=True)
    live = live.splitlines(keepends=True)[: 1 + 2 * 96]
    return Sheet.from_csv(b"".join([header, *past[-16 * 96 :]])), Sheet.from_csv(b"".join(live))


def story(events, live):
    """What happened to the alarms, without the feeder's name."""
    kept = ("kind", "cause", "status", "started_at", "raised_at", "resolved_at", "meters")
    return [
        {
            "type": event["type"],
            "time": event["time"],
            **{name: event["data"][name] for name in kept},
            "branches": [(each["from_meter"], each["to_meter"]) for each in event["data"]["branches"]],
            "evidence": pytest.approx(event["data"]["log_posterior_ratio"], rel=1e-3, abs=0.1),
        }
        for event in events
        if event["type"].startswith("alarm.")
        and datetime.fromisoformat(event["time"]) < live.times[-OPEN_AT_THE_END]
    ]


@cache
def clean_story(case):
    history, live = (read_upload(FORMS["wide"].write(sheet)).batches[None] for sheet in sheets(case))
    replay = Replay("clean")
    replay.history(history.readings)
    replay.live(live)
    told = story([event.model_dump(mode="json") for event in replay.events], sheets(case)[1])
    assert {"alarm.raised", "alarm.resolved"} <= {each["type"] for each in told}
    return [{**each, "evidence": each["evidence"].expected} for each in told]


def served_story(service, feeder, live):
    def done():
        through = service.caught_up(feeder)["processed_through"]
        return through and datetime.fromisoformat(through) >= live.times[-OPEN_AT_THE_END]

    wait_for(done)
    return story(service.events(feeder=feeder), live)


def written(case, form, folder):
    paths = folder / f"history{form.suffix}", folder / f"live{form.suffix}"
    for path, sheet in zip(paths, sheets(case), strict=True):
        path.write_bytes(form.write(sheet))
    return paths


@pytest.mark.parametrize(("case", "name"), CASES)
def test_a_form_gives_the_alarms_of_the_clean_one(case, name, service, voltwatch, tmp_path):
    form, feeder, live = FORMS[name], f"{case}-{name}", sheets(case)[1]
    history_path, live_path = written(case, form, tmp_path)
    for route, path in (("history", history_path), ("readings", live_path)):
        reply = service.client.post(
            f"/v1/feeders/{feeder}/{route}",
            content=path.read_bytes(),
            params=form.options,
            headers={"Content-Type": form.media_type},
        )
        assert (reply.status_code, reply.json().get("rejected")) == (202, 0), reply.text
    run = voltwatch("replay", live_path, "--history", history_path, "--json", *form.flags)
    assert run.code == 0, run.err
    assert story(map(json.loads, run.out.splitlines()), live) == clean_story(case)
    assert served_story(service, feeder, live) == clean_story(case)


def test_send_gives_the_same_alarms_in_the_feeder_s_zone_and_twice_changes_nothing(
    service, voltwatch, tmp_path
):
    history, live = written("simulated", FORMS["us-local-time"], tmp_path)
    service.client.put("/v1/feeders/sent", json={"timezone": "America/New_York"}).raise_for_status()
    flags = ("--url", service.url, "--feeder", "sent")
    count = len(sheets("simulated")[1].readings())
    assert voltwatch("send", history, "--history", *flags).code == 0
    assert voltwatch("send", live, *flags).out == f"{count:,} accepted, 0 duplicates, 0 late, 0 rejected\n"
    assert voltwatch("send", live, *flags).out == f"0 accepted, {count:,} duplicates, 0 late, 0 rejected\n"
    assert served_story(service, "sent", sheets("simulated")[1]) == clean_story("simulated")


def test_a_meter_that_shows_one_phase_keeps_its_name_through_send(service, voltwatch, tmp_path):
    path = tmp_path / "phases.csv"
    for row in (f"P,{T0},230,231,232\nS,{T0},,229,", f"P,{T1},,231,\nS,{T1},,229,"):
        path.write_text(f"meter,time,Va,Vb,Vc\n{row}\n")
        assert voltwatch("send", path, "--url", service.url, "--feeder", "phases").code == 0
    assert service.caught_up("phases")["meters"] == 4


@pytest.mark.parametrize("form", ["xml", "json"])
def test_last_gasps_raise_a_supply_loss_at_once_and_restoration_ends_it(form, service):
    history, live = sheets("simulated")
    live = replace(live, times=live.times[:8], volts=live.volts[:8])
    feeder, dark = f"gasps-{form}", sorted(live.meters[:3])

    def post(route, content):
        service.client.post(f"/v1/feeders/{feeder}/{route}", content=content).raise_for_status()
        service.caught_up(feeder)

    def report(minutes, word, code):
        time = f"{live.times[-1] + timedelta(minutes=minutes):{ISO}}"
        xml = f"<EndDeviceEvents>{''.join(end_device_event(m, time, code) for m in dark)}</EndDeviceEvents>"
        plain = json.dumps({"events": [{"meter": meter, "time": time, "event": word} for meter in dark]})
        post("readings", xml if form == "xml" else plain)
        alarms = service.client.get("/v1/alarms", params={"feeder": feeder}).json()["items"]
        return [(alarm["kind"], alarm["status"], sorted(alarm["meters"])) for alarm in alarms]

    post("history", FORMS["wide"].write(history))
    post("readings", FORMS["wide"].write(live))
    assert report(2, "last_gasp", "3.26.0.85") == [("supply_loss", "open", dark)]
    assert report(9, "power_restored", "3.26.0.216") == [("supply_loss", "resolved", dark)]
