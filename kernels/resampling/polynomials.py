"""Evaluates a polynomial for each tile of a lattice."""

from __future__ import annotations

from geoproj_kernels.compiler.array_loops import Array, Cursor, array_loop, inner, onward

DEGREE = 5  # in each of the two variables
_TERMS = (DEGREE + 1) ** 2


@inner
def _in_row(powers: Cursor, p: int, down: float) -> float:
    total = 0.0
    for q in range(DEGREE, -1, -1):
        total = total * down + powers[q * (DEGREE + 1) + p]
    return total


@array_loop
def evaluate_tiles(powers: Array, across: Array, down: Array, columns: Array, rows: Array, out: Array) -> None:
    """out[n, j, i] = Σ powers[J, I, n, q, p] · down[j]^q · across[i]^p, but for tiles whose powers are NaN.

    The tile (J, I) spans rows[J] ≤ j < rows[J + 1] and columns[I] ≤ i < columns[I + 1]. Along a row it is a
    polynomial in one variable, whose coefficients stay in registers.
    """
    (tile_rows, tile_columns, count, _, _), (_, height, width) = powers.shape, out.shape
    tops, lefts, downs = onward(rows, 0), onward(columns, 0), onward(down, 0)
    for tile in range(tile_rows * tile_columns):
        tile_row, tile_column = divmod(tile, tile_columns)
        own, left = onward(powers, tile * count * _TERMS), lefts[tile_column]
        along, length = onward(across, left), lefts[tile_column + 1] - left
        for n in range(count if own[0] == own[0] else 0):
            for j in range(tops[tile_row], tops[tile_row + 1]):
                terms, t, line = onward(own, n * _TERMS), downs[j], onward(out, (n * height + j) * width + left)
                c0, c1, c2 = _in_row(terms, 0, t), _in_row(terms, 1, t), _in_row(terms, 2, t)
                c3, c4, c5 = _in_row(terms, 3, t), _in_row(terms, 4, t), _in_row(terms, 5, t)
                for i in range(length):
                    s = along[i]
                    line[i] = c0 + s * (c1 + s * (c2 + s * (c3 + s * (c4 + s * c5))))
