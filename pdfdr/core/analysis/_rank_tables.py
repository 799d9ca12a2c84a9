"""Run a rank test on one chunk of tests, in pieces that bound the memory."""

from typing import Any

import numpy as np

from pdfdr.core.base._threads import PIECE, parallel, slices
from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.design._rank_designs import values_to_rank
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._sparse import SparseSamples
from pdfdr.core.ranks._groups import sides_of
from pdfdr.core.ranks._tests import MannWhitney, RankTest, SignedRank

OF_TWO_GROUPS = tuple(
    f"{what}_{side}" for what in ("n", "mean", "nonzero") for side in ("baseline", "group")
)
_DENSE_VALUES, _STORED_VALUES, _PAIRS = 3 * PIECE, 4 * PIECE, 8 * PIECE
"""What one piece may hold."""


def table(samples: Any, model: Model, test: RankTest, names: tuple[str, ...]) -> Floats:
    """The results, with shape (names * contrasts, tests)."""
    found = np.full((len(names), test.n_contrasts, len(samples)), np.nan)

    def put(rows: Ints, values: Any, unreduced: Any) -> None:
        result = test.run(values)
        columns = {"effect": result.effect, "statistic": result.statistic, "n": result.n}
        columns |= {"p": result.tails.p, "z": result.tails.z}
        if OF_TWO_GROUPS[0] in names:
            columns |= _two_groups(values, unreduced, model, test)
        untested = np.isnan(result.statistic)
        for place, name in enumerate(names):
            found[place][:, rows] = np.where(untested, np.nan, columns.get(name, np.nan)).T

    def dense_piece(rows: Ints) -> None:
        selected = model.select(samples[rows])
        if (empty := np.isnan(selected[:, 0])).any():  # such as the land in a map of the sea
            empty[empty] = np.isnan(selected[empty]).all(axis=1)
            rows, selected = rows[~empty], selected[~empty]
        if rows.size:
            put(rows, values_to_rank(selected, model), selected)

    def sparse_piece(rows: Ints) -> None:
        stored: Any = model.select(samples.matrix[rows])
        stored.eliminate_zeros()
        put(rows, stored, None)

    dense = np.arange(len(samples))
    if isinstance(samples, SparseSamples) and test.takes_sparse and model.subjects is None:
        sparse, dense = _by_gaps(samples)
        parallel(sparse_piece, _sparse_pieces(samples, sparse, model, test))
    per_piece = min(_DENSE_VALUES // model.used.size, _PAIRS // max(test.n_pairs, 1))
    per_piece = min(per_piece, 16 * _DENSE_VALUES // samples.shape[1])
    parallel(dense_piece, [dense[piece] for piece in slices(dense.size, max(per_piece, 1))])
    return found.reshape(len(names) * test.n_contrasts, len(samples))


def _by_gaps(samples: SparseSamples) -> tuple[Ints, Ints]:
    """The tests inside the mask that store no NaN, and those that do."""
    matrix = samples.matrix
    has_gap = np.zeros(len(samples), bool)
    has_gap[np.searchsorted(matrix.indptr, np.flatnonzero(np.isnan(matrix.data)), "right") - 1] = 1
    inside = np.ones_like(has_gap) if samples.where is None else samples.where
    return np.flatnonzero(inside & ~has_gap), np.flatnonzero(inside & has_gap)


def _sparse_pieces(samples: SparseSamples, rows: Ints, model: Model, test: RankTest) -> list[Ints]:
    """A test costs the values that it stores among the used samples, and its results."""
    used_share = max(model.used.size / samples.shape[1], 1 / 16)
    costs = np.diff(samples.matrix.indptr)[rows] * used_share + 16 * test.n_contrasts
    piece = (np.cumsum(costs) - costs) // _STORED_VALUES
    return np.split(rows, np.flatnonzero(np.diff(piece)) + 1) if rows.size else []


def _two_groups(values: Any, unreduced: Any, model: Model, test: RankTest) -> dict[str, Floats]:
    """The columns of describe=True. Of pairs, only the complete ones count."""
    subjects = model.subjects
    is_change = subjects is not None and subjects.weights.size == 2
    if isinstance(test, MannWhitney) and not is_change:
        sides = sides_of(values, test.groups, test.tested)
    elif subjects is not None and is_change and isinstance(test, SignedRank):
        baseline_first = np.eye(2)[np.argsort(subjects.weights[0])]
        unpaired = model._replace(subjects=subjects._replace(weights=baseline_first))
        both = values_to_rank(unreduced, unpaired)
        sides = [x[:, 0] for x in sides_of(both, np.repeat([0, 1], model.size), slice(1, 2))]
    else:
        return {}
    return dict(zip(OF_TWO_GROUPS, sides, strict=True))
