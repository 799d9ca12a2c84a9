"""A fingerprint of some values, which their order and their missing values do not change.

Each value is rounded to float32, so that a file in single precision keeps the fingerprint. With
b(x) the 32 bits of a value read as a whole number,

    digest = sum of b(x)^2 over the values that are not missing, modulo 2^64.

Without the square, changes would often cancel, as when half the signs are flipped each way.
Because it is a sum, the fingerprint of a whole follows from those of its parts. It guards against
accidents, and not against forgery.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pdfdr.core.base._types import Array

_BLOCK = 2**16
"""So many values are read at a time, which stay in the processor's cache."""


class Fingerprint(NamedTuple):
    size: int
    """How many values are not missing."""
    digest: int


def fingerprint(values: Array) -> Fingerprint:
    return fingerprints(values.ravel("K")[None])[0]


def fingerprints(rows: Array) -> list[Fingerprint]:
    """The fingerprint of each row of a matrix."""
    sizes, digests = np.full(len(rows), rows.shape[1]), np.zeros(len(rows), np.uint64)
    height = max(_BLOCK // max(rows.shape[1], 1), 1)
    with np.errstate(over="ignore", under="ignore"):
        for top in range(0, len(rows), height):
            some = slice(top, top + height)
            for left in range(0, rows.shape[1], _BLOCK):
                block = rows[some, left : left + _BLOCK].astype(np.float32, order="C")
                bits, missing = block.view(np.uint32), np.isnan(block)
                if missing.any():
                    bits *= ~missing
                    sizes[some] -= [np.count_nonzero(row) for row in missing]
                digests[some] += np.einsum("ij,ij->i", bits, bits, dtype=np.uint64)
    return list(map(Fingerprint, sizes.tolist(), digests.tolist()))


def joined(parts: Iterable[Fingerprint]) -> Fingerprint:
    """The fingerprint of all the values of some parts."""
    size = digest = 0
    for part in parts:
        size, digest = size + part.size, digest + part.digest
    return Fingerprint(size, digest % 2**64)
