"""The statistics of many tests under many draws, in the cases that need more than one product.

In every function, `y` has shape (tests, n). Each row holds a test's residuals under the null
hypothesis, scaled to a sum of squares of 1, and 0 for a missing sample. The results have shape
(tests, draws). A sum over the samples is a matrix product of an array of tests with one of draws.

The partial correlation r of y with the tested columns gives the statistic on d degrees of freedom:

    t = r sqrt(d / (1 - r^2))        F = (r^2 / k) d / (1 - r^2)
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from pdfdr.core.base._threads import product
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.linear._least_squares import Solver
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._projection import NEGLIGIBLE, Projection


def multiple_correlation(parts: list[Floats]) -> Floats:
    """From the correlations with k orthonormal columns. With one column the sign is kept."""
    return np.sqrt(sum(part * part for part in parts)) if len(parts) > 1 else parts[0]


def after_flips(
    y: Floats, nuisance: Projection, model: Model, signs: Floats
) -> tuple[Floats, Floats | None]:
    """The partial correlations after sign flips, and the sums of squares that they refer to.

    With S the diagonal matrix of a draw's signs, q an orthonormal tested column and P the
    projection on the nuisance:

        r = q' S y / sqrt(1 - y' S P S y)

    The denominator is needed because flipped residuals are no longer orthogonal to the nuisance.
    Its square is the second result, which is None if there is no nuisance.
    """
    solver, parts = Solver(nuisance, model.tested), []
    for direction in solver.directions:
        q = np.where(solver.estimable, direction, np.nan)
        parts.append(product(y, (q * signs).T) if len(q) == 1 else product(y * q, signs.T))
    r = multiple_correlation(parts)
    if model.strata is None and not len(model.confounds):
        return r, None
    squares = 1 - nuisance.inner_products(y, signs, signs)
    squares[squares < NEGLIGIBLE] = np.nan
    return r / np.sqrt(squares), squares


def after_permutations(y: Floats, present: Floats, model: Model, columns: Floats) -> Floats:
    """The partial correlations of tests with missing samples. `columns` has shape (k, draws, n).

    Each test has its own projection P on the nuisance, and G[i, j] = x_i' x_j - x_i' P x_j.
    """
    nuisance = model.nuisance(present)
    centred = [column - column.mean(axis=1, keepdims=True) for column in columns]

    def gram(i: int, j: int) -> tuple[Floats, Floats]:
        raw = product(present, (centred[i] * centred[j]).T)
        return raw - nuisance.inner_products(present, centred[i], centred[j]), 1e-12 * raw

    return _orthonormalised(y, centred, gram)


def after_few_gaps(y: Floats, losses: Any, starts: Ints, directions: list[Floats]) -> Floats:
    """The same from the directions q of complete tests, with G[i, j] = q_i' q_j - (D q_i)' (D q_j).

    `losses` is the D of `FewGaps`. A test's rows of it run from its start to the next.
    """
    from scipy.sparse import csr_array

    count = losses.shape[0]
    sum_by_test = csr_array((np.ones(count), np.arange(count), starts), (len(y), count))
    lost = [losses @ q.T for q in directions]

    def gram(i: int, j: int) -> tuple[Floats, Floats]:
        entry = sum_by_test @ (lost[i] * lost[j])
        whole = np.einsum("dn,dn->d", directions[i], directions[j])
        return np.subtract(whole, entry, out=entry), np.array(1e-10)

    return _orthonormalised(y, directions, gram)


def _orthonormalised(
    y: Floats, columns: list[Floats], gram: Callable[[int, int], tuple[Floats, Floats]]
) -> Floats:
    """The correlation of y with columns whose Gram matrix G differs for every test and draw.

    `gram` gives an entry of G, and the size of its rounding error. With the Cholesky factor
    G = L L', the correlations with the orthonormalised columns are L^-1 X' y. L is built row by
    row, and each of its entries is an array with shape (tests, draws).
    """
    lower: list[list[Floats]] = []
    parts: list[Floats] = []
    for i, column in enumerate(columns):
        row: list[Floats] = []
        for j in range(i):  # L[i, j] = (G[i, j] - sum of L[i, m] L[j, m] over m < j) / L[j, j]
            entry = gram(i, j)[0]
            for m in range(j):
                entry -= row[m] * lower[j][m]
            row.append(entry / lower[j][j])
        diagonal, rounding = gram(i, i)  # L[i, i]^2 = G[i, i] - sum of L[i, m]^2
        part = product(y, column.T)  # forward substitution
        for entry, earlier_part in zip(row, parts, strict=True):
            diagonal -= entry * entry
            part -= entry * earlier_part
        diagonal[diagonal <= rounding] = np.nan  # the column is collinear in this test
        lower.append([*row, np.sqrt(diagonal, out=diagonal)])
        parts.append(np.divide(part, diagonal, out=part))
    return multiple_correlation(parts)
