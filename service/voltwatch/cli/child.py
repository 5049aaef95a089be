"""Runs a command that ends when its parent does, however that ends.

The parent holds the other end of standard input and never writes to it. The system closes it even after
`kill -9`, which no exit handler survives.
"""

import os
import signal
import sys
import threading
import time

GRACE_S = 4.0


def _end_with_parent() -> None:
    while os.read(sys.stdin.fileno(), 1):
        pass
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(GRACE_S)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()

    from voltwatch.cli.main import main

    main()
