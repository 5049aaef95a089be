"""Reruns the paper's experiments, and sets their figures beside the published ones."""
