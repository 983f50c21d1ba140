"""NIfTI volumes, through nibabel. Axes stay in the file's order, to which its affine refers."""

import gzip
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from numpy.typing import NDArray

from pwacore.io.atomic import atomic_write
from pwacore.io.raster import Raster, check_size, decoding, logged_errors
from pwacore.runtime.errors import InputError

_SPACE = 3  # later axes are time or the components of a vector


def read_nifti(file: Path) -> Raster:
    with decoding("NIfTI"), logged_errors("nibabel.global"):
        image = nibabel.load(file, mmap=False)
        if not isinstance(image, nibabel.Nifti1Image):
            raise InputError("it holds no volume")
        check_size(image.shape)
        if (dtype := image.get_data_dtype()).kind not in "biuf":
            raise InputError(f"its values are not real numbers but {dtype}")
        stored = np.asarray(image.dataobj.get_unscaled()).reshape(*image.shape[:_SPACE], -1)
    count = stored.shape[-1]
    raster = Raster(stored if count > 1 else stored[..., 0], count > 1, nifti_header=image.header)
    raster.scale, raster.offset = (float(image.dataobj.slope),), (float(image.dataobj.inter),)
    if count > 1:
        raster.notes.append(f"its {count} volumes are channels, which share their regions")
    return raster


def write_nifti(path: Path, array: NDArray[Any], like: Any) -> Path:
    """A compressed volume with the affines, their codes and the units of the header `like`."""
    header = like.copy()
    header.set_data_dtype(array.dtype)
    header.set_intent("label" if array.dtype.kind == "i" else "none")
    header["cal_min"] = header["cal_max"] = 0  # the input's range for display
    header.extensions.clear()
    kind = nibabel.Nifti2Image if isinstance(like, nibabel.Nifti2Header) else nibabel.Nifti1Image
    with atomic_write(path) as stream, gzip.GzipFile("", "wb", 1, stream, mtime=0) as packed:
        kind(array, None, header).to_stream(packed)
    return path
