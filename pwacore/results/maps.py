"""Where a raster lies, and its regions' areas, centroids, slopes and aspects there."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pwacore.results.regions import Partitioned
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.errors import InputError, warn

_LEVEL = 1e-9  # a gradient below this is rounding, and has no direction
_MOST_DISTORTION = 0.02  # national grids and UTM stay far below it; Web Mercator does not


@dataclass(frozen=True)
class Georeference:
    """A raster's place on a map. It holds plain values, so it is cheap to send to a worker."""

    transform: tuple[float, ...]
    """`x = a · column + b · row + c` and `y = d · column + e · row + f`, from the outer corner."""
    wkt: str | None = None
    unit: str | None = None
    """Of `x` and `y`."""
    unit_size: float = 1.0
    """In metres, or in radians if the CRS is geographic."""
    ellipsoid: tuple[float, float] | None = None
    """The semi-major axis in metres and the squared eccentricity, if the CRS is geographic."""
    height_factor: float = 1.0
    """What a unit of height is in the unit of lengths; negative for depths."""

    @classmethod
    def given(cls, transform: Any, crs: Any) -> "Georeference | None":
        """From a user's arguments, which may both be `None`."""
        if transform is None:
            if crs is not None:
                raise InputError("crs needs a transform, such as rasterio's dataset.transform")
            return None
        coefficients = _check_transform(transform)
        if crs is None or (crs := _check_crs(crs)).to_wkt() == "":
            return cls(coefficients)
        wkt, (unit, size) = crs.to_wkt(version="WKT2_2019"), crs.units_factor
        ellipsoid = _ellipsoid(wkt) if crs.is_geographic else None
        metres = 1.0 if ellipsoid else size
        vertical = re.search(r'AXIS\["[^"]*",(up|down)\b.*?LENGTHUNIT\["[^"]*",([^,\]]+)', wkt)
        factor = (
            float(vertical[2]) / metres * (-1 if vertical[1] == "down" else 1) if vertical else 1.0
        )
        return cls(coefficients, wkt, unit, size, ellipsoid, factor)

    def locate(self, rows: ArrayLike, columns: ArrayLike) -> tuple[Floats, Floats]:
        """`x` and `y` of points on the raster, on which the first cell's centre is (0.5, 0.5)."""
        a, b, c, d, e, f = self.transform
        down, across = np.asarray(rows, np.float64), np.asarray(columns, np.float64)
        return a * across + b * down + c, d * across + e * down + f

    def lengths(self, y: Floats) -> tuple[Floats, Floats]:
        """How long a unit of `x` and one of `y` are at `y`: 1, or in metres on the ellipsoid."""
        if self.ellipsoid is None:
            return np.ones_like(y), np.ones_like(y)
        (axis, squared_eccentricity), latitude = self.ellipsoid, y * self.unit_size
        squash = 1 - squared_eccentricity * np.sin(latitude) ** 2
        normal = self.unit_size * axis / np.sqrt(squash)
        return normal * np.abs(np.cos(latitude)), normal * (1 - squared_eccentricity) / squash

    @property
    def determinant(self) -> float:
        """A cell's area in `x` and `y`; negative for the usual raster, whose rows run south."""
        a, b, _, d, e, _ = self.transform
        return a * e - b * d

    def areas(self, labels: Ints, rows: NDArray[Any], columns: NDArray[Any]) -> Floats:
        """The area of each label, from a list of cells."""
        if self.ellipsoid is None:
            return np.asarray(np.bincount(labels) * abs(self.determinant))
        east, north = self.lengths(self.locate(rows + 0.5, columns + 0.5)[1])
        return np.asarray(np.bincount(labels, east * north) * abs(self.determinant))

    def columns(
        self, areas: Floats, rows: Floats, columns: Floats, planes: Floats
    ) -> dict[str, Floats]:
        """The table's columns, from each region's area, mean row, mean column and plane."""
        x, y = self.locate(rows + 0.5, columns + 0.5)
        table = {"area": areas, "x": x, "y": y}
        a, b, _, d, e, _ = self.transform
        per_x, per_y = self.lengths(y)
        factor = self.height_factor / self.determinant
        turn, later = self._to_ground(x, y), {}
        for channel, (level, down, across) in enumerate(np.atleast_3d(planes).T):
            suffix = f"_channel_{channel}" * (planes.ndim == 3)
            east = factor * (e * across - d * down) / per_x
            north = factor * (a * down - b * across) / per_y
            slope, aspect = slope_and_aspect(east, north)
            table |= {"slope_degrees" + suffix: slope, "aspect_degrees" + suffix: aspect}
            # A gradient changes by the inverse of the transposed change of positions.
            (p, q), (r, s) = turn
            true = np.array([s * east - r * north, p * north - q * east]) / (p * s - q * r)
            later["true_aspect_degrees" + suffix] = slope_and_aspect(*true)[1]
            later["height" + suffix] = level + down * rows + across * columns
            later["true_area" + suffix] = areas * np.sqrt(1 + east**2 + north**2)
        return table | later

    def check(self, shape: tuple[float, ...]) -> None:
        """Warn if lengths on the map are not those on the ground, amid a raster of this shape."""
        x, y = map(float, self.locate(shape[0] / 2, shape[1] / 2))
        if self.ellipsoid is not None:
            if abs(y * self.unit_size) > math.pi / 2:
                raise InputError(f"the CRS is geographic, but the raster lies at latitude {y:g}")
            return
        scales = 1 / np.hypot(*self._to_ground(np.array([x]), np.array([y]))[..., 0])
        if abs((scale := float(scales[np.abs(np.log(scales)).argmax()])) - 1) > _MOST_DISTORTION:
            warn(
                f"lengths in this CRS are up to {scale:.2f} times those on the ground here, so "
                "areas and slopes are off; reproject to a local CRS such as UTM"
            )

    def _to_ground(self, x: Floats, y: Floats) -> Floats:
        """`(2, 2, n)`: how far steps along `x` and `y` go east and north; NaN if unknown."""
        unknown = np.full((2, 2, len(x)), np.nan)
        if self.ellipsoid is not None:
            return np.broadcast_to(np.eye(2)[..., None], unknown.shape)
        if self.wkt is None or not len(x):
            return unknown
        import rasterio.warp

        with rasterio.Env():
            base = _check_crs(self.wkt).to_dict(projjson=True)
            flat = base.get("source_crs", base)
            flat = flat.get("components", [flat])[0]
            if (base := flat.get("source_crs", flat).get("base_crs")) is None:
                return unknown
            try:
                crs = rasterio.CRS.from_dict({"type": "GeographicCRS"} | base)
                places = rasterio.warp.transform(
                    self.wkt, crs, np.r_[x, x + 1, x], np.r_[y, y, y + 1]
                )
            except Exception:  # PROJ cannot invert every projection everywhere
                return unknown
        globe, where = (
            Georeference.given((*self.transform, 0, 0, 1), crs),
            np.reshape(places, (2, 3, -1)),
        )
        assert globe is not None
        half_turn = math.pi / globe.unit_size
        steps = (where[:, 1:] - where[:, :1] + half_turn) % (2 * half_turn) - half_turn
        return np.asarray(steps * np.array(globe.lengths(where[1, 0]))[:, None] / self.unit_size)


