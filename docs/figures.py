"""Draws the figures of the pages on mathematics, into the current folder."""

import matplotlib.pyplot as plt
import numpy as np

import pwacore

CUT, JOINED, CALM = "#c0392b", "0.6", ["#8fb8de", "#f2c879"]


def panels(count, height=2.9):
    figure, axes = plt.subplots(1, count, figsize=(10, height), layout="constrained")
    for each in axes:
        each.set(xticks=[], yticks=[], frame_on=False)
    return figure, axes


def lattice(axes, title, model, cut, colours="0.3"):
    for ends, is_cut in zip(model.edges, cut, strict=True):
        axes.plot(*ends.T[::-1], ":" if is_cut else "-", color=CUT if is_cut else JOINED, lw=2)
    axes.scatter(*np.indices((4, 4))[::-1].reshape(2, -1), 130, colours, zorder=3)
    axes.set(title=title, aspect="equal", xlim=(-0.3, 3.3), ylim=(3.3, -0.3))


def draw_model():
    figure, axes = panels(4)
    grid, king = (
        kind(np.zeros((4, 4)), penalty=1) for kind in (pwacore.GridModel, pwacore.KingModel)
    )
    labels = (np.add.outer(range(4), range(4)) > 3).astype(int)
    ends = labels[grid.edges[..., 0], grid.edges[..., 1]]
    lattice(axes[0], '"grid"', grid, np.zeros(len(grid.edges)))
    lattice(axes[1], '"king"', king, np.zeros(len(king.edges)))
    lattice(
        axes[2],
        "cut edges bound regions",
        grid,
        ends[:, 0] != ends[:, 1],
        np.take(CALM, labels.ravel()),
    )
    lattice(
        axes[3],
        "a lone cut breaks cycle rows",
        grid,
        np.arange(len(ends)) == grid.edge((1, 1), (1, 2)),
    )
    axes[3].fill([1, 2, 2, 1], [1, 1, 2, 2], color=CUT, alpha=0.15)
    figure.savefig("model.png", dpi=80)


def draw_lines():
    """With equal shares and no multipliers, each line has half of the weight."""
    (i, j), penalty = np.indices((12, 18)), 0.1
    y = np.where(j > 6 + i / 2, 0.9 - 0.02 * i, 0.1 + 0.03 * j) + 0.5 * ((i > 6) & (j < 5))
    y += np.random.default_rng(0).normal(0, 0.07, y.shape)
    rows, columns = (
        [
            pwacore.fit_signal(line, penalty=penalty, weights=np.full(len(line), 0.5))
            for line in lines
        ]
        for lines in (y, y.T)
    )
    best = pwacore.fit(y, penalty=penalty, planar=False, strategy="exact")
    across, down = np.array([r.labels for r in rows]), np.array([c.labels for c in columns]).T
    flat, sums = (
        np.zeros(y.shape),
        [sum(each.objective for each in fits) for fits in (rows, columns)],
    )
    shown = (
        (f"the rows alone: {sums[0]:.2f}", across, flat),
        (f"plus the columns alone: {sums[1]:.2f}", flat, down),
        (f"at most the best fit: {best.objective:.2f}", best.labels, best.labels),
    )
    figure, axes = panels(3, 2.6)
    for each, (title, across, down) in zip(axes, shown, strict=True):
        each.imshow(y, cmap="Blues", vmax=1.4)
        i, j = np.nonzero(np.diff(across, axis=1))
        each.vlines(j + 0.5, i - 0.5, i + 0.5, CUT, lw=2)
        i, j = np.nonzero(np.diff(down, axis=0))
        each.hlines(i + 0.5, j - 0.5, j + 0.5, CUT, lw=2)
        each.set_title(title)
    figure.savefig("lines.png", dpi=80)


def draw_spans():
    """In 1D a plane is a line, here given by its values at 2 and at 9."""
    x = np.arange(12)
    y = 0.12 * x + np.random.default_rng(3).normal(0, 0.2, 12) + 1.2 * (x > 9)
    boxes = {"a node": (0.5, 1.7), "its lower half": (0.5, 1.1), "its upper half": (1.1, 1.7)}
    figure, axes = panels(3, 2.6)
    for each, (title, at_nine) in zip(axes, boxes.items(), strict=True):
        corners = np.array([a + (b - a) * (x - 2) / 7 for a in (0.1, 0.4) for b in at_nine])
        low, high = corners.min(axis=0), corners.max(axis=0)
        straddles = (low <= y) & (y <= high)
        each.fill_between(x, low, high, color=CALM[0], alpha=0.6, label="the polytope's lines")
        each.vlines(x, y, y.clip(low, high), CUT, lw=2, label="least errors")
        each.plot(x[straddles], y[straddles], "ko", mfc="white", label="straddling")
        each.plot(x[~straddles], y[~straddles], "ko")
        each.set(title=title, ylim=(-0.6, 2.9))
    axes[0].legend(loc="upper left", frameon=False)
    figure.savefig("spans.png", dpi=80)


draw_model()
draw_lines()
draw_spans()
