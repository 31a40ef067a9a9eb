"""Where a map draws each node."""

import networkx as nx
import numpy as np

from comsat.model.site import Site

Point = tuple[float, float]

_MOST_NODES_LAID_OUT = 400  # the work grows with their cube
_ROUNDS = 100  # enough for a readable map
_FLOOR_GAP = 0.15  # of the widest floor


def positions(site: Site) -> dict[str, Point]:
    """The nodes' coordinates, or else a layout. Nothing for a large site with no coordinates."""
    floors: dict[str | None, dict[str, Point]] = {}
    for node in site.nodes:
        if node.x is None or node.y is None:
            return _laid_out(site) if len(site.nodes) <= _MOST_NODES_LAID_OUT else {}
        floors.setdefault(node.map, {})[node.id] = node.x, node.y
    return _side_by_side(list(floors.values()))


def _side_by_side(floors: list[dict[str, Point]]) -> dict[str, Point]:
    """Each floor has coordinates of its own, so they would lie over each other."""
    xs = [[x for x, _ in floor.values()] for floor in floors]
    pitch = (1 + _FLOOR_GAP) * max(max(own) - min(own) for own in xs) or 1
    return {
        node: (x - left + number * pitch, y)
        for number, (floor, left) in enumerate(zip(floors, map(min, xs), strict=True))
        for node, (x, y) in floor.items()
    }


def _laid_out(site: Site) -> dict[str, Point]:
    """Points about as far apart as by the lanes: classical scaling, then stress majorisation.

    networkx's layouts of this kind need SciPy.
    """
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(node.id for node in site.nodes)
    graph.add_weighted_edges_from((lane.source, lane.target, lane.length) for lane in site.lanes)
    wanted, count = nx.floyd_warshall_numpy(graph), len(graph)
    is_joined = np.isfinite(wanted)
    wanted[~is_joined] = wanted[is_joined].max() or 1
    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(centring @ -(wanted**2) @ centring / 2)
    # The noise parts nodes that would coincide, such as two bays off one junction.
    points = np.random.default_rng(0).normal(scale=wanted.max() / 100, size=(count, 2))
    points[:, : min(count, 2)] += (vectors * np.sqrt(np.abs(values)))[:, :-3:-1]
    weights = np.divide(1, wanted**2, out=np.zeros_like(wanted), where=wanted > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    for _ in range(_ROUNDS):
        apart = np.hypot(*(axis[:, None] - axis for axis in points.T))
        pull = np.divide(weights * wanted, apart, out=np.zeros_like(apart), where=apart > 0)
        points = inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    return {node: (float(x), float(y)) for node, (x, y) in zip(graph, points, strict=True)}
