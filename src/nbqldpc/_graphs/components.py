"""The connected components of a graph that is given by its edges."""

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph
from numpy.typing import NDArray


def connected_components(
    num_vertices: int, tails: NDArray[np.integer], heads: NDArray[np.integer]
) -> NDArray[np.int32]:
    """The number of each vertex's component, from 0. Edges have no direction."""
    edges = np.ones(len(tails), dtype=np.float32), (tails, heads)
    graph = scipy.sparse.csr_matrix(edges, shape=(num_vertices, num_vertices))
    return scipy.sparse.csgraph.connected_components(graph, directed=False)[1].astype(np.int32)
