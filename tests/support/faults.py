"""Kills, pauses and cuts off the parts of a running service, at random and under load.

Afterwards each feeder's events must be those of a monitor that was given the same uploads in memory.
"""

import itertools
import json
import random
import threading
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace

import httpx
import numpy as np
from threadpoolctl import threadpool_limits

from tests.support.feeders import LIVE, loop_line, simulated
from tests.support.processes import metrics_of
from tests.support.service import wait_for
from voltwatch.model.inputs import Upload
from voltwatch.model.readings import Batch
from voltwatch.model.settings import FeederSettings
from voltwatch.monitor.replay import Replay
from voltwatch.study.simulator.script import Outage

FRAMES_FOR_A_FAULT = 12
OUTAGE_EVERY, OUTAGE_LASTS = 36, 12
# A frame that a paused API holds up is sent again, and the first sending may arrive long after.
SENDER_WAITS_S = 2.0
RETRY_AFTER_S = 0.3
SETTINGS = FeederSettings(wait_s=3600)
"""How long a frame waits has a test of its own. Here it must not depend on how busy the machine is."""


@dataclass
class Outcome:
    faults: Counter = field(default_factory=Counter)
    uploads: int = 0
    resent: int = 0
    readings: int = 0
    events: int = 0
    slowest_recovery_s: float = 0.0
    wrong: list[str] = field(default_factory=list)


class Feed:
    """One feeder's uploads. Each frame comes in two halves, so that a fault can find a frame half filled."""

    def __init__(self, number, frames):
        starts = range(LIVE + 4 + 7 * number % OUTAGE_EVERY, LIVE + frames, OUTAGE_EVERY)
        outages = [Outage(start, start + OUTAGE_LASTS, (loop_line(),)) for start in starts]
        self.name = f"feeder-{number}"
        self.recording = simulated(*outages, samples=LIVE + frames + OUTAGE_LASTS, seed=number % 2)
        self.uploads = [(LIVE + frame, half) for frame in range(frames) for half in (0, 1)]

    def half(self, number):
        whole = self.recording
        return replace(whole, meters=whole.meters[number::2], volts=whole.volts[:, number::2])

    def readings(self):
        return int(np.isfinite(self.recording.volts[LIVE : self.uploads[-1][0] + 1]).sum())

    def unbroken_events(self):
        replay = Replay(self.name, SETTINGS)
        with threadpool_limits(1):
            replay.history(self.recording.readings(0, LIVE))
            for sample, half in self.uploads:
                replay.feed(Upload(Batch(self.half(half).readings(sample, sample + 1))))
        return [event.model_dump(mode="json") for event in replay.events]


class Clients:
    """Head-ends that send each upload until some API takes it, and an operator who follows the events."""

    def __init__(self, urls):
        self._urls = urls
        self._http = httpx.Client(timeout=SENDER_WAITS_S, trust_env=False, verify=False)
        self._may_send = threading.Condition()
        self._allowed = 0
        self._ended = False
        self.taken, self.resent, self.streamed = [], [], []

    def allow(self, uploads_each):
        with self._may_send:
            self._allowed += uploads_each
            self._may_send.notify_all()

    def end(self):
        self._ended = True
        self.allow(10**9)

    def send_all(self, feed):
        for number, (sample, half) in enumerate(feed.uploads):
            with self._may_send:
                while number >= self._allowed:
                    self._may_send.wait()
            self._send(feed.name, feed.half(half).table_json(sample, sample + 1), number)

    def follow(self):
        cursor = "0-0"
        for url in itertools.cycle(self._urls):
            headers = {"Last-Event-ID": cursor}
            with (
                suppress(httpx.TransportError),
                self._http.stream("GET", f"{url}/v1/events/stream", headers=headers) as response,
            ):
                message = {}
                for line in response.iter_lines():
                    name, _, value = line.partition(": ")
                    message[name] = value
                    if not line and "data" in message:
                        self.streamed.append(json.loads(message.pop("data")))
                        cursor = message["id"]
            if self._ended:
                return
            time.sleep(RETRY_AFTER_S)

    def _send(self, feeder, body, first_url):
        attempts = itertools.count(first_url)
        while not self._ended:
            url = self._urls[next(attempts) % len(self._urls)]
            with suppress(httpx.TransportError):
                response = self._http.post(f"{url}/v1/feeders/{feeder}/readings", content=body)
                if response.status_code == 202:
                    self.taken.append(feeder)
                    return
                assert response.status_code in (429, 503), response.text
                assert "retry-after" in response.headers
            self.resent.append(feeder)
            time.sleep(RETRY_AFTER_S)


