"""Every Redis key, script and connection, and the embedded server. Start at `store.Store`."""
