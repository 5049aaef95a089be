"""Keeps the processes that `serve` starts running, and leaves none behind."""

import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

CHECK_EVERY_S = 0.2
FIRST_PAUSE_S = 0.5
LONGEST_PAUSE_S = 10.0
STEADY_AFTER_S = 5.0

log = logging.getLogger(__name__)


class Restartable(Protocol):
    def alive(self) -> bool: ...

    def restart(self) -> None: ...


class Child:
    """A `voltwatch` command in a process of its own, which does not outlive this one."""

    def __init__(self, name: str, arguments: Sequence[str], env: Mapping[str, str] | None = None) -> None:
        """Secrets go in `env`, which is added to this process's own: anyone can list a command line."""
        self.name = name
        self._command = [sys.executable, "-P", "-m", "voltwatch.cli.child", *arguments]
        self._env = {**os.environ, **(env or {})}
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        # A group of its own keeps Ctrl-C from the child, so that the parent decides the order of stopping.
        self._process = subprocess.Popen(self._command, stdin=subprocess.PIPE, env=self._env, process_group=0)

    def alive(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def restart(self) -> None:
        self.stop()
        self.start()

    def ask_to_stop(self) -> None:
        if self._process is not None:
            self._process.terminate()

    def stop(self, timeout_s: float = 5.0) -> None:
        self.ask_to_stop()
        self.wait_or_kill(timeout_s)

    def wait_or_kill(self, timeout_s: float) -> None:
        if self._process is None:
            return
        try:
            self._process.wait(max(timeout_s, 0))
        except subprocess.TimeoutExpired:
            log.warning("process did not stop in time and was killed", extra={"role": self.name})
            self._process.kill()
            self._process.wait()
        if self._process.stdin is not None:
            self._process.stdin.close()
        self._process = None


@dataclass(slots=True)
class _Watched:
    name: str
    process: Restartable
    started_at: float
    pause_s: float = 0.0

    def revive(self) -> None:
        """Restart it if it has ended: at once after a steady run, and ever later while it keeps failing."""
        age_s = time.monotonic() - self.started_at
        if self.process.alive():
            if age_s > STEADY_AFTER_S:
                self.pause_s = 0.0
            return
        if age_s < self.pause_s:
            return
        log.warning("process ended; starting it again", extra={"role": self.name})
        self.pause_s = min(max(2 * self.pause_s, FIRST_PAUSE_S), LONGEST_PAUSE_S)
        try:
            self.process.restart()
        except Exception:
            log.exception("process could not be started", extra={"role": self.name})
        self.started_at = time.monotonic()


class Supervisor:
    """Starts children, and restarts them and whatever else it watches until it is told to stop."""

    def __init__(
        self, children: Sequence[Child], also_watch: Mapping[str, Restartable], stop_within_s: float
    ) -> None:
        self._children = children
        self._stop_within_s = stop_within_s
        self._deadline = 0.0
        processes = {**also_watch, **{child.name: child for child in children}}
        self._watched = [_Watched(name, process, time.monotonic()) for name, process in processes.items()]
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="supervisor", daemon=True)

    def start(self) -> None:
        for child in self._children:
            child.start()
        self._thread.start()

    def ask_to_stop(self) -> None:
        """Returns at once, so that the children stop while the caller does."""
        if not self._stopping.is_set():
            self._deadline = time.monotonic() + self._stop_within_s
            self._stopping.set()
            for child in self._children:
                child.ask_to_stop()

    def stop(self) -> None:
        self.ask_to_stop()
        if self._thread.is_alive():
            self._thread.join(self._deadline - time.monotonic())
        for child in self._children:
            child.wait_or_kill(self._deadline - time.monotonic())

    def _watch(self) -> None:
        while not self._stopping.wait(CHECK_EVERY_S):
            for watched in self._watched:
                if not self._stopping.is_set():
                    watched.revive()
