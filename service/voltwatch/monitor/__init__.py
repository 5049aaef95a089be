"""One feeder's life: readings to frames, meter health and alarms. No clock and no I/O."""
