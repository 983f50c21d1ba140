"""A gable roof, and writing it with rasterio."""

import numpy as np
import rasterio
from rasterio import Affine

UTM = Affine(0.5, 0, 5e5, 0, -0.5, 57e5)
GABLE = np.tile(20 - np.abs(np.arange(32) - 15.5) / 4, (24, 1)).astype(np.float32)
HOLE = np.zeros(GABLE.shape, bool)
HOLE[2:6, 3:9] = True


def write_raster(path, cells=GABLE, mask=None, attributes=(), **options):
    bands = np.moveaxis(np.atleast_3d(cells), -1, 0)
    size = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    options = {"driver": "GTiff", "transform": UTM, "crs": "EPSG:32632", **options}
    with rasterio.open(path, "w", dtype=cells.dtype, **size, **options) as target:
        target.write(bands)
        if mask is not None:
            target.write_mask(~mask)
        for name, value in dict(attributes).items():
            setattr(target, name, value)
    return path


def write_vrt(path, source, shape=GABLE.shape, tag="SourceFilename"):
    path.write_text(
        f'<VRTDataset rasterXSize="{shape[1]}" rasterYSize="{shape[0]}"><SRS>EPSG:32632</SRS>'
        f"<GeoTransform>{', '.join(map(str, UTM.to_gdal()))}</GeoTransform>"
        '<Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2</MDI></Metadata>'
        '<VRTRasterBand dataType="Float32" band="1"><NoDataValue>-9999</NoDataValue><SimpleSource>'
        f'<{tag} relativeToVRT="1">{source}</{tag}><SourceBand>1</SourceBand>'
        "</SimpleSource></VRTRasterBand></VRTDataset>"
    )
    return path
