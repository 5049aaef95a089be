"""The HTTP and WebSocket interface. It keeps no state of its own, so any number can run at once."""
