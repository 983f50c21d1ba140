"""Inputs to try: the paper's scenes and a simulated room with their labels, and a real map."""

from pwacore.datasets.middlebury import motorcycle
from pwacore.datasets.rooms import room, room_intrinsics
from pwacore.datasets.scenes import SCENES, scene

__all__ = ["SCENES", "motorcycle", "room", "room_intrinsics", "scene"]
