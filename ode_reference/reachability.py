"""Which nodes of a sparse directed graph lead to which."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from patchmodel.arrays import Mask, Sparse


def reachable(links: Sparse, starts: Mask) -> Mask:
    """The nodes that some path from `starts` leads to, these included. `links[i, j]` leads from i to j."""
    size = starts.size
    links = sparse.csr_array(links != 0)
    graph = sparse.vstack([links, sparse.csr_array(starts[None, :])], format="csr")  # one root before all starts
    graph.resize((size + 1, size + 1))
    found = np.zeros(size + 1, bool)
    found[breadth_first_order(graph, size, return_predecessors=False)] = True
    return found[:size]
