"""A fingerprint of some values, which their order and their missing values do not change.

Each value is rounded to float32, so that a file in single precision keeps the fingerprint. With
b the 32 bits of a value read as a whole number,

    digest = sum of (b + floor(b / 2^21))^2 over the values that are not missing, modulo 2^32.

Without the square, changes would often cancel, as when half the signs are flipped each way. The
second term brings the sign and the exponent down to bits that the square keeps. Because the digest
is a sum, that of a whole follows from those of its parts. It guards against accidents, and not
against forgery.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base._threads import PIECE, slices
from pdfdr.core.base._types import Array


class Fingerprint(NamedTuple):
    size: int
    """How many values are not missing."""
    digest: int


def fingerprint(values: Array) -> Fingerprint:
    flat = values.ravel("K")
    if flat.size > PIECE:
        return joined(fingerprint(flat[part]) for part in slices(flat.size))
    size, digest = _sums(flat)
    return Fingerprint(int(size), int(digest))


def fingerprints(rows: Sequence[Array] | Array) -> list[Fingerprint]:
    """The fingerprint of each of some arrays of one shape. Small ones are taken together."""
    together = PIECE // max(rows[0].size, 1)
    if together < 2 or len(rows) == 1:
        return list(map(fingerprint, rows))
    found: list[Fingerprint] = []
    for some in slices(len(rows), together):
        sizes, digests = _sums(np.reshape(rows[some], (some.stop - some.start, -1)))
        found += map(Fingerprint, np.broadcast_to(sizes, digests.shape).tolist(), digests.tolist())
    return found


def _sums(block: Array) -> tuple[Any, Any]:
    """The size and the digest along the last axis of a block that fits in the processor's cache."""
    with np.errstate(over="ignore", under="ignore"):
        single = block.astype(np.float32)
    bits, missing, size = single.view(np.uint32), np.isnan(single), block.shape[-1]
    if n_missing := np.count_nonzero(missing):
        bits *= ~missing
        size -= n_missing if block.ndim == 1 else np.count_nonzero(missing, axis=-1)
    bits += bits >> 21
    bits *= bits
    return size, np.add.reduce(bits, axis=-1, dtype=np.uint32)


def joined(parts: Iterable[Fingerprint]) -> Fingerprint:
    """The fingerprint of all the values of some parts."""
    size = digest = 0
    for part in parts:
        size, digest = size + part.size, digest + part.digest
    return Fingerprint(size, digest % 2**32)
