"""Square matrices of tests, in which each pair appears twice but counts once."""

import numpy as np

from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.inputs._families import warn_of
from pdfdr.core.inputs._reading import Inputs
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.procedures._decisions import adjust
from pdfdr.core.procedures._methods import Procedure


def off_diagonal(inputs: Inputs, columns: Ints | None = None) -> Inputs:
    """The inputs without the diagonal, which may hold anything.

    `columns[i]` is the column that has the label of row i, if they are not in the same order.
    """
    shape = np.shape(inputs.values)
    if len(inputs.axes) != 2 or shape[inputs.axes[0]] != shape[inputs.axes[1]]:
        spanned = tuple(shape[i] for i in inputs.axes)
        raise ValueError(
            f"pairwise needs a square matrix; got the shape {spanned}. "
            "For a stack of matrices, say which two dimensions they span."
        )
    i, j = (np.indices(shape, sparse=True)[axis] for axis in inputs.axes)
    own_column = i if columns is None else columns[i]
    if hasattr(inputs.values, "dask"):  # then the mask is lazy too, and a refusal comes before it
        own_column = np.asarray(own_column, like=inputs.values)
    return inputs._replace(ignored=own_column == j)


def pairwise(
    tests: Tests, procedure: Procedure, as_neglog10: bool, columns: Ints | None = None
) -> Floats:
    """Adjust one test for each pair, from whichever triangle has it, and mirror the result."""
    n = tests.layouts[0].inner[0]
    if not tests.values.size:
        return np.empty(0)
    cells = np.arange(tests.values.size).reshape(-1, n, n)
    cells = cells if columns is None else cells[..., columns]
    i, j = np.triu_indices(n, 1)
    upper, lower = cells[:, i, j].ravel(), cells[:, j, i].ravel()
    above, below = (tests.statistic.extremity(tests.values[side]) for side in (upper, lower))
    differs = ~(np.isclose(above, below, rtol=1e-6, atol=0) | np.isnan(above) | np.isnan(below))
    if differs.any():
        k = int(differs.argmax())
        raise ValueError(
            f"pairwise needs a symmetric matrix, but row {i[k % i.size]}, column {j[k % i.size]} "
            f"holds {tests.values[upper[k]]:g} and its mirror {tests.values[lower[k]]:g}. If each "
            "cell is a test of its own, adjust them as one family; or make one triangle missing."
        )
    result = adjust(tests.take(np.where(np.isnan(above), lower, upper)), procedure, as_neglog10)
    warn_of(result.notes, tests.families.label)
    out = np.full(tests.values.size, np.nan)
    out[upper] = out[lower] = result.values
    return out if tests.masked is None else np.where(tests.masked, np.nan, out)
