"""Roofs from above and in space, coloured by the way that each face looks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from PIL import Image, ImageDraw

from pwacore.plots.colours import HOLE, facing_colours
from pwacore.plots.figure import new_figure
from pwacore.results.roof import Roof
from pwacore.results.solids.shell import ROOF
from pwacore.results.solids.solid import Solid
from pwacore.runtime.arrays import Floats

_PIXELS = 2400  # along the town's longer side, however many buildings it has
_EDGE, _WALL = (0.25, 0.25, 0.27), (0.93, 0.91, 0.87)
_SUN = np.array([-0.45, -0.55, 0.7])


def plot_roof(roof: Roof) -> Figure:
    figure, solid = new_figure(), roof.solid()
    figure.set_size_inches(11, 5.5)
    above = figure.add_subplot(1, 2, 1, aspect="equal")
    colours = np.r_[facing_colours(-roof.planes[:, 1:]), [HOLE]][roof.labels]
    size = np.clip(3e4 / len(colours), 1, 25)
    above.scatter(roof.points[:, 0], roof.points[:, 1], s=size, c=colours, linewidths=0)
    rings = [solid.vertices[[*r, r[0]], :2] for rings in solid.surfaces for r in rings]
    above.add_collection(LineCollection(rings, colors=[_EDGE], linewidths=1))
    above.ticklabel_format(style="plain", useOffset=False)
    above.locator_params(nbins=4)
    draw_solids(figure.add_subplot(1, 2, 2, projection="3d"), [solid])
    title = f"{roof.n_faces} face{'s' * (roof.n_faces != 1)} on {len(roof.points):,} points"
    title += "" if roof.regions.gap is None else f", gap {roof.regions.gap:.2%}"
    figure.suptitle(title + f"; a prism: {solid.status}" * (solid.status != "ok"))
    return figure


def draw_solids(axes: Any, solids: Sequence[Solid]) -> None:
    """Seen from the south-west. Matplotlib sorts whole polygons by depth, so those are small."""
    view, corners, colours = np.array([-0.41, -0.71, 0.57]), [], []
    for solid in filter(lambda solid: solid.surfaces, solids):
        triangles, surfaces = solid.triangles()
        normals, own = _coloured(solid)
        own *= 0.75 + 0.25 * (normals @ _SUN).clip(0)[:, None]
        seen = normals[surfaces] @ view > -0.2
        corners.append(solid.vertices[triangles[seen]])
        colours.append(own[surfaces[seen]])
    axes.set_axis_off()
    if not corners:
        return
    mesh, shades = np.concatenate(corners), np.concatenate(colours)
    size = np.ptp(mesh.reshape(-1, 3), axis=0)
    while (
        long := np.linalg.norm(mesh - np.roll(mesh, 1, 1), axis=2).max(1) > max(size.max() / 60, 1)
    ).any():
        a, b, c = mesh[long].swapaxes(0, 1)
        ab, bc, ca = (a + b) / 2, (b + c) / 2, (c + a) / 2
        quarters = [np.stack(t, 1) for t in ((a, ab, ca), (ab, b, bc), (ca, bc, c), (ab, bc, ca))]
        mesh, shades = (
            np.concatenate([mesh[~long], *quarters]),
            np.concatenate([shades[~long], *[shades[long]] * 4]),
        )
    axes.add_collection3d(
        Poly3DCollection(mesh, facecolors=shades, edgecolors=shades, linewidths=0.3)
    )
    axes.auto_scale_xyz(*mesh.reshape(-1, 3).T)
    axes.set_box_aspect(size, zoom=1.15)
    axes.view_init(35, -120)


class TownMap:
    """A picture of fixed size, to which buildings are added one by one. `bounds` are in metres."""

    def __init__(self, bounds: Floats) -> None:
        self._low, self._high = bounds[:2] - 2, bounds[2:] + 2
        self._scale = _PIXELS / (self._high - self._low).max()
        size = np.ceil((self._high - self._low) * self._scale).astype(int)
        self._image = Image.new("RGB", (size[0], size[1]), "white")

    def add(self, solid: Solid) -> None:
        pixels = ((solid.vertices[:, :2] - self._low) * self._scale).tolist()
        colours, draw = (
            (255 * _coloured(solid)[1]).astype(int).tolist(),
            ImageDraw.Draw(self._image),
        )
        edge = tuple(int(255 * part) for part in _EDGE) if self._scale > 3 else None
        areas = solid.vector_areas()[:, 2]
        # A face with a hole comes before the face in that hole.
        for k in sorted(np.flatnonzero(areas > 1e-6), key=lambda k: -len(solid.surfaces[k])):
            for hole, ring in enumerate(solid.surfaces[k]):
                draw.polygon(
                    [tuple(pixels[v]) for v in ring], "white" if hole else tuple(colours[k]), edge
                )

    def figure(self, unit: float) -> Figure:
        """`unit` is that of the map, in metres."""
        figure = new_figure()
        width, height = self._image.size
        figure.set_size_inches(14 * width / _PIXELS + 2.5, 14 * height / _PIXELS + 1)
        axes, key = figure.subplots(1, 2, width_ratios=[14 * width / _PIXELS + 1, 1.5])
        extent = np.c_[self._low, self._high].ravel() / unit
        axes.imshow(self._image, origin="lower", extent=tuple(extent))
        axes.ticklabel_format(style="plain", useOffset=False)
        axes.set_title("Roof faces by the way that they look; grey for a prism")
        downhill = np.stack(np.meshgrid(*[np.linspace(-1, 1, 101)] * 2), axis=-1)
        disc = np.hypot(*downhill.T) <= 1
        key.imshow(
            np.dstack([facing_colours(downhill), disc]), origin="lower", extent=(-1, 1, -1, 1)
        )
        for name, x, y in (
            ("N", 0, 0.8),
            ("E", 0.8, 0),
            ("S", 0, -0.8),
            ("W", -0.8, 0),
            ("flat", 0, 0),
        ):
            key.text(x, y, name, ha="center", va="center")
        key.set_axis_off()
        return figure


def _coloured(solid: Solid) -> tuple[Floats, Floats]:
    """The unit normal and the colour of each surface."""
    areas = solid.vector_areas()
    normals = areas / np.linalg.norm(areas, axis=1, keepdims=True)
    colours = facing_colours(normals[:, :2] / normals[:, 2:].clip(0.1))
    colours[solid.faces < 0] = HOLE
    colours[np.array(solid.kinds) != ROOF] = _WALL
    return normals, colours
