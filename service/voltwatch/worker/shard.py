"""Serves the feeders of one shard, for as long as this worker holds its lease."""

import asyncio
import logging
from contextlib import suppress
from dataclasses import dataclass, field

from voltwatch.detection.packing import StoredStateError
from voltwatch.model.inputs import NewerInputError, WaitOver
from voltwatch.monitor.feeder import Monitor
from voltwatch.monitor.fitting import FitRequest
from voltwatch.store.batching import Batcher
from voltwatch.store.errors import StoreUnavailableError, UnknownFeederError
from voltwatch.store.fits import FitPutOffError
from voltwatch.store.keys import Place, shard_of
from voltwatch.store.relay import Relay
from voltwatch.store.store import Store
from voltwatch.store.work import Claim, ShardWork, Turn
from voltwatch.worker.cache import Loaded, MonitorCache
from voltwatch.worker.fits import FinishedFit, Fitter
from voltwatch.worker.floor import Floor
from voltwatch.worker.turn import EntryFailedError, Suspect, take_turn

POLL_EVERY_S = 2.0
PAUSE_AFTER_FAULT_S = 0.5
FAULTS_BEFORE_WARNING = 120
RETRY_STALLED_S = 30.0

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class _Fit:
    version: str
    """Of the state that asked for it."""
    task: asyncio.Task[FinishedFit]


@dataclass(frozen=True, slots=True)
class Shared:
    """What the shards of one worker have in common."""

    cache: MonitorCache
    fitter: Fitter
    batcher: Batcher
    floor: Floor = field(default_factory=Floor)


