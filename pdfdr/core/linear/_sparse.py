"""Sparse samples, which are made dense a few tests at a time."""

from typing import Any

import numpy as np

from pdfdr.core.base._types import Bools, Floats, Ints


class SparseSamples:
    """It stands for an array with shape (tests, samples). Indexing its rows gives dense ones.

    Only rows can be indexed. A NumPy function that is given the whole object makes all of it dense,
    which is right but takes the memory. So a pass reads `samples[rows]`, piece by piece.
    """

    ndim = 2

    def __init__(self, matrix: Any, where: Bools | None = None) -> None:
        """`matrix` is any of SciPy's. The tests outside `where` are missing."""
        from scipy.sparse import csr_array

        if matrix.dtype.kind == "c":
            raise TypeError("The samples are complex. Pass real numbers, such as their magnitudes.")
        self.dtype = np.dtype(np.float32 if matrix.dtype == np.float32 else float)
        self.matrix, self.where = csr_array(matrix, dtype=self.dtype), where
        if not self.matrix.has_canonical_format:
            self.matrix = self.matrix.copy()  # the caller's must not change
            self.matrix.sum_duplicates()
        self.shape: tuple[int, int] = self.matrix.shape

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, rows: slice | Ints | Bools) -> Floats:
        dense: Floats = self.matrix[rows].toarray()
        if self.where is not None:
            dense[~self.where[rows]] = np.nan
        return dense

    def __array__(self, dtype: Any = None, copy: object = None) -> Floats:
        return np.asarray(self[:], dtype)
