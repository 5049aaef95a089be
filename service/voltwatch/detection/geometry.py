"""Which meters are electrically close, as the baseline shows it."""

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree

from voltwatch.detection.baseline import Baseline
from voltwatch.detection.interface import Floats, Ints

_BLUR = 0.1


def distances_between(points: Floats) -> Floats:
    gram = points @ points.T
    lengths = gram.diagonal()
    return np.asarray(np.sqrt(np.maximum(lengths[:, None] + lengths - 2 * gram, 0)))


def meter_distances(baseline: Baseline) -> Floats:
    """How far two meters' true voltages usually differ. Noise blurs what is much smaller than itself."""
    exact = distances_between(baseline.colouring * np.sqrt(baseline.signal_share))
    return np.asarray(np.hypot(exact, _BLUR * np.sqrt(baseline.noise)))


def spanning_pairs(distances: Floats) -> Ints:
    # SciPy takes a tiny weight for no edge.
    tree = minimum_spanning_tree(distances / distances.min())
    return np.sort(np.column_stack(tree.nonzero()), axis=1).astype(np.int64)