class ShardRunner:
    def __init__(self, store: Store, shard: Place, holder: str, shared: Shared) -> None:
        self._shard = shard
        self._feeders = store.feeders
        self._work = ShardWork(store.connection, shard, holder, shared.batcher)
        self._relay = Relay(store.connection, store.bounds)
        self._cache, self._fitter, self._floor = shared.cache, shared.fitter, shared.floor
        self._fits: dict[str, _Fit] = {}
        self._suspects: dict[str, Suspect] = {}
        self._woken = asyncio.Event()
        self._faults = 0

    def wake(self) -> None:
        self._woken.set()

    async def run(self) -> None:
        """Until cancelled, which is safe at any point: work that was not committed is done again."""
        try:
            while True:
                try:
                    await self._serve()
                except StoreUnavailableError as error:
                    self._faults += 1
                    # The worker says when Redis is away. This is for a fault that one shard alone has.
                    if self._faults == FAULTS_BEFORE_WARNING:
                        log.warning(
                            "shard cannot be served", extra={"shard": self._shard.prefix, "error": error}
                        )
                    await asyncio.sleep(PAUSE_AFTER_FAULT_S)
        finally:
            for fit in self._fits.values():
                fit.task.cancel()
            self._cache.drop(lambda feeder: shard_of(feeder) == self._shard)

    async def _serve(self) -> None:
        """One round trip for each round: it commits the last round's turns and claims the next."""
        turns: list[Turn] = []
        while True:
            if not (turns and turns[-1].events):
                await self._floor.gather()
            self._woken.clear()
            fitting = [feeder for feeder, fit in self._fits.items() if not fit.task.done()]
            written, claims = await self._work.commit_and_claim(turns, skip=fitting)
            for turn, was_written in zip(turns, written, strict=True):
                if was_written:
                    _log_outcome(turn)
            turns, self._faults = [], 0
            if claims is None:
                await self._sleep(POLL_EVERY_S)
                continue
            if claims.unrelayed:
                await self._relay.flush(self._shard, claims.unrelayed)
            for claim in claims.feeders:
                if next_turn := await self._attend(claim, claims.now_s):
                    turns.append(next_turn)
                    if next_turn.events:
                        break  # They go out now, and the other feeders are claimed again.
            if not claims.feeders:
                await self._sleep(min(POLL_EVERY_S, claims.next_due_in_s))

    async def _attend(self, claim: Claim, now_s: float) -> Turn | None:
        """The turn to commit, if there is one."""
        feeder = claim.feeder
        try:
            loaded = await self._monitor_at_its_turn(claim)
            turn = await self._next_step(loaded, claim, now_s)
        except EntryFailedError as failure:
            self._suspects[feeder] = suspect = failure.suspect
            log.exception("input failed", extra={"feeder": feeder, "tries": suspect.tries})
            return None
        except UnknownFeederError:
            return None
        except StoreUnavailableError:
            raise
        except FitPutOffError as error:
            return Turn(claim, stalled=str(error), retry_in_s=error.wait_s)
        except (StoredStateError, NewerInputError) as error:
            return Turn(claim, stalled=str(error), retry_in_s=RETRY_STALLED_S)
        except Exception as error:
            log.exception("monitor failed", extra={"feeder": feeder})
            return Turn(claim, stalled=f"its monitor failed: {error!r}", retry_in_s=RETRY_STALLED_S)
        if turn is not None:
            # If the commit fails, no claim will ever have this version, and the state is loaded afresh.
            loaded.version = turn.version
            loaded.note_parts(turn.changed_parts, turn.removed_parts)
        self._cache.keep(feeder, loaded)
        return turn

    async def _next_step(self, loaded: Loaded, claim: Claim, now_s: float) -> Turn | None:
        feeder, monitor = claim.feeder, loaded.monitor
        fit, finished = self._fits.pop(feeder, None), None
        if request := monitor.fit_wanted:
            if fit is None or fit.version != claim.version:
                self._start_fit(claim, request)
                return None
            finished = fit.task.result()
            monitor.adopt(finished.fitted)
        elif (
            not monitor.busy and claim.done == claim.logged and not claim.entries and _is_due(monitor, now_s)
        ):
            # Logged like any other input, so that doing the work again gives the same events.
            await self._feeders.submit(feeder, WaitOver(now_s), wait_s=0)
            return None

        turn = take_turn(monitor, loaded.decoder, claim, self._suspects.get(feeder))
        if finished:
            turn.totals.update({"fits": 1, "fit_us": round(finished.seconds * 1e6)})
        if (suspect := self._suspects.get(feeder)) and all(e.id != suspect.entry_id for e in claim.entries):
            del self._suspects[feeder]
        return turn

    async def _monitor_at_its_turn(self, claim: Claim) -> Loaded:
        loaded = self._cache.take(claim.feeder, claim.version)
        parts = {} if loaded else await self._work.state(claim.feeder)
        await self._floor.take(claim.feeder, claim.due_ms)
        if loaded is None:
            loaded = Loaded(Monitor.load(claim.feeder, parts), claim.version)
            loaded.note_parts(parts)
        return loaded

    def _start_fit(self, claim: Claim, request: FitRequest) -> None:
        task = asyncio.create_task(self._fitter.fit(claim.feeder, claim.version, request))
        task.add_done_callback(lambda _: self.wake())
        self._fits[claim.feeder] = _Fit(claim.version, task)

    async def _sleep(self, seconds: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._woken.wait()


def _is_due(monitor: Monitor, now_s: float) -> bool:
    return monitor.deadline_s is not None and monitor.deadline_s <= now_s


def _log_outcome(turn: Turn) -> None:
    feeder = turn.claim.feeder
    if turn.stalled:
        log.error("feeder stalled", extra={"feeder": feeder, "reason": turn.stalled})
    if lost := turn.totals["inputs_lost"]:
        log.error("inputs were removed before they were read", extra={"feeder": feeder, "inputs": lost})
    for entry, reason in turn.set_aside:
        log.error("input set aside", extra={"feeder": feeder, "entry": entry.id, "reason": reason})
    if turn.totals["fits"] and turn.standing:
        if problem := turn.standing.status.problem:
            log.warning("no baseline could be fitted", extra={"feeder": feeder, "reason": problem})
        else:
            log.info("baseline fitted", extra={"feeder": feeder, "seconds": turn.totals["fit_us"] / 1e6})
    for event in turn.events:
        log.info("event", extra={"feeder": feeder, "type": event.type, "id": event.id})
