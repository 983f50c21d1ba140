"""Writing LAS and LAZ files for tests."""


def write_scan(path, points, classes, crs=None, version="1.4", layout=6):
    import laspy
    import pyproj

    header = laspy.LasHeader(version=version, point_format=layout)
    header.scales, header.offsets = [0.001] * 3, points.min(axis=0).round()
    if crs is not None:
        header.add_crs(pyproj.CRS(crs))
    data = laspy.LasData(header)
    data.x, data.y, data.z = points.T
    data.classification = classes
    data.write(path)
    return path
