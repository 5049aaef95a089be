"""Strikes a running service with seeded faults under load, and compares its events with an unbroken run's.

python -m benchmarks.faults [--faults 100] [--seed 1] [--cluster]
"""

import argparse
import tempfile
from pathlib import Path

from tests.support.faults import run_faults
from tests.support.sites import cluster_site, embedded_site
from voltwatch.store.leases import TERM_S


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--feeders", type=int, default=6)
    parser.add_argument("--cluster", action="store_true", help="on three nodes of redis-server")
    options = parser.parse_args()

    make_site = cluster_site if options.cluster else embedded_site
    with tempfile.TemporaryDirectory() as folder, make_site(Path(folder)) as site:
        # Some pauses must outlast a lease.
        outcome = run_faults(site, options.faults, options.seed, options.feeders, 1.5 * TERM_S, _report)

    for kind, count in sorted(outcome.faults.items()):
        print(f"{count:4}  {kind}")
    print(f"{outcome.readings:,} readings in {outcome.uploads:,} uploads, with {outcome.resent:,} retries")
    print(f"slowest recovery: {outcome.slowest_recovery_s:.1f} s")
    if outcome.wrong:
        raise SystemExit("\n".join(outcome.wrong))
    print(f"all {outcome.events:,} events are those of an unbroken run, listed and streamed, once each")


def _report(line):
    print(line, flush=True)


if __name__ == "__main__":
    main()
