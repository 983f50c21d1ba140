"""Inputs to try: the paper's scenes, a simulated room, houses and a town; and a real map."""

from pwacore.datasets.houses import house
from pwacore.datasets.middlebury import motorcycle
from pwacore.datasets.rooms import room, room_intrinsics
from pwacore.datasets.scans import lidar_scan
from pwacore.datasets.scenes import SCENES, scene
from pwacore.datasets.town import town

__all__ = [
    "SCENES",
    "house",
    "lidar_scan",
    "motorcycle",
    "room",
    "room_intrinsics",
    "scene",
    "town",
]
