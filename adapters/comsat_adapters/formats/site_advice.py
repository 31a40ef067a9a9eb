"""What is legal in a site but probably not meant."""

from collections.abc import Callable, Collection, Iterator
from unicodedata import normalize

from comsat.model.site import Site
from comsat_adapters.formats.body_advice import body_warnings
from comsat_adapters.formats.reach import Reach, connected_parts, lane_graph
from comsat_adapters.formats.spelling import nearest
from comsat_adapters.formats.text import quote, some_of

_MOST_PLACES = 5  # named in one warning


def site_warnings(site: Site, listing: Callable[[Collection[str]], str] = some_of) -> list[str]:
    """What would make jobs on a valid site fail, in words for its owner.

    `listing` names the nodes that are cut off.
    """
    cut_off = _cut_off_nodes(site, listing)
    if not site.vehicles:
        return ["the site has no vehicles, so every job will be rejected", *cut_off]
    return [
        *cut_off,
        *_stranded_vehicles(site),
        *_unknown_eligible_names(site),
        *_hubs_in_zones(site),
        *_reserves_as_shares(site),
        *_maps_spelt_alike(site),
        *body_warnings(site),
    ]


def _cut_off_nodes(site: Site, listing: Callable[[Collection[str]], str]) -> Iterator[str]:
    parts = connected_parts(lane_graph((node.id for node in site.nodes), site.lanes))
    if len(parts) > 1:
        outside = [node.id for node in site.nodes if node.id not in parts[0]]
        yield (
            "the layout is not strongly connected: there is no way there and back between its "
            f"largest part ({len(parts[0]):,} of {len(site.nodes):,} nodes) and "
            f"{listing(outside)}; a job that no vehicle can reach and return from is rejected"
        )


def _stranded_vehicles(site: Site) -> Iterator[str]:
    reach = Reach(site)
    shared = [node for node in site.nodes if node.charger or node.parking]
    stuck, nowhere_to_rest, nowhere_to_charge = [], [], []
    for index, vehicle in enumerate(site.vehicles):
        onward, both_ways = reach.search(vehicle)
        if vehicle.depot is not None and reach.part_of[vehicle.depot] in onward:
            if len(site.nodes) > 1 and sum(len(reach.parts[part]) for part in both_ways) == 1:
                stuck.append(vehicle.id)
            continue
        places = [node for node in shared if reach.part_of[node.id] in onward]
        if not any(map(vehicle.may_rest_at, places)):
            nowhere_to_rest.append(index)
        elif not any(map(vehicle.may_charge_at, places)):
            nowhere_to_charge.append(index)
    if stuck:
        yield f"vehicles that cannot leave their depot and return to it: {some_of(stuck)}"
    if nowhere_to_rest:
        yield (
            f"{_vehicles(site, nowhere_to_rest)}: no charger or parking can be reached on the "
            "lanes open to it, so it can end no job"
        )
    if nowhere_to_charge:
        yield (
            f"{_vehicles(site, nowhere_to_charge)}: no charger can be reached on the lanes open to "
            "it; mark a node with `charger: true`, or give it a `depot`"
        )


def _unknown_eligible_names(site: Site) -> Iterator[str]:
    known = {name for vehicle in site.vehicles for name in (vehicle.id, vehicle.type) if name}
    first_use: dict[str, str] = {}
    lists = {
        "nodes": [node.eligible for node in site.nodes],
        "lanes": [lane.eligible for lane in site.lanes],
    }
    for key, items in lists.items():
        for index, eligible in enumerate(items):
            for name in eligible or ():
                if name not in known:
                    first_use.setdefault(name, f"{key}[{index}].eligible")
    for name, place in list(first_use.items())[:_MOST_PLACES]:
        hint = f"; did you mean {quote(match)}?" if (match := nearest(name, known)) else ""
        yield f"{place}: no vehicle has the type or id {quote(name)}{hint}"


def _hubs_in_zones(site: Site) -> Iterator[str]:
    zoned = {node for zone in site.zones for node in zone.nodes}
    if hubs := [node.id for node in site.nodes if node.hub and node.id in zoned]:
        yield f"hubs in a zone hold only one vehicle, as the zone does: {some_of(hubs)}"


def _reserves_as_shares(site: Site) -> Iterator[str]:
    if tiny := [index for index, vehicle in enumerate(site.vehicles) if 0 < vehicle.reserve < 1]:
        share = site.vehicles[tiny[0]].reserve
        yield (
            f"{_vehicles(site, tiny)}: `reserve` is in metres, so {share:g} is {share * 100:g} cm; "
            f"for a share of the battery, write {share * 100:g}%"
        )


def _maps_spelt_alike(site: Site) -> Iterator[str]:
    first: dict[str, str] = {}
    for name in dict.fromkeys(node.map for node in site.nodes if node.map):
        loosely = normalize("NFKC", name).casefold().strip(" .")
        if (other := first.setdefault(loosely, name)) != name:
            yield (
                f"the maps {quote(other)} and {quote(name)} count as two floors, so vehicles on "
                "them are not kept apart; spell them alike if they are one"
            )


def _vehicles(site: Site, indices: list[int]) -> str:
    named = (f"vehicles[{n}] ({quote(site.vehicles[n].id)})" for n in indices[:_MOST_PLACES])
    more = len(indices) - _MOST_PLACES
    return ", ".join(named) + (f" and {more:,} more" if more > 0 else "")
