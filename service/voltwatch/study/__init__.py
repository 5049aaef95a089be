"""The grid simulator, the comparison detectors and the paper's experiments."""
