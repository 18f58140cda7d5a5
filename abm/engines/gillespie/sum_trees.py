"""Sum trees: change a weight, or draw in proportion to the weights, in logarithmic time.

A tree of n weights takes 2 n entries: its leaves are n to 2 n - 1, and node k is the sum of nodes 2 k and
2 k + 1. Sums are worked out afresh, never adjusted, so no rounding error builds up.
"""

import numpy as np

from patchmodel.arrays import Floats
from patchmodel.compiled.jit import inlined

_ONE = np.uint64(1)


@inlined
def set_weight(tree: Floats, leaf: int, weight: float) -> None:
    node = np.uint64((tree.size >> 1) + leaf)
    tree[node] = weight
    while node > _ONE:
        weight += tree[node ^ _ONE]
        node >>= _ONE
        tree[node] = weight


@inlined
def add_up(tree: Floats) -> None:
    """Fill in every sum from the leaves."""
    for node in range((tree.size >> 1) - 1, 0, -1):
        tree[node] = tree[2 * node] + tree[2 * node + 1]


@inlined
def pick(tree: Floats, uniform: float) -> int:
    """A leaf in proportion to its weight; never one of weight 0, whatever the rounding."""
    leaves, node, point = np.uint64(tree.size >> 1), _ONE, uniform * tree[1]
    while node < leaves:
        node <<= _ONE
        right = (point >= tree[node]) & (tree[node + _ONE] > 0)
        point -= tree[node] * right
        node += np.uint64(right)
    return np.int64(node - leaves)  # type: ignore[return-value]
