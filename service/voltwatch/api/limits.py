"""The limits that one API process sets. Those on what a body holds are in `model.limits`."""

from voltwatch.model.limits import MIB

UPLOAD_BYTES = 128 * MIB
TOPOLOGY_BYTES = 16 * MIB
MESSAGE_BYTES = 4 * MIB
"""One WebSocket message."""
COMMAND_BYTES = 64 * 1024
"""Settings, a verdict or a switching window."""
BYTES_IN_HAND = 256 * MIB
"""All the large bodies that are being received or read."""
BODY_SILENCE_S = 30.0
HEAD_BYTES = 64 * 1024
"""A request's line and headers."""
IDLE_S = 75
"""Between requests. Longer than a proxy's usual 60 s, so that it never reuses a connection as we close it."""

EVENT_STREAMS = 500
UPLOAD_SOCKETS = 2000
SEND_TIMEOUT_S = 10.0
"""How long a stream waits for a client that does not read."""

PAGE_ITEMS = 1000
NOTE_LENGTH = 2000
SWITCHING_WINDOWS = 200
