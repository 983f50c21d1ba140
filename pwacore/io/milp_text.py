"""A MILP as the lines of a free MPS file or a CPLEX LP file.

Numbers are written in full.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pwacore.milp.rows import Milp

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
    for variable, lower, upper in _bounds(named):
        if lower == -np.inf:
            yield f" {'FR' if upper == np.inf else 'MI'} bounds {variable}"
        elif lower != 0:
            yield f" LO bounds {variable} {lower!r}"
        if upper < np.inf:
            yield f" UP bounds {variable} {upper!r}"
        elif lower > -np.inf:  # some readers take an integer with no upper bound for a binary
            yield f" PL bounds {variable}"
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
    for variable, lower, upper in _bounds(named):
        if upper < np.inf:
            yield f" {lower or 0!r} <= {variable} <= {upper!r}"
        else:
            yield f" {variable} free" if lower == -np.inf else f" {variable} >= {lower!r}"
    yield from ["Generals"] * int(milp.integer.any())
    yield from (f" {variable}" for variable in itertools.compress(variables, milp.integer))
    yield "End"


def _bounds(named: NamedMilp) -> Iterator[tuple[str, float, float]]:
    """The limits of the variables, except continuous ones from 0 up, which is the default."""
    milp = named.milp
    limits = zip(named.variables, milp.lower.tolist(), milp.upper.tolist(), strict=True)
    return itertools.compress(limits, milp.integer | (milp.lower != 0) | (milp.upper < np.inf))


def _one_sided(named: NamedMilp) -> tuple[sparse.csr_array, list[str], list[str], list[float]]:
    """The matrix, names, senses and sides. A range takes two rows: LP readers differ on ranges."""
    rows = named.milp.rows
    row, senses, sides = rows.one_sided()
    second = np.diff(row, prepend=-1) == 0
    endings = np.where(second, "_low", "").tolist()
    names = [named.rows[k] + ending for k, ending in zip(row.tolist(), endings, strict=True)]
    return rows.matrix[row], names, ["ELG"["=<>".index(k)] for k in senses], sides.tolist()


def _terms(matrix: sparse.sparray) -> Iterator[list[tuple[int, float]]]:
    """The (column, factor) pairs of each row, none repeated and none zero."""
    tidy = sparse.csr_array(matrix, dtype=np.float64, copy=True)
    tidy.sum_duplicates()
    tidy.eliminate_zeros()
    for begin, end in itertools.pairwise(tidy.indptr.tolist()):
        columns, factors = tidy.indices[begin:end].tolist(), tidy.data[begin:end].tolist()
        yield list(zip(columns, factors, strict=True))
