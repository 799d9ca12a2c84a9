"""Kernels for the false discovery rate. Each gives its terms before any stepping."""

import math

import numpy as np

from pdfdr.core.base._sort import search_rows, top_ranks
from pdfdr.core.base._types import Floats
from pdfdr.core.stepwise._ranked import Ranked, harmonic, step_up


def bh(r: Ranked) -> Floats:
    # m / i comes first, as in R: it is exactly 1 at the top rank, where p m / m need not be p.
    return r.times(r.times(r.x, r.m / r.rank), r.pi0)


def by(r: Ranked) -> Floats:
    return r.times(r.x, harmonic(r.m) * r.m / r.rank)


def storey(r: Ranked, lambda_: float) -> Floats:
    return np.where(r.x <= r.scaled(np.asarray(lambda_)), bh(r), r.one)


def qvalue(r: Ranked, pfdr: bool) -> Floats:
    if not pfdr:
        return bh(r)
    chance = r.any_of(r.m)
    ratio = r.x - chance if r.log else r.x / chance
    ratio = np.where(r.p < 1e-260, r.scaled(1 / r.m), ratio)  # the limit at p = 0
    return bh(r._replace(x=ratio))


def bc(r: Ranked, offset: int) -> Floats:
    p = r.p
    mirrored = p.shape[1] - search_rows(p, 1 - p)
    return np.where(p < 0.5, r.scaled((offset + mirrored) / r.rank), r.one)


def bky(r: Ranked) -> Floats:
    """The least alpha at which the two-stage procedure rejects.

    With b the BH values, that is a / (1 - a) for a = min over k of max(b(k), b (m - k) / m).
    The first part rises with k and the second falls, so the least is where they cross.
    """
    b = np.minimum(step_up(bh(r)), r.one)
    crossings = np.where(r.m > r.rank, r.times(b, r.m / (r.m - r.rank)), np.inf)
    k = search_rows(crossings, b)
    padded = np.concatenate([b, np.full((len(b), 1), r.one)], axis=1)
    a = np.minimum(np.take_along_axis(padded, k, 1), r.times(b, (r.m - k) / r.m))
    return r.times(a, 1 / (1 - r.plain(a)))


def gbs(r: Ranked) -> Floats:
    return r.times(r.x, r.left / r.rank / (1 - r.p))


def nfdr(r: Ranked) -> Floats:
    return np.minimum(r.times(r.x, r.m / top_ranks(r.x)), r.one)


def cfdr(r: Ranked) -> Floats:
    return r.times(nfdr(r), harmonic(top_ranks(r.x).astype(np.float64)))


def rfdr(r: Ranked, base: str) -> Floats:
    values = nfdr(r) if base == "nfdr" else step_up(bh(r))
    n = values.shape[1]
    rank = np.rint(top_ranks(r.x) / (1 - 1 / math.e)).astype(np.intp)
    return np.where(rank > n, r.one, np.take_along_axis(values, np.minimum(rank, n) - 1, 1))


def unchanged(r: Ranked) -> Floats:
    return r.x.copy()
