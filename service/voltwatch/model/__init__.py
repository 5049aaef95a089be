"""The nouns that every part shares: readings, topology, settings, alarms and events."""
