"""The `voltwatch` command."""
