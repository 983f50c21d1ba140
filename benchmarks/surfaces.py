"""`find_surfaces` beside OpenCV's `RgbdPlane`: quality on labelled frames, and time on one thread.

`FOLDER/depth/SET/frames.json` maps each frame's name to its `offset`, `scale`, `zero_is_missing`
and `intrinsics`. Beside it lie `NAME_depth.png`, and `NAME_planes.png` with 0 for unlabelled.
Without `--data`, only generated rooms are used.
"""

import argparse
import json
import time
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from printing import show
from timing import fastest

import pwacore

# OpenCV's threshold and its growth with depth squared: the best of a search on each set.
OPENCV = {"abw": (0.004, 0), "nyu": (0.01, 0.0075), "rooms": (0.01, 0.0025), "icl": (0.004, 0)}
FLOORS = {"realsense_floor.png": np.s_[230:], "iphone_arkit_room.png": np.s_[140:, 30:220]}
REPEATS = 9


def labelled(folder):
    """Depth in metres, planes with −1 for unlabelled, and intrinsics."""
    for name, about in json.loads((folder / "frames.json").read_text()).items():
        stored = pwacore.read(folder / f"{name}_depth.png")
        known = (stored != 0) | (not about["zero_is_missing"])
        depth = (about["offset"] + about["scale"] * stored) * known
        planes = pwacore.read(folder / f"{name}_planes.png").astype(int) * known - 1
        yield depth, planes, about["intrinsics"]


def score(truth, found):
    """Covering, matched planes, and segments."""
    known = truth >= 0
    shared = np.zeros((truth.max() + 1, found.max() + 2))
    np.add.at(shared, (truth[known], found[known] + 1), 1)
    shared = shared[shared.any(axis=1)]
    sizes, shared = shared.sum(axis=1, keepdims=True), shared[:, 1:]
    best = (shared / (sizes + shared.sum(axis=0) - shared)).max(axis=1, initial=0)
    matched = shared >= 0.8 * np.maximum(sizes, shared.sum(axis=0))
    return best @ sizes[:, 0] / sizes.sum(), matched.sum(), len(np.unique(found[found >= 0]))


def opencv(shape, intrinsics, threshold, growth):
    """A function from depth to labels. What depends only on the camera is made beforehand."""
    fx, fy, cx, cy = intrinsics
    camera = np.array([[fx, 0, cx], [0, abs(fy), cy], [0, 0, 1]], np.float32)
    method = cv2.rgbd.RgbdNormals_RGBD_NORMALS_METHOD_FALS
    normals = cv2.rgbd.RgbdNormals_create(*shape, cv2.CV_32F, camera, 5, method)
    normals.initialize()
    finder = cv2.rgbd.RgbdPlane_create(0, 10, 200, threshold, growth, 0, 0)

    def find(depth):
        points = cv2.rgbd.depthTo3d(np.where(depth > 0, depth, np.nan).astype(np.float32), camera)
        return finder.apply(points, normals.apply(points))[0]

    return find


def compare(name, frames):
    scores, seconds = [], []
    for depth, truth, intrinsics in frames:
        ours = partial(pwacore.find_surfaces, depth, intrinsics, threads=1)
        theirs = partial(opencv(depth.shape, intrinsics, *OPENCV.get(name, OPENCV["rooms"])), depth)
        peer = theirs().astype(int)
        found = ours().labels, np.where(peer == 255, -1, peer), pwacore.fit_depth(depth).labels
        scores.append([score(truth, labels) for labels in found])
        seconds.append(fastest([ours, theirs], REPEATS, time.process_time))
    scores, seconds = np.array(scores), np.array(seconds)
    own, other = 1000 * seconds.mean(axis=0)
    return [
        f"{name}, {len(scores)}",
        *("{:.3f} / {:.2f} / {:.1f}".format(*means) for means in scores.mean(axis=0)),
        int((scores[:, 0, 0] < scores[:, 1, 0]).sum()),
        f"{own:.1f} / {other:.1f} = {own / other:.2f}",
        int((seconds[:, 0] > seconds[:, 1]).sum()),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, metavar="FOLDER")
    data = parser.parse_args().data
    cv2.setNumThreads(1)
    camera = pwacore.datasets.room_intrinsics()
    sets = {name: labelled(data / "depth" / name) for name in OPENCV} if data else {}
    sets["generated"] = ((*pwacore.datasets.room(seed=seed), camera) for seed in range(10, 20))
    header = [
        "set, frames",
        "find_surfaces",
        "OpenCV",
        "fit_depth",
        "covered worse",
        "ms",
        "slower",
    ]
    show("Covering / matched / segments", [header, *(compare(*named) for named in sets.items())])

    for name, patch in FLOORS.items() if data else ():
        depth = pwacore.read(data / "depth" / name)
        labels = pwacore.find_surfaces(depth).labels[patch][depth[patch] > 0]
        print(f"{name}: one surface covers {np.bincount(labels + 1)[1:].max() / len(labels):.3f}")
    rooms = [pwacore.datasets.room(shape=shape)[0] for shape in ((480, 640), (1518, 2024))]
    calls = [partial(pwacore.find_surfaces, depth, threads=1) for depth in rooms]
    small, large = fastest(calls, REPEATS, time.process_time)
    print(f"ten times the pixels take {large / small:.1f} times as long")


if __name__ == "__main__":
    main()
