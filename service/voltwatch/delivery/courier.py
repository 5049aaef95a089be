"""Serves one target: each feeder's events in order, each until it is taken, and feeders side by side."""

import asyncio
import logging
from collections.abc import Awaitable
from contextlib import aclosing, suppress
from typing import Protocol

from pydantic import ValidationError

from voltwatch.delivery.alertmanager import AlertmanagerSender
from voltwatch.delivery.pace import Backoff, Pace, Timing
from voltwatch.delivery.receiver import NotDeliveredError, Receiver
from voltwatch.delivery.targets import Target
from voltwatch.delivery.webhook import WebhookSender
from voltwatch.model.events import Alarm, Event
from voltwatch.store.deliveries import LeaseLostError, Ledger
from voltwatch.store.errors import StoreUnavailableError
from voltwatch.store.events import StoredEvent
from voltwatch.store.leases import RENEW_EVERY_S
from voltwatch.store.store import Store

RELEASE_WITHIN_S = 1.0

log = logging.getLogger(__name__)


class Sender(Protocol):
    at_once: int
    """How many requests may be out at a time."""

    def wants(self, event: Event) -> bool: ...

    async def send(self, event: Event) -> None:
        """Raises `NotDeliveredError`."""


class Courier:
    def __init__(self, store: Store, target: Target, timing: Timing, console_url: str | None = None) -> None:
        self._store = store
        self._timing = timing
        self._ledger = ledger = Ledger(store.connection, target.kind, target.name)
        self._receiver = receiver = Receiver(timing.reply_within_s)
        self._sender: Sender = (
            WebhookSender(target, receiver)
            if target.kind == "webhook"
            else AlertmanagerSender(target, receiver, ledger, timing.alerts_last_s, console_url)
        )
        self._pace = Pace(self._sender.at_once, timing)
        self._fields = {"kind": target.kind, "target": target.name}
        self._trouble: str | None = None

    async def run(self) -> None:
        """Until cancelled. It stands by while another deliverer has the target, and outlasts any fault."""
        try:
            async with aclosing(self._receiver):
                while True:
                    await self._serve_if_free()
                    await asyncio.sleep(RENEW_EVERY_S)
        finally:
            with suppress(StoreUnavailableError, TimeoutError):
                async with asyncio.timeout(RELEASE_WITHIN_S):
                    await self._ledger.lease.release()

    async def _serve_if_free(self) -> None:
        try:
            if await self._ledger.lease.hold():
                # Before Python 3.13, a task group that fails leaves its own task marked as cancelled.
                await asyncio.create_task(self._serve())
        except* LeaseLostError:
            log.info("target lost", extra=self._fields)
        except* StoreUnavailableError as errors:
            self._report("Redis is away; notifications wait for it", errors.exceptions[0])
        except* Exception:
            log.exception("delivery failed unexpectedly, and starts again", extra=self._fields)
        # A task group that is cancelled while one of its tasks fails raises only the failure.
        if (task := asyncio.current_task()) and task.cancelling():
            raise asyncio.CancelledError

    async def _serve(self) -> None:
        left_waiting = await self._ledger.begin()
        log.info("target taken", extra=self._fields)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._keep_lease())
            tasks.create_task(self._watch_events(tasks))
            for feeder in left_waiting:
                tasks.create_task(self._carry(feeder))
            if isinstance(self._sender, AlertmanagerSender):
                tasks.create_task(self._keep_firing(self._sender))

    async def _keep_lease(self) -> None:
        while True:
            await asyncio.sleep(RENEW_EVERY_S)
            if not await self._ledger.lease.hold():
                raise LeaseLostError

    async def _watch_events(self, tasks: asyncio.TaskGroup) -> None:
        while True:
            cursor, feeders = await self._ledger.scan()
            for feeder in feeders:
                tasks.create_task(self._carry(feeder))
            await self._store.events.wait(cursor)

    async def _carry(self, feeder: str) -> None:
        """Until the feeder has nothing waiting. A place moves only after the receiver has answered 2xx."""
        backoff = Backoff(self._timing)
        while True:
            async with self._pace.turn():
                if (stored := await self._ledger.first(feeder)) is None:
                    return
                event = await self._to_send(stored)
                taken = event is None or await self._attempt(self._sender.send(event), feeder)
            if not taken:
                await asyncio.sleep(backoff.next_s())
            elif await self._ledger.done(stored):
                backoff.reset()
            else:
                return

    async def _keep_firing(self, sender: AlertmanagerSender) -> None:
        while True:
            async with self._pace.turn():
                await self._attempt(sender.resend(self._store.alarms))
            await asyncio.sleep(self._timing.resend_alerts_every_s)

    async def _to_send(self, stored: StoredEvent) -> Event | None:
        try:
            event = stored.parse()
        except ValidationError:
            log.error("event is damaged, and is left out", extra={**self._fields, "feeder": stored.feeder})
            await self._ledger.count("gaps")
            return None
        planned = isinstance(event.data, Alarm) and event.data.planned
        return event if self._sender.wants(event) and not planned else None

    async def _attempt(self, sending: Awaitable[None], feeder: str | None = None) -> bool:
        try:
            await sending
        except NotDeliveredError as error:
            if error.rest_s is not None:
                self._pace.rest(error.rest_s)
            self._report("notification was not delivered", error, feeder)
            await self._ledger.count("failed")
            return False
        self._pace.succeeded()
        if self._trouble is not None:
            log.info("notifications are delivered again", extra=self._fields)
            self._trouble = None
        await self._ledger.count("delivered")
        return True

    def _report(self, message: str, cause: Exception, feeder: str | None = None) -> None:
        """Once, for as long as the cause stays the same."""
        if self._trouble != str(cause):
            self._trouble = str(cause)
            fields = self._fields | ({"feeder": feeder} if feeder else {})
            log.warning(message, extra={**fields, "cause": cause})
