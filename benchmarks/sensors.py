"""Surfaces through a video and in a LiDAR scan, and the cost of their table.

`FOLDER/depth` holds `video/`, `steadiness.py`, which loads and scores it, and `kitti_scan.bin`.
"""

import argparse
import runpy
from functools import partial
from pathlib import Path

import numpy as np
from timing import fastest

import pwacore


def follow(frames, camera, track):
    found = [None]
    for frame in frames:
        found.append(pwacore.find_surfaces(frame, camera, previous=found[-1] if track else None))
    return found[1:]


def video(folder):
    scorer = runpy.run_path(str(folder / "steadiness.py"))
    frames, poses = scorer["video"]()
    for name, order in (("forwards", np.s_[:]), ("backwards", np.s_[::-1])):
        for track in (False, True):
            run = partial(follow, frames[order], scorer["INTRINSICS"], track)
            ids = [np.append(each.ids, -1)[each.labels] for each in run()]
            last, kept = scorer["steadiness"](frames[order], poses[order], ids)
            print(f"{name}, {track=}: {last:.1%} last, {kept:.1%} keep ids, {seconds(run):.3f} s")
    find = partial(pwacore.find_surfaces, frames[0], scorer["INTRINSICS"])
    print(f"table() takes {seconds(find().table) / seconds(find):.2f} of finding")


def scan(folder):
    """The road is the plane that holds the points within 4 m of the car's axis, to 10 cm."""
    points = pwacore.read_cloud(folder / "kitti_scan.bin")
    found, near = pwacore.find_cloud_surfaces(points), np.hypot(*points[:, :2].T) < 15
    for name, within in (("road", near & (abs(points[:, 1]) < 4)), ("all level ground", near)):
        road = within & (abs(points[:, 2] + 1.7) < 0.3)
        for _ in range(5):
            plane = np.linalg.lstsq(points[road], np.ones(road.sum()))[0]
            road = within & (abs(points @ plane - 1) < 0.1 * np.linalg.norm(plane))
        share = np.mean(found.labels[road] == 0)
        off = np.degrees(np.arccos(found.normals[0] @ plane / np.linalg.norm(plane)))
        print(f"{name}: {share:.1%} on one surface, whose normal is {off:.2f} degrees off")
    for threads in (1, 2):
        run = partial(pwacore.find_cloud_surfaces, points, threads=threads)
        print(f"{threads} threads: {1000 * seconds(run):.0f} ms")


def seconds(run):
    return fastest([run], 3)[0]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, metavar="FOLDER", required=True)
    video(folder := parser.parse_args().data / "depth")
    scan(folder)
