"""A fleet of feeders through HTTP, the durable embedded server and workers, against the bare monitor.

python -m benchmarks.throughput [--feeders 1000] [--rounds 10] [--workers 2] [--form table|rows] [--rewrite]
"""

import argparse
import asyncio
import tempfile
import time
from collections import Counter
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np
import psutil
from threadpoolctl import threadpool_limits

from benchmarks.service.driver import Driver
from benchmarks.service.fleet import METERS, BareMonitors, build_fleet, install
from tests.support.feeders import DAY
from tests.support.processes import WorkerProcess, embedded_server_of, metrics_of
from tests.support.service import RunningService
from tests.support.stores import eventually
from voltwatch.api.server import run_loop
from voltwatch.monitor.fitting import retention_s
from voltwatch.store.keys import SHARDS, shard_of
from voltwatch.store.store import Store

IDLE_S = 10
REWRITE_AFTER_S = 3
LONGEST_RUN_S = 3600
MB = 1e6


@dataclass
class Running:
    service: RunningService
    store: Store
    driver: Driver
    roles: dict[str, list[psutil.Process]]
    empty_bytes: int

    def cpu_s(self):
        return Counter({role: sum(sum(p.cpu_times()[:2]) for p in some) for role, some in self.roles.items()})

    async def info(self, field):
        return (await self.store.connection.command("INFO"))[field]

    async def timed(self, work):
        """What `work` returns, and the CPU seconds of each role meanwhile."""
        before = self.cpu_s()
        result = await work
        return result, self.cpu_s() - before

    @asynccontextmanager
    async def showing_conditions(self):
        """What else the machine did meanwhile, without which two runs cannot be compared."""

        def foreign_s():
            machine = psutil.cpu_times()
            busy_s = machine.user + machine.nice + machine.system + getattr(machine, "steal", 0)
            ours = (psutil.Process(), *chain(*self.roles.values()))
            return busy_s - sum(sum(process.cpu_times()[:4]) for process in ours)

        rewrites, before_s, began_s = await self.info("aof_rewrites"), foreign_s(), time.perf_counter()
        yield
        share = max(foreign_s() - before_s, 0) / (time.perf_counter() - began_s)
        rewrites = await self.info("aof_rewrites") - rewrites
        show("  meanwhile", f"other work took {share:.0%} of a core; rewrites of Redis's log: {rewrites}")

    async def idle_share(self):
        """Of one core."""
        _, cpu_s = await self.timed(asyncio.sleep(IDLE_S))
        return cpu_s.total() / IDLE_S

    async def rewrite_log_soon(self):
        await asyncio.sleep(REWRITE_AFTER_S)
        await self.store.connection.command("BGREWRITEAOF")

    async def settle(self):
        """Installing a fleet at once sets off a rewrite of the log, which is no part of what is measured."""

        async def log_is_rewritten():
            return not await self.info("aof_rewrite_in_progress")

        await eventually(log_is_rewritten, timeout_s=300)


@asynccontextmanager
async def running(members, options):
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=options.folder)))
        service = stack.enter_context(RunningService(folder, "--workers", 0))
        store = await stack.enter_async_context(Store(service.redis_url))
        empty_bytes = (await store.connection.command("INFO"))["used_memory"]
        await install(store, members)
        workers = [
            stack.enter_context(WorkerProcess(folder, service.redis_url)) for _ in range(options.workers)
        ]
        roles = {
            "API": [psutil.Process(service.process.pid)],
            "Redis": [embedded_server_of(service)],
            "workers": [worker.process() for worker in workers],
        }
        run = Running(service, store, Driver(service, store, members, options.form), roles, empty_bytes)
        await eventually(lambda: _all_at_work(store, options.workers))
        await run.settle()
        yield run


async def _all_at_work(store, workers):
    """Shards change hands for some seconds after the workers start, which would slow a short phase."""
    holders = await store.connection.commands([("GET", shard.key("lease", "shard")) for shard in SHARDS])
    shares = Counter(holders)
    return None not in shares and len(shares) == workers and max(shares.values()) - min(shares.values()) <= 1


def show(name, figure, target=""):
    print(f"{name:<44}{figure}{target and f'   (target: {target})'}", flush=True)


def by_role(cpu_s, frames):
    return ", ".join(f"{role} {seconds / frames * 1000:.2f}" for role, seconds in cpu_s.items())


def show_bare(members, first, quiet, before_s):
    """A shared host's speed drifts, so the bare monitor is timed on both sides of the service."""
    bare = BareMonitors(members)
    bare.run(first)
    after_s, readings = bare.run(quiet), len(members) * len(quiet) * METERS
    mean_s = (before_s + after_s) / 2
    sides = f"{readings / before_s:,.0f} before, {readings / after_s:,.0f} after"
    show("bare monitor, readings a second", f"{readings / mean_s:,.0f} ({sides})")
    return mean_s


async def show_latency(run, frames, frames_a_second, expected_ids):
    async def all_heard():
        return len(run.driver.heard) >= len(expected_ids)

    listening = asyncio.create_task(run.driver.listen())
    await run.driver.paced(frames, frames_a_second)
    await eventually(all_heard)
    listening.cancel()
    if sorted(event["id"] for event, _ in run.driver.heard) != sorted(expected_ids):
        raise SystemExit("the service's events are not those of the bare monitors")
    keyed = [((event["data"]["feeder"], event["time"]), at_s) for event, at_s in run.driver.heard]
    waits_ms = [(at_s - run.driver.sent_at[key]) * 1000 for key, at_s in keyed if key in run.driver.sent_at]
    median, p99, worst = np.percentile(waits_ms, [50, 99, 100])
    figure = f"median {median:.0f}, p99 {p99:.0f}, worst {worst:.0f} of {len(waits_ms):,} events"
    show("last reading to event at half load, ms", figure, "p99 under 250")


