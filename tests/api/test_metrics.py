import subprocess

import pytest

from tests.api.rig import DURING_OUTAGE, counts, play, series, stamp, table
from tests.support.feeders import LIVE, METERS
from tests.support.programs import program


def figures(service, **labels):
    """By name without its prefix, and then the values of any other labels."""
    return {
        (s.name.removeprefix("voltwatch_"), *(v for k, v in s.labels.items() if k not in labels)): s.value
        for s in series(service, **labels)
    }


def test_a_feeders_figures_are_those_of_its_status(service, outage):
    feeder = outage["feeder"]
    status, found = service.caught_up(feeder), figures(service, feeder=feeder)

    assert found["feeder_log_posterior_ratio",] == pytest.approx(status["log_posterior_ratio"])
    assert found["feeder_log_threshold",] == pytest.approx(status["log_threshold"])
    assert found["feeder_reporting_ratio",] == pytest.approx(status["reporting_share"])
    assert (found["feeder_meters",], found["feeder_lag_seconds",]) == (METERS, 0)
    assert (found["feeder_state", "watching"], found["feeder_state", "alarm"]) == (0, 1)
    assert found["feeder_open_alarms",] == 1


def test_the_totals_count_the_work_of_the_workers_process(service, feeder):
    before = figures(service)
    play(service, feeder, LIVE, DURING_OUTAGE)
    added = {name: value - before.get(name, 0) for name, value in figures(service).items()}

    assert added["alarms_total", "line_outage"] == added["fits_total",] == 1
    assert added["pgd_steps_total",] > 0
    assert added["frame_seconds_count",] > (DURING_OUTAGE - LIVE) / 2
    assert added["frame_seconds_sum",] > 0


def test_readings_are_counted_by_outcome(service, client, feeder):
    path, before = f"/v1/feeders/{feeder}/readings", figures(service)
    counts(client.post(path, json=table(0, 12)))
    service.caught_up(feeder)
    counts(client.post(path, json=table(11, 12)))
    counts(client.post(path, json=table(1, 2, ["d", "e"])))
    counts(client.post(path, json={"readings": [{"meter": "a", "time": stamp(12), "volts": "high"}]}))
    service.caught_up(feeder)

    after = figures(service)
    for outcome, count in {"accepted": 36, "duplicate": 3, "late": 2, "rejected": 1}.items():
        assert after["readings_total", outcome] - before["readings_total", outcome] == count, outcome


def test_a_thousand_meters_have_as_many_series_as_ten(service, client, feeder):
    names = {count: f"{feeder}-of-{count}" for count in (10, 1000)}
    for count, name in names.items():
        counts(client.post(f"/v1/feeders/{name}/readings", json=table(0, 6, [f"m{n}" for n in range(count)])))
        assert service.caught_up(name)["meters"] == count

    assert figures(service, feeder=names[10]).keys() == figures(service, feeder=names[1000]).keys()
    assert not any("m7" in sample.labels.values() for sample in series(service))


def test_lag_grows_while_no_worker_runs(api):
    counts(api.client.post("/v1/feeders/north/readings", json=table()))
    first, second = (figures(api, feeder="north")["feeder_lag_seconds",] for _ in range(2))
    assert 0 < second >= first
    assert figures(api)["workers",] == 0


@pytest.mark.system
@pytest.mark.usefixtures("outage")
def test_promtool_finds_no_fault(client):
    promtool = program("promtool")
    text = client.get("/metrics").content
    checked = subprocess.run([promtool, "check", "metrics"], input=text, capture_output=True)
    assert checked.returncode == 0, checked.stderr
