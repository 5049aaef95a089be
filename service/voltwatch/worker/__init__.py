"""The role that takes inputs from Redis, runs each feeder's monitor, and writes the results back."""