async def show_memory(run, members, frames_each):
    """Fingerprints and retained frames grow for longer than this runs, so they are scaled to their bounds."""
    sample, grown = members[:: max(1, len(members) // 20)], Counter()
    for member in sample:
        for kind in ("seen0", "seen1", "retained"):
            key = shard_of(member.name).key(kind, member.name)
            size = await run.store.connection.command("MEMORY USAGE", key, "SAMPLES", 0)
            grown[kind.rstrip("01")] += (size or 0) / len(sample)
    measured = (await run.info("used_memory") - run.empty_bytes) / len(members)
    seen = grown["seen"] / frames_each * 2 * DAY
    interval_s = members[0].recording.interval_s
    retained = grown["retained"] / frames_each * retention_s(interval_s) / interval_s
    figure = f"{(measured - grown.total() + seen) / MB:.2f}, of which {seen / MB:.2f} for telling repeats"
    show("Redis for a feeder, MB", figure, "at most 1")
    show("  and its retained history, when full", f"{retained / MB:.2f}")
    resident = {role: sum(p.memory_info().rss for p in some) for role, some in run.roles.items()}
    show("resident, MB", ", ".join(f"{role} {size / MB:,.0f}" for role, size in resident.items()))


async def main(options):
    # Frame 0 finds no monitor in a worker's memory, so it is timed apart.
    first, quiet = range(1), range(1, 1 + options.rounds)
    later = range(quiet.stop, quiet.stop + options.rounds)
    fleet = build_fleet(options.feeders, quiet.stop, len(later))
    members, frames = fleet.members, options.feeders * options.rounds
    show("fleet", f"{len(members):,} feeders of {METERS} meters; one fit takes {fleet.fit_s:.1f} s of CPU")

    bare = BareMonitors(members)
    bare.run(first)
    bare_before_s = bare.run(quiet)
    outage_s = max(bare.run(range(frame, frame + 1)) for frame in later)
    expected_ids = bare.event_ids
    del bare

    async with running(members, options) as run:
        _, cold_cpu_s = await run.timed(run.driver.flat_out(first))
        await run.settle()
        sent_bytes = await run.info("total_net_input_bytes")
        async with run.showing_conditions():
            whole_s, cpu_s = await run.timed(run.driver.flat_out(quiet))
            show("end to end, readings a second", f"{frames * METERS / whole_s:,.0f}")
        sent_bytes = await run.info("total_net_input_bytes") - sent_bytes
        await run.settle()
        bare_s = show_bare(members, first, quiet, bare_before_s)
        show("  end to end, as a share of that", f"{bare_s / whole_s:.1%}", "at least 40%")
        show("CPU for a frame, ms", f"{by_role(cpu_s, frames)}; bare monitor {bare_s / frames * 1000:.2f}")
        show("  for a feeder's first, loading its state", by_role(cold_cpu_s, len(members)))
        state_kb = np.mean([sum(map(len, member.parts.values())) for member in members]) / 1000
        show(
            "sent to Redis for a frame, kB", f"{sent_bytes / frames / 1000:.1f}, of a state of {state_kb:.0f}"
        )
        async with run.showing_conditions(), asyncio.TaskGroup() as beside:
            if options.rewrite:
                beside.create_task(run.rewrite_log_soon())
            await show_latency(run, later, frames / whole_s / 2, expected_ids)
        show("  bare monitor in the worst round, ms", f"{outage_s / len(members) * 1000:.2f} for a frame")
        await show_memory(run, members, later.stop)
        series, scrape_cpu_s = await run.timed(asyncio.to_thread(metrics_of, run.service))
        show("a scrape of /metrics", f"{len(series):,} series, {scrape_cpu_s.total():.2f} s of CPU")
        await run.settle()
        idle = await run.idle_share()
        if (readings := (await run.store.totals()).readings)["accepted"] != later.stop * len(
            members
        ) * METERS:
            raise SystemExit(f"not every reading was accepted: {readings}")

    async with running(members[: len(members) // 10], options) as run:
        await run.driver.flat_out(first)
        tenth_s, tenth_cpu_s = await run.timed(run.driver.flat_out(quiet))
        figure = (
            f"{whole_s / tenth_s:.1f} times the time, {cpu_s.total() / tenth_cpu_s.total():.1f} times the CPU"
        )
        show("ten times the feeders", figure, "at most 12")
        show("idle, share of a core", f"{idle:.1%}; {await run.idle_share():.1%} with a tenth of the feeders")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--feeders", type=int, default=1000)
    parser.add_argument("--rounds", type=int, default=10, help="frames of each feeder in each timed phase")
    parser.add_argument("--workers", type=int, default=2, help="by default, one for each of two cores")
    parser.add_argument("--form", choices=("table", "rows"), default="table", help="the form of JSON sent")
    parser.add_argument("--rewrite", action="store_true", help="time events while Redis rewrites its log")
    parser.add_argument("--folder", help="where the data goes: a real disk, or syncing costs nothing")
    with threadpool_limits(1):
        run_loop(asyncio.wait_for(main(parser.parse_args()), LONGEST_RUN_S))