def slope_and_aspect(east: Floats, north: Floats) -> tuple[Floats, Floats]:
    """In degrees, from a plane's rise per length. It faces downhill, clockwise from north."""
    gradient = np.hypot(east, north)
    aspect = (np.degrees(np.arctan2(east, north)) + 180).round(9) % 360
    return np.degrees(np.arctan(gradient)), np.where(gradient > _LEVEL, aspect, np.nan)


def map_columns(result: Partitioned, place: Georeference | None) -> dict[str, Floats]:
    """The columns that `place` adds to the table of regions."""
    if place is None:
        return {}
    if result.labels.ndim != 2:
        raise InputError(f"a transform needs a 2D map, not one of shape {result.labels.shape}")
    place.check(result.labels.shape)
    rows, columns = np.nonzero(result.labels >= 0)
    labels = result.labels[rows, columns]
    row, column = (
        np.asarray(np.bincount(labels, a) / np.bincount(labels)) for a in (rows, columns)
    )
    return place.columns(place.areas(labels, rows, columns), row, column, result.planes)


def _check_transform(transform: Any) -> tuple[float, ...]:
    try:
        numbers = tuple(np.asarray(transform, np.float64).ravel().tolist())
    except (TypeError, ValueError):
        numbers = ()
    # Six bare numbers could be in GDAL's order or in rasterio's.
    if numbers[6:] != (0, 0, 1):
        raise InputError(
            f"transform must be an Affine, as rasterio gives it, not {transform!r}; "
            "make one with rasterio.Affine(a, b, c, d, e, f) or rasterio.Affine.from_gdal"
        )
    a, b, _, d, e, _ = numbers[:6]
    if not all(map(math.isfinite, numbers)) or a * e == b * d:
        raise InputError(f"the transform {numbers[:6]} gives its cells no area")
    return numbers[:6]


def _check_crs(crs: Any) -> Any:
    import rasterio

    if isinstance(crs, str) and re.match(r"\s*(\w+://(?!www\.opengis\.net/def/)|/vsi)", crs):
        raise InputError(f"crs must be a code such as 'EPSG:25832' or WKT, not the URL {crs!r}")
    try:
        with rasterio.Env():
            return rasterio.CRS.from_user_input(crs)
    except (ValueError, TypeError) as error:
        raise InputError(f"crs {crs!r} is no coordinate reference system: {error}") from None


def _ellipsoid(wkt: str) -> tuple[float, float]:
    found = re.search(
        r'ELLIPSOID\["[^"]*",([^,]+),([^,\]]+)(?:,LENGTHUNIT\["[^"]*",([^,\]]+))?', wkt
    )
    assert found is not None, "a geographic CRS has an ellipsoid"
    axis, inverse_flattening, unit = map(float, found.groups("1"))
    flattening = 1 / inverse_flattening if inverse_flattening else 0.0
    return axis * unit, flattening * (2 - flattening)
