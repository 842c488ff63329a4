"""Places for a network's buses, since recordings hold no map."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, shortest_path

from .._core.types import Floats, Ints

_ITERATIONS = 200
_ISLAND_GAP = 1.0  # In lengths of a branch.


def lay_out(n_nodes: int, edges: Ints, aspect: float) -> Floats:
    """Return (x, y) for each node, with edges about 1 long and islands side by side."""
    graph = coo_array((np.ones(len(edges)), tuple(edges.T)), (n_nodes, n_nodes)).tocsr()
    hops = shortest_path(graph, directed=False, unweighted=True)
    labels = connected_components(graph, directed=False)[1]
    islands = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
    shapes = [_by_stress(hops[np.ix_(island, island)]) for island in islands]
    sizes = np.array([shape.max(axis=0) for shape in shapes]) + _ISLAND_GAP

    # Of a range of page widths, take the one that lets the picture be largest.
    widths = np.linspace(sizes[:, 0].max(), sizes[:, 0].sum(), 30)
    corners = min(
        (_packed(sizes, width) for width in widths),
        key=lambda corners: ((corners + sizes).max(axis=0) / [aspect, 1]).max(),
    )
    places = np.empty((n_nodes, 2))
    for island, shape, corner in zip(islands, shapes, corners, strict=True):
        places[island] = (shape + corner) * [1, -1]
    return places


def _by_stress(hops: Floats) -> Floats:
    """Make distances on the page match hops, by stress majorisation (Gansner, 2004)."""
    n_nodes = len(hops)
    centring = np.eye(n_nodes) - 1 / n_nodes
    spreads, axes = np.linalg.eigh(-0.5 * centring @ hops**2 @ centring)
    places = axes[:, :-3:-1] * np.sqrt(abs(spreads[:-3:-1]))
    # Buses with the same neighbours start at one spot, and need a nudge to part.
    places = places + np.random.default_rng(0).normal(0, 0.01, (n_nodes, 2))
    weights = 1 / (hops + np.eye(n_nodes)) ** 2 - np.eye(n_nodes)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    for _ in range(_ITERATIONS):
        x, y = places.T
        distances = np.hypot(x[:, None] - x, y[:, None] - y)
        pull = weights * hops / np.maximum(distances, 1e-9)
        places = inverse @ (pull.sum(axis=1)[:, None] * places - pull @ places)
    places = places @ np.linalg.svd(places, full_matrices=False)[2].T  # Lengthwise.
    return places - places.min(axis=0)


def _packed(sizes: Floats, width: float) -> Floats:
    """Return the corners of boxes, each put as high on the page as it fits."""
    corners = np.zeros_like(sizes)
    order = np.argsort(-sizes.prod(axis=1), kind="stable")
    for n_placed, k in enumerate(order[1:], start=1):
        low = corners[order[:n_placed]]
        high = low + sizes[order[:n_placed]]
        lefts = np.r_[0, high[:, 0]]
        lefts = np.sort(lefts[lefts + sizes[k, 0] <= width + 1e-9])[:, None]
        is_under = (low[:, 0] < lefts + sizes[k, 0] - 1e-9) & (
            lefts < high[:, 0] - 1e-9
        )
        tops = (is_under * high[:, 1]).max(axis=1)
        corners[k] = lefts[tops.argmin(), 0], tops.min()
    return corners
