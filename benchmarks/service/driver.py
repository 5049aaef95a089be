"""Sends a fleet's frames over HTTP, one request a frame, and listens for events.

It shares the machine with the service, so it speaks just enough HTTP: httpx costs more than the API.
"""

import asyncio
import json
import time
from contextlib import asynccontextmanager

import httpx

CONNECTIONS = 32
POLL_EVERY_S = 0.02


class Driver:
    def __init__(self, service, store, members, form):
        self._service, self._store, self._members, self._form = service, store, members, form
        self._frames_sent = 0
        self.sent_at = {}
        """By feeder and stamp, when a paced frame was due to be sent."""
        self.heard = []
        """Each event, and when it came."""

    async def flat_out(self, frames):
        """Seconds until these frames are all done.

        A round waits for half of the one before. Workers then get one frame of a feeder at a time, as they do
        in the field, and cannot save on writes by taking several.
        """
        rounds = [self._requests(frame) for frame in frames]
        async with self._senders() as queue:
            began_s = time.perf_counter()
            for requests in rounds:
                await self._until_behind_by(len(requests) // 2)
                for request in requests:
                    queue.put_nowait(request)
                self._frames_sent += len(requests)
                await queue.join()
            await self._until_behind_by(0)
            return time.perf_counter() - began_s

    async def paced(self, frames, frames_a_second):
        """A frame's time counts from when it was due, so a stall cannot hide by slowing the sender."""
        sends = [
            ((member.name, member.stamp(frame)), request)
            for frame in frames
            for member, request in zip(self._members, self._requests(frame), strict=True)
        ]
        async with self._senders() as queue:
            began_s = time.perf_counter()
            for number, (key, request) in enumerate(sends):
                self.sent_at[key] = due_s = began_s + number / frames_a_second
                await asyncio.sleep(due_s - time.perf_counter())
                queue.put_nowait(request)
            self._frames_sent += len(sends)
            await queue.join()
        await self._until_behind_by(0)

    async def listen(self):
        async with (
            # Loading certificates, which plain HTTP never needs, would hold up the first frames.
            httpx.AsyncClient(trust_env=False, timeout=None, verify=False) as client,
            client.stream("GET", f"{self._service.url}/v1/events/stream?after=0-0") as response,
        ):
            async for line in response.aiter_lines():
                if line.startswith("data:"):
                    self.heard.append((json.loads(line.removeprefix("data:")), time.perf_counter()))

    def _requests(self, frame):
        requests = []
        for member in self._members:
            body = member.body(frame, self._form)
            head = (
                f"POST /v1/feeders/{member.name}/readings HTTP/1.1\r\nHost: 127.0.0.1\r\n"
                f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n"
            )
            requests.append(head.encode() + body)
        return requests

    async def _until_behind_by(self, frames):
        while (await self._store.totals()).frames < self._frames_sent - frames:  # noqa: ASYNC110
            await asyncio.sleep(POLL_EVERY_S)

    @asynccontextmanager
    async def _senders(self):
        queue = asyncio.Queue()
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(self._send_from(queue)) for _ in range(CONNECTIONS)]
            yield queue
            for task in tasks:
                task.cancel()

    async def _send_from(self, queue):
        reader, writer = await asyncio.open_connection("127.0.0.1", self._service.port)
        try:
            while True:
                writer.write(await queue.get())
                head = await reader.readuntil(b"\r\n\r\n")
                body = await reader.readexactly(int(head.partition(b"content-length:")[2].split()[0]))
                if not head.startswith(b"HTTP/1.1 202"):
                    raise RuntimeError(f"an upload was refused: {body!r}")
                queue.task_done()
        finally:
            writer.close()
