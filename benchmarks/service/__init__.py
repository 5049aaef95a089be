"""Parts of `benchmarks.throughput`."""
