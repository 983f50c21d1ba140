"""How much freedom the line model leaves on a region."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pwacore.model.fitting import instance_of, model_class
from pwacore.problem.inputs import real_array
from pwacore.runtime.errors import InputError

# Ranks are taken modulo a large prime. Floats blur them on ragged regions, and fractions explode.
_PRIME = 2**61 - 1

_Form = dict[int, int]
"""A linear form: the factor of each parameter, none of them zero."""


def degrees_of_freedom(
    region: ArrayLike, *, stencil: str | Sequence[Sequence[int]] = "grid"
) -> int:
    """The dimension of the functions on `region` that are straight along every line of `stencil`.

    A plane has `1 + ndim` degrees of freedom. If a region that spans every axis has more, a fit
    with `planar=False` need not be a plane on it.

    Parameters
    ----------
    region : array_like of bool
        True on its samples.
    stencil : str or sequence of offsets
        As in `fit`.

    Examples
    --------
    >>> square = np.ones((3, 3), bool)
    >>> degrees_of_freedom(square), degrees_of_freedom(square, stencil="king")
    (4, 3)
    """
    inside = real_array(region, "region")
    if not (inside.ndim and inside.any() and np.isin(inside, (0, 1)).all()):
        raise InputError(
            "region must be an array of booleans with a true entry, such as np.ones((3, 3), bool)"
        )
    lattice = instance_of(model_class(stencil)(inside, mask=inside, penalty=0)).problem.lattice
    earlier = defaultdict(list)
    for first, middle, last in np.sort(lattice.triples[0]).tolist():
        earlier[last].append((first, middle))

    # In scan order, a sample follows from a triple that it ends or is a new parameter. Any other
    # triple that it ends is a condition on the parameters.
    values: list[_Form] = []
    conditions: dict[int, _Form] = {}
    parameters = 0
    for sample in range(lattice.size):
        implied = [_mix(2, values[middle], -1, values[first]) for first, middle in earlier[sample]]
        values.append(implied[0] if implied else {sample: 1})
        parameters += not implied
        for other in implied[1:]:
            _add_condition(conditions, _mix(1, other, -1, implied[0]))
    return parameters - len(conditions)


def _add_condition(conditions: dict[int, _Form], form: _Form) -> None:
    """Keep `conditions` independent: each is filed under its last parameter."""
    while form and (last := max(form)) in conditions:
        form = _mix(conditions[last][last], form, -form[last], conditions[last])
    if form:
        conditions[max(form)] = form


def _mix(a: int, first: _Form, b: int, second: _Form) -> _Form:
    """`a · first + b · second`."""
    return {
        k: factor
        for k in first.keys() | second.keys()
        if (factor := (a * first.get(k, 0) + b * second.get(k, 0)) % _PRIME)
    }
