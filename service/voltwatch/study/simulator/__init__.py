"""Simulated feeders: a grid, its loads, a script of what happens, AC power flow, and meters."""
