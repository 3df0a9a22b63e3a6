"""Keep the layer tree readable: a group for each site, maps under the plume and wells, and one map on at a time."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from qgis.core import QgsCoordinateTransform, QgsCsException, QgsLayerTree, QgsLayerTreeGroup, QgsLayerTreeLayer

#: Custom properties of our layers and groups. They are saved with the project.
SITE, _ROLE = "gprspectra/site", "gprspectra/role"
#: From the top of a site's group down. A hundred survey lines would darken a map, so they lie under it.
_ROLES = ("evidence", "outlines", "points", "map", "survey", "section")
#: A new layer in one of these roles switches off the earlier ones.
_SUPERSEDED = ("outlines", "map", "survey")


def place(project: Any, layer: Any, site: str, role: str, shown: bool) -> None:
    """Move a layer that has just been added to where it belongs."""
    root = project.layerTreeRoot()
    layer.setCustomProperty(_ROLE, role)
    arrived = root.findLayer(layer.id())
    if arrived is None:
        return
    group = _site_group(root, site or "GPR Spectra")
    node = QgsLayerTreeLayer(layer)
    group.insertChildNode(_position(group, role), node)
    arrived.parent().removeChildNode(arrived)
    node.setExpanded(shown and role == "map")
    node.setItemVisibilityChecked(shown)
    for other in [one for one in root.findLayers() if _role(one) == role and one.layerId() != layer.id()]:
        if shown and role in _SUPERSEDED and (other.parent() is group or _overlap(project, layer, other.layer())):
            other.setItemVisibilityChecked(False)
            other.setExpanded(False)
    if shown:
        node.setItemVisibilityCheckedParentRecursive(True)
    if role == "map":
        _sink_below_vectors(root, group)


def _role(node: Any) -> str:
    """Empty for a group, and for the user's own layer."""
    return str(node.layer().customProperty(_ROLE) or "") if QgsLayerTree.isLayer(node) and node.layer() else ""


def _site_group(root: Any, site: str) -> Any:
    for group in root.findGroups(True):
        if group.customProperty(SITE) == site:
            return group
    group = QgsLayerTreeGroup(site)
    group.setCustomProperty(SITE, site)
    root.insertChildNode(0, group)
    return group


def _is_vector(node: Any) -> bool:
    return QgsLayerTree.isLayer(node) and hasattr(node.layer(), "geometryType") and node.layer().isSpatial()


def _position(group: Any, role: str) -> int:
    """First of its role, and under any vector layer of the user's that has come to lie in the group."""
    above = _ROLES[: _ROLES.index(role)]
    over = [_role(node) in above or (not _role(node) and _is_vector(node)) for node in group.children()]
    return max((index + 1 for index, is_over in enumerate(over) if is_over), default=0)


def _overlap(project: Any, layer: Any, other: Any) -> bool:
    with suppress(QgsCsException):
        extent = QgsCoordinateTransform(other.crs(), layer.crs(), project).transformBoundingBox(other.extent())
        return bool(extent.intersects(layer.extent()))
    return False


def _sink_below_vectors(root: Any, group: Any) -> None:
    """Move a group under the last vector layer, but not under a base map that would hide it."""
    own, lowest, base_map, passed = set(group.findLayerIds()), None, None, False
    for node in root.findLayers():
        if node.layerId() in own:
            passed = True
        elif not passed or _role(node) == "survey" or node.layer() is None:
            continue
        elif _is_vector(node):
            lowest = node
        elif node.isVisible() and not _role(node) and _covers(node.layer(), group):
            base_map = node
            break
    if lowest is None:
        return
    while lowest.parent() is not root and not _holds(lowest.parent(), [*own, base_map and base_map.layerId()]):
        lowest = lowest.parent()
    parent = lowest.parent()
    parent.insertChildNode(parent.children().index(lowest) + 1, group.clone())
    group.parent().removeChildNode(group)


def _covers(layer: Any, group: Any) -> bool:
    return layer.isSpatial() and any(
        _overlap(layer.project(), layer, node.layer()) for node in group.findLayers() if _role(node) == "map"
    )


def _holds(group: Any, layer_ids: list[Any]) -> bool:
    return bool(set(group.findLayerIds()) & set(layer_ids))
