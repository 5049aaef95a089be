import gzip
import json

import pytest

from tests.api.rig import counts, problem, received, stamp, table, websocket

ROW = {"meter": "007", "time": stamp(0), "volts": 231.4}
WIDE = f"time,007,008\n{stamp(0)},231.4,\n"
FORMS = {
    "rows": ("application/json", json.dumps({"readings": [ROW]})),
    "table": (
        "application/json",
        json.dumps({"meters": ["007", "008"], "times": [stamp(0)], "volts": [[231.4, None]]}),
    ),
    "wide": ("text/csv", WIDE),
    "long": ("text/csv", f"meter,time,volts\n007,{stamp(0)},231.4\n"),
    "mislabelled": ("application/x-www-form-urlencoded", WIDE),
}


@pytest.fixture
def readings(feeder):
    return f"/v1/feeders/{feeder}/readings"


@pytest.mark.parametrize("packed", [False, True], ids=["plain", "gzipped"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_reading_and_creates_the_feeder(client, feeder, readings, form, packed):
    media_type, text = FORMS[form]
    headers = {"content-type": media_type} | ({"content-encoding": "gzip"} if packed else {})
    body = gzip.compress(text.encode()) if packed else text

    assert counts(client.post(readings, content=body, headers=headers)) == (1, 0, 0, 0)
    assert counts(client.post(readings, json={"readings": [ROW]})) == (0, 1, 0, 0)
    assert client.get(f"/v1/feeders/{feeder}").json()["state"] == "learning"


def test_a_file_can_come_in_a_form(client, readings):
    file = ("live.csv.gz", gzip.compress(WIDE.encode()))
    assert counts(client.post(readings, files={"file": file})) == (1, 0, 0, 0)
    assert "one file" in problem(client.post(readings, files={"a": file, "b": file}), 422)
    cut_short = client.post(readings, content=b"--x\r\n", headers={"content-type": "multipart/form-data"})
    assert "cut short" in problem(cut_short, 422)


@pytest.mark.parametrize("volts", ["NaN", "Infinity", "1e999", '"NaN"', "[]"])
def test_a_bad_row_is_named_and_the_rest_are_kept(client, readings, volts):
    bad = f'{{"meter": "008", "time": "{stamp(0)}", "volts": {volts}}}'
    reply = client.post(readings, content=f'{{"readings": [{json.dumps(ROW)}, {bad}]}}')

    assert counts(reply) == (1, 0, 0, 1)
    (refused,) = reply.json()["problems"]
    assert refused["row"] == 2
    assert "008" in refused["reason"]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"", "empty"),
        (b'{"readings": [', "JSON"),
        (b"{}", "no readings"),
        (b"what,ever\n1,2\n", "header"),
        (gzip.compress(WIDE.encode())[:-12], "gzip"),
        (WIDE.replace("\n", "").encode(), "--data-binary"),
    ],
    ids=["empty", "cut JSON", "other JSON", "other table", "cut gzip", "curl -d"],
)
def test_a_body_that_cannot_be_read_names_the_cause_and_leaves_no_trace(
    client, feeder, readings, body, cause
):
    assert cause in problem(client.post(readings, content=body), 422)
    problem(client.get(f"/v1/feeders/{feeder}"), 404)


def test_a_reading_whose_frame_has_closed_is_counted_late(service, client, feeder, readings):
    counts(client.post(readings, json=table(0, 12)))
    service.caught_up(feeder)

    assert counts(client.post(readings, json=table(2, 3, meters=["d"]))) == (0, 0, 1, 0)
    status = service.caught_up(feeder)
    assert (status["late_readings"], status["processed_through"]) == (1, stamp(11))


def test_history_sent_twice_changes_nothing(client, feeder):
    history = f"/v1/feeders/{feeder}/history"
    assert counts(client.post(history, json=table(0, 4))) == (12, 0, 0, 0)
    assert counts(client.post(history, json=table(0, 4))) == (0, 12, 0, 0)


