"""The nodes of a Nav2 route graph, which is GeoJSON in the map's metres."""

from collections.abc import Iterator
from typing import Any

from ptsp_planner.core.io.document import Document
from ptsp_planner.core.schema import KeyPath
from ptsp_planner.formats.goal_lists import goal_count_fault
from ptsp_planner.formats.pose_reader import KNOWN_KEYS

_GLOBE = ("4326", "CRS84")  # In the name of a coordinate system that has degrees.


def is_route_graph(document: Document) -> bool:
    """Plain GeoJSON is in degrees. A graph has edges or frames, or names a system in metres."""
    content = document.content
    if not (document.has("type") and isinstance(features := content.get("features"), list)):
        return False
    system = str(_part(_part(content, "crs"), "properties").get("name", ""))
    keys = {key for feature in features for key in _part(feature, "properties")}
    in_metres = bool(system) and not any(name in system for name in _GLOBE)
    return in_metres or bool(keys & {"frame", "startid"})


def graph_nodes(document: Document) -> Iterator[tuple[KeyPath, Any, str | None]]:
    """The place in the file and the content of each node, and None for its listed name.

    A node is named by its `id`, unless its metadata has a name.
    """
    features = document.content["features"]
    nodes = [(i, f) for i, f in enumerate(features) if _part(f, "geometry").get("type") == "Point"]
    if cause := goal_count_fault(len(nodes)):
        raise document.fault((), cause)
    for index, feature in nodes:
        point, properties = feature["geometry"].get("coordinates"), _part(feature, "properties")
        if not (isinstance(point, list) and len(point) in (2, 3)):
            raise document.fault(("features", index, "geometry"), "coordinates should be [x, y]")
        keys = properties | _part(properties, "metadata")
        wanted = {key: value for key, value in keys.items() if key in (*KNOWN_KEYS, "frame")}
        yield ("features", index), wanted | {"x": point[0], "y": point[1]}, None


def _part(item: Any, key: str) -> dict[str, Any]:
    part = item.get(key) if isinstance(item, dict) else None
    return part if isinstance(part, dict) else {}
