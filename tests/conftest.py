"""As the command does, tests use one BLAS thread: spare ones spin, and starve the other test processes."""

import os

from threadpoolctl import threadpool_limits

# The variable is for child processes and libraries that load later; the call is for those that have loaded.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
threadpool_limits(1)
