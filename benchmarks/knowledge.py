"""What edge weights and fixed edges cost at full size, beside the same fit without them.

python benchmarks/knowledge.py
"""

import time
from collections.abc import Iterator

import numpy as np
from printing import Row, show
from skimage import data, segmentation

import pwacore

REPEATS = 5


def rows() -> Iterator[Row]:
    yield "knowledge", "regions", "processor seconds", "times the plain fit"
    y, photo = pwacore.datasets.motorcycle(), data.stereo_motorcycle()[0]
    borders = pwacore.zone_cuts(segmentation.slic(photo, n_segments=300), y.shape)
    chance = np.random.default_rng(0).random(borders.shape)
    weights = pwacore.guide_weights(photo, y.shape)
    slits, joins = borders & (chance < 0.3), ~borders & (chance < 0.05)
    cases = {
        "none": {},
        "`edge_weights` from the photograph": {"edge_weights": weights},
        "`must_cut` around 300 superpixels": {"must_cut": borders},
        "`must_cut` on a random 30% of those edges": {"must_cut": slits},
        "`must_join` on a random 5% of the others": {"must_join": joins},
        "all three": {"edge_weights": weights, "must_cut": borders, "must_join": joins},
    }
    seconds, regions = {name: [] for name in cases}, {}
    for _ in range(REPEATS):  # in turns, so that all see the same machine
        for name, options in cases.items():
            began = time.process_time()
            regions[name] = pwacore.fit(y, penalty=1, threads=1, **options).n_regions
            seconds[name].append(time.process_time() - began)
    plain = min(seconds["none"])
    for name, times in seconds.items():
        yield name, f"{regions[name]:,}", f"{min(times):.2f}", f"{min(times) / plain:.2f}"


if __name__ == "__main__":
    show("Motorcycle, 500×741", rows())
