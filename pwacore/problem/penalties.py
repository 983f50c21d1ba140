"""The paper's penalty, which differs from line to line."""

from dataclasses import dataclass

from pwacore.problem.inputs import non_negative


@dataclass(frozen=True)
class LinePenalty:
    """Every edge of a line costs `xi / 2 · max(largest |second difference| on it, floor)`.

    Second differences are summed over channels.

    Parameters
    ----------
    xi : float
    floor : float
        In the units of `y`. Without one, a straight line is cut for free. The paper's runs have
        0.2, on data in [0, 1].

    Examples
    --------
    >>> pwacore.fit([0, 0, 0, 4, 4, 4], penalty=LinePenalty(0.5)).objective
    1.0
    """

    xi: float
    floor: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "xi", non_negative(self.xi, "the penalty's xi"))
        object.__setattr__(self, "floor", non_negative(self.floor, "the penalty's floor"))