def run_faults(site, count, seed, feeders=4, longest_s=2.0, report=lambda line: None):
    """Every kind of fault comes once before any comes twice. Each strikes in the midst of some uploads."""
    rng, outcome = random.Random(seed), Outcome()
    deck = [kind for _ in range(count) for kind in rng.sample(sorted(site.faults), len(site.faults))][:count]
    feeds = [Feed(number, count * FRAMES_FOR_A_FAULT) for number in range(feeders)]
    for feed in feeds:
        path = f"/v1/feeders/{feed.name}"
        site.api.client.put(path, json=SETTINGS.model_dump()).raise_for_status()
        site.api.client.post(f"{path}/history", content=feed.recording.table_json(0, LIVE)).raise_for_status()

    clients, burst = Clients(site.urls), 2 * FRAMES_FOR_A_FAULT * feeders
    with ExitStack() as stack:
        pool = stack.enter_context(ThreadPoolExecutor(feeders + 1))
        stack.callback(clients.end)
        tasks = [pool.submit(clients.follow), *(pool.submit(clients.send_all, feed) for feed in feeds)]

        def wait_for_uploads(uploads):
            wait_for(lambda: len(clients.taken) >= uploads or any(t.done() and t.result() for t in tasks))

        for number, kind in enumerate(deck):
            strikes_at, lasts_s = rng.randrange(burst * 3 // 4), 0.2 + longest_s * rng.random() ** 2
            wait_for(lambda: _at_full_strength(site))
            clients.allow(burst // feeders)
            wait_for_uploads(number * burst + strikes_at)
            with site.faults[kind]():
                time.sleep(lasts_s)
            mended_at = time.monotonic()
            wait_for_uploads((number + 1) * burst)
            wait_for(lambda: _caught_up(site))
            recovery_s = time.monotonic() - mended_at
            outcome.faults[kind] += 1
            outcome.slowest_recovery_s = max(outcome.slowest_recovery_s, recovery_s)
            report(f"{number + 1:3}: {kind} for {lasts_s:.1f} s; caught up {recovery_s:.1f} s later")

        listed = site.api.events()
        wait_for(lambda: len(clients.streamed) >= len(listed))
    outcome.uploads, outcome.resent, outcome.events = len(clients.taken), len(clients.resent), len(listed)
    outcome.readings = sum(feed.readings() for feed in feeds)
    outcome.wrong = list(_differences(site, feeds, listed, clients.streamed))
    return outcome


def _differences(site, feeds, listed, streamed):
    by_feeder = defaultdict(list)
    for event in listed:
        by_feeder[event["data"]["feeder"]].append(event)
    for feed in feeds:
        for found, expected in itertools.zip_longest(by_feeder[feed.name], feed.unbroken_events()):
            if found != expected:
                yield f"{feed.name} gave {found} where an unbroken run gives {expected}"
                break
    if streamed != listed:
        yield f"the stream gave {len(streamed)} events, which are not the {len(listed)} that are listed"
    metrics = metrics_of(site.api)
    for name, expected in {
        'voltwatch_readings_total{outcome="accepted"}': sum(feed.readings() for feed in feeds),
        'voltwatch_readings_total{outcome="late"}': 0,
        'voltwatch_events_total{type="alarm.raised"}': sum(e["type"] == "alarm.raised" for e in listed),
        "voltwatch_inputs_lost_total": 0,
        "voltwatch_inputs_set_aside_total": 0,
        "voltwatch_backlog_bytes": 0,
    }.items():
        if metrics.get(name) != expected:
            yield f"{name} is {metrics.get(name)}, not {expected}"


def _at_full_strength(site):
    replies = [_get(site, f"{url}/readyz") for url in site.urls]
    return all(reply and reply["workers"] == site.workers for reply in replies)


def _caught_up(site):
    page = _get(site, "/v1/feeders")
    return page and not any(feeder["backlog"] for feeder in page["items"])


def _get(site, url):
    with suppress(httpx.HTTPError):
        return site.api.client.get(url).raise_for_status().json()
