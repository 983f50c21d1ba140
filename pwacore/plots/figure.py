"""The figure that every picture is drawn on."""

import io

from matplotlib.figure import Figure


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure even if pyplot was never imported."""
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def new_figure() -> Figure:
    return _Figure(layout="constrained", dpi=130)
