"""A MILP as the lines of a free MPS file or a CPLEX LP file.

Numbers are written in full. Every integer variable must be binary, and every other one either free
or bounded below by 0.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pwacore.milp.rows import Milp
from pwacore.runtime.arrays import Floats

_TERMS_PER_LINE = 4  # some readers stop at 255 characters


@dataclass(frozen=True, eq=False)
class NamedMilp:
    """A MILP with a name for each variable and each row, and the lines of a comment."""

    milp: Milp
    variables: Sequence[str]
    rows: Sequence[str]
    comment: Sequence[str]


def mps_lines(named: NamedMilp) -> Iterator[str]:
    milp = named.milp
    matrix, names, senses, sides = _one_sided(named)
    yield from (f"* {line}".rstrip() for line in named.comment)
    yield from ("NAME pwacore FREE", "ROWS", " N objective")
    yield from (f" {sense} {name}" for sense, name in zip(senses, names, strict=True))
    yield "COLUMNS"
    columns = zip(milp.integer, named.variables, milp.cost.tolist(), _terms(matrix.T), strict=True)
    for integer, run in itertools.groupby(columns, key=lambda column: column[0]):
        yield from [" MARKER 'MARKER' 'INTORG'"] * int(integer)
        for _, variable, cost, terms in run:
            yield f" {variable} objective {cost!r}"
            yield from (f" {variable} {names[row]} {factor!r}" for row, factor in terms)
        yield from [" MARKER 'MARKER' 'INTEND'"] * int(integer)
    yield "RHS"
    yield from (f" rhs {name} {side!r}" for name, side in zip(names, sides, strict=True) if side)
    yield "BOUNDS"
    for variable, upper in _bounds(named):
        yield f" FR bounds {variable}" if upper is None else f" UP bounds {variable} {upper!r}"
    yield "ENDATA"


def lp_lines(named: NamedMilp) -> Iterator[str]:
    milp, variables = named.milp, named.variables
    matrix, names, senses, sides = _one_sided(named)

    def total(terms: list[tuple[int, float]]) -> str:
        words = [f"{factor:+} {variables[column]}" for column, factor in terms]
        starts = range(0, len(words), _TERMS_PER_LINE)
        return "\n   ".join(" ".join(words[k : k + _TERMS_PER_LINE]) for k in starts)

    yield from (f"\\ {line}".rstrip() for line in named.comment)
    yield "Minimize"
    yield f" objective: {total(list(enumerate(milp.cost.tolist())))}"
    yield "Subject To"
    signs = {"E": "=", "L": "<=", "G": ">="}
    for name, terms, sense, side in zip(names, _terms(matrix), senses, sides, strict=True):
        yield f" {name}: {total(terms or [(0, 0.0)])} {signs[sense]} {side!r}"
    yield "Bounds"
    for variable, upper in _bounds(named):
        yield f" {variable} free" if upper is None else f" 0 <= {variable} <= {upper!r}"
    yield from ["Generals"] * int(milp.integer.any())
    yield from (f" {variable}" for variable in itertools.compress(variables, milp.integer))
    yield "End"


def _bounds(named: NamedMilp) -> Iterator[tuple[str, float | None]]:
    """The variables that are free, with `None`, and those with an upper bound."""
    milp = named.milp
    for variable, lower, upper in zip(named.variables, milp.lower, milp.upper, strict=True):
        if lower == -np.inf:
            yield variable, None
        elif upper < np.inf:
            yield variable, float(upper)


def _one_sided(named: NamedMilp) -> tuple[sparse.csr_array, list[str], list[str], list[float]]:
    """The matrix, names, senses and sides. A range takes two rows: LP readers differ on ranges."""
    rows = named.milp.rows
    equal = rows.lower == rows.upper
    kept = np.c_[equal, np.isfinite(np.c_[rows.upper, rows.lower]) & ~equal[:, None]]
    row, kind = np.nonzero(kept)
    second = np.diff(row, prepend=-1) == 0
    endings = np.where(second, "_low", "").tolist()
    names = [named.rows[k] + ending for k, ending in zip(row.tolist(), endings, strict=True)]
    sides: Floats = np.where(kind == 2, rows.lower[row], rows.upper[row])
    return rows.matrix[row], names, ["ELG"[k] for k in kind], sides.tolist()


def _terms(matrix: sparse.sparray) -> Iterator[list[tuple[int, float]]]:
    """The (column, factor) pairs of each row, none repeated and none zero."""
    tidy = sparse.csr_array(matrix, dtype=np.float64, copy=True)
    tidy.sum_duplicates()
    tidy.eliminate_zeros()
    for begin, end in itertools.pairwise(tidy.indptr.tolist()):
        columns, factors = tidy.indices[begin:end].tolist(), tidy.data[begin:end].tolist()
        yield list(zip(columns, factors, strict=True))