def test_stamps_with_no_offset_follow_the_query_then_the_feeder_and_else_warn(client, feeder, readings):
    local = "meter,time,volts\n007,2026-03-23 {}:00,231.4\n".format
    unsure = client.post(readings, content=local(12))
    assert counts(unsure) == (1, 0, 0, 0)
    assert "UTC" in unsure.json()["warnings"][0]

    client.put(f"/v1/feeders/{feeder}", json={"timezone": "Europe/Berlin"}).raise_for_status()
    in_berlin = client.post(readings, content=local(13))
    assert (counts(in_berlin), in_berlin.json()["warnings"]) == ((0, 1, 0, 0), [])
    assert counts(client.post(f"{readings}?timezone=Asia/Tokyo", content=local(21))) == (0, 1, 0, 0)


def test_options_in_the_query_settle_what_a_file_cannot(client, readings):
    text = "Zaehler;Wann;Wert\n007;01/02/2026 12:00;231,4\n"
    named = {"meter_column": "Zaehler", "time_column": "Wann", "volts_column": "Wert"}

    assert "date_order" in problem(client.post(readings, content=text, params=named), 422)
    assert counts(client.post(readings, content=text, params=named | {"date_order": "day-first"}))[0] == 1
    same = {"readings": [ROW | {"time": "2026-02-01T12:00:00Z"}]}
    assert counts(client.post(readings, json=same)) == (0, 1, 0, 0)


@pytest.mark.parametrize("query", ["timezon=UTC", "timezone=Mars/Olympus", "date_order=sideways"])
def test_a_mistaken_option_is_refused_rather_than_ignored(client, readings, query):
    assert query.partition("=")[0] in problem(client.post(f"{readings}?{query}", content=WIDE), 422)


def test_a_three_phase_meter_keeps_its_names_when_one_phase_comes_alone(client, readings):
    rows = [f"007,{stamp(0)},{phase},231.4\n" for phase in "ABC"]
    assert counts(client.post(readings, content="meter,time,phase,volts\n" + "".join(rows))) == (3, 0, 0, 0)
    assert counts(client.post(readings, content="meter,time,phase,volts\n" + rows[1])) == (0, 1, 0, 0)


def test_mixed_readings_go_by_their_feeder_column_and_then_by_their_meters(service, client, feeder):
    east, west = f"{feeder}-east", f"{feeder}-west"
    first = "".join(f"{name},{name}-1,{stamp(0)},230\n" for name in (east, west))
    assert counts(client.post("/v1/readings", content=f"feeder,meter,time,volts\n{first}")) == (2, 0, 0, 0)

    reply = client.post("/v1/readings", json=table(1, 2, [f"{east}-1", f"{west}-1", "stranger"]))

    assert counts(reply) == (2, 0, 0, 1)
    assert "stranger" in reply.json()["problems"][0]["reason"]
    for name in (east, west):
        again = client.post(f"/v1/feeders/{name}/readings", json=table(0, 2, [f"{name}-1"]))
        assert counts(again) == (0, 2, 0, 0)


def test_a_meter_that_two_feeders_have_is_not_guessed_at(client, feeder):
    for side in ("east", "west"):
        counts(client.post(f"/v1/feeders/{feeder}-{side}/readings", json=table(meters=[feeder])))

    reply = client.post("/v1/readings", json=table(1, 2, [feeder]))

    assert counts(reply) == (0, 0, 0, 1)
    assert f"{feeder}-east" in reply.json()["warnings"][0]


def test_a_websocket_answers_each_message_in_order_and_outlives_a_bad_one(service, client, feeder, readings):
    with websocket(service, readings) as socket:
        for message in (json.dumps(table()), "{nonsense", gzip.compress(WIDE.encode()), json.dumps(table())):
            socket.send(message)
        first, bad, binary, repeat = (received(socket) for _ in range(4))

    assert (first["accepted"], bad["status"], binary["accepted"], repeat["duplicates"]) == (3, 422, 1, 3)
    assert counts(client.post(readings, json=table())) == (0, 3, 0, 0)
