"""The files that `pwacore fit` writes for a result. Labels and fit are stored as the input was."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.io.maps import zone_codes, zone_column
from pwacore.io.outputs import write_array, write_picture, write_result, write_table
from pwacore.io.raster import Raster, georeference
from pwacore.results.depth import DepthResult
from pwacore.results.maps import Georeference, map_columns
from pwacore.results.polygons import region_shapes
from pwacore.results.result import Result


@dataclass(frozen=True)
class Outputs:
    as_npy: bool
    placement: dict[str, Any] | None
    place: Georeference | None
    nifti_header: Any
    polygons: bool
    zones: Raster | None

    @classmethod
    def like(cls, raster: Raster, path: Path, polygons: bool, zones: Raster | None) -> "Outputs":
        """A PNG or JPEG gives arrays, and with a world file GeoTIFFs besides."""
        is_picture = path.suffix.lower() in (".png", ".jpg", ".jpeg")
        as_npy = is_picture or (raster.placement is None and raster.nifti_header is None)
        placement = (raster.placement or None) if is_picture else raster.placement
        place = georeference(placement, raster.stored.shape)
        return cls(as_npy, placement, place, raster.nifti_header, polygons, zones)

    def write(self, result: Result, stem: Path) -> Iterator[Path]:
        from pwacore.plots import plot

        yield write_result(result, stem)
        yield from self._write_cells(result.labels, None, f"{stem}.labels")
        yield from self._write_cells(result.fitted, result.channel_axis, f"{stem}.fitted")
        place = self.place if result.labels.ndim == 2 else None
        table = result.regions()
        if not isinstance(result, DepthResult):  # whose planes are not those of heights
            table |= map_columns(result, place)
        if (
            self.zones is not None
            and (codes := zone_codes(self.zones)).shape == result.labels.shape
        ):
            own = np.zeros(result.n_regions + 1, np.int64)
            own[result.labels] = codes
            table["zone"] = zone_column(
                own[:-1], self.zones.stored.dtype.kind == "f" and not self.zones.colour
            )
        yield write_table(table, Path(f"{stem}.regions.csv"))
        if self.polygons:
            from pwacore.io.geodata.geojson import geojson

            with geojson(path := Path(f"{stem}.regions.geojson"), place) as write:
                write(region_shapes(result.labels, place), table)
            yield path
        yield write_picture(plot(result, "fit", place), Path(f"{stem}.fit.png"))

    def _write_cells(
        self, array: NDArray[Any], channel_axis: int | None, name: str
    ) -> Iterator[Path]:
        if self.as_npy:
            yield write_array(array, Path(f"{name}.npy"))
        if self.placement is not None:
            from pwacore.io.geodata.writing import write_tiff

            yield write_tiff(Path(f"{name}.tif"), array, channel_axis, self.placement)
        if self.nifti_header is not None:
            from pwacore.io.nifti import write_nifti

            yield write_nifti(Path(f"{name}.nii.gz"), array, self.nifti_header)
