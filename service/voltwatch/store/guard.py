"""Runs a server for as long as standard input stays open.

The kernel closes that pipe however the parent ends, so not even `kill -9` leaves a server behind. This file
is run as a script, and imports nothing of Voltwatch so that it stays small.
"""

import ctypes
import os
import signal
import subprocess
import sys
import threading

STOP_WITHIN_S = 2.0
_PR_SET_PDEATHSIG = 1


def _die_with_guard() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _stop_when_parent_ends(server: subprocess.Popen[bytes]) -> None:
    while os.read(0, 1):
        pass
    server.terminate()
    try:
        server.wait(STOP_WITHIN_S)
    except subprocess.TimeoutExpired:
        # Every acknowledged write is already on disk.
        server.kill()


def main(command: list[str]) -> int:
    # The server inherits the folder's lock, so that the lock lasts exactly as long as it does.
    server = subprocess.Popen(command, stdin=subprocess.DEVNULL, close_fds=False, preexec_fn=_die_with_guard)
    signal.signal(signal.SIGTERM, lambda *_: server.terminate())
    threading.Thread(target=_stop_when_parent_ends, args=(server,), daemon=True).start()
    return server.wait()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
