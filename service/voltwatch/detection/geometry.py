"""Which meters are electrically close, as the baseline shows it."""

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from voltwatch.detection.baseline import Baseline
from voltwatch.detection.interface import Bools, Floats, Ints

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


def sections(distances: Floats) -> Bools:
    """For each branch of the spanning tree, a row that marks the meters on its smaller side."""
    tree = minimum_spanning_tree(distances / distances.min())
    order, parents = breadth_first_order(tree, 0, directed=False)
    below = np.eye(len(distances), dtype=bool)
    for meter in order[:0:-1]:
        below[parents[meter]] |= below[meter]
    return np.asarray(below[1:] ^ (below[1:].mean(axis=1, keepdims=True) > 0.5))
