"""Draws gallery.png, the README's picture, from generated data and scikit-image's Motorcycle."""

from pathlib import Path

import numpy as np

import pwacore
from pwacore import datasets
from pwacore.plots.figure import new_figure
from pwacore.plots.overview import show_gap, show_labels, show_values


def town(random):
    """Gable and hip roofs on sloping ground, in cells of 0.5 m."""
    north, east = 0.5 * np.indices((150, 200))
    heights = 0.02 * east
    for row, column in np.ndindex(3, 4):
        turn, (half_length, half_width) = random.uniform(0, np.pi), random.uniform([7, 4], [10, 6])
        y, x = north - 12.5 - 25 * row, east - 12.5 - 25 * column
        along = half_length - abs(x * np.cos(turn) + y * np.sin(turn))
        across = half_width - abs(y * np.cos(turn) - x * np.sin(turn))
        inward = np.minimum(along, across)
        roof = random.uniform(5, 8) + 0.8 * (inward if (row + column) % 2 else across)
        heights = np.where(inward > 0, roof, heights)
    return heights + random.normal(0, 0.04, heights.shape)


random = np.random.default_rng(3)
figure = new_figure()
figure.set_size_inches(13, 5.4)
top, bottom = figure.subplots(2, 4)

depth = datasets.room(seed=0)[0]
found = pwacore.find_surfaces(depth)
show_values(top[0], found.y, "A depth frame")
show_labels(bottom[0], found.labels, f"{found.n_surfaces} surfaces, without the ball")

roofs = pwacore.fit(town(random))
show_values(top[1], roofs.y, "A height map")
show_labels(bottom[1], roofs.labels, f"{roofs.n_regions} planes")

x = np.arange(400)
y = np.interp(x, [0, 90, 170, 300, 399], [1, 4, 2, 2.5, 6]) + random.normal(0, 0.25, len(x))
lines = pwacore.fit_signal(y, x, continuous=True)
for ax, colour in ((top[2], "0.3"), (bottom[2], "0.75")):
    ax.plot(x, y, ".", color=colour, markersize=3)
top[2].set_title("A signal")
bottom[2].plot(*lines.knots, "o-", color="C3")
bottom[2].set_title(f"{lines.n_segments} lines that meet")

proved = pwacore.fit(datasets.motorcycle(step=24), strategy="exact", time_limit=30)
show_values(top[3], proved.y, "A cluttered thumbnail")
show_gap(bottom[3], proved)
figure.savefig(Path(__file__).with_name("gallery.png"), dpi=100)
