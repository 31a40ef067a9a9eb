"""A site's nodes as operators know them."""

from comsat.model.site import Site


class Places:
    """Translates between node ids and the names of the stations there.

    Attributes:
        hubs: The ids of the nodes that hold any number of vehicles.
    """

    def __init__(self, site: Site) -> None:
        self.hubs = frozenset(node.id for node in site.nodes if node.hub)
        self._names = {node.id: node.names[0] for node in site.nodes if node.names}
        self._ids = {name: node.id for node in site.nodes for name in node.names}

    def name_of(self, node: str) -> str:
        """What to call a node: its first name, unless it is given by a name already."""
        return self._names.get(node, node)

    def id_of(self, node: str) -> str:
        return self._ids.get(node, node)
