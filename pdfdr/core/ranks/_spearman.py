"""Spearman's rank correlation of each test with one predictor."""

from functools import lru_cache

import numpy as np

from pdfdr.core.base._types import Floats
from pdfdr.core.inputs._statistic import Statistic
from pdfdr.core.ranks._association import association_tail
from pdfdr.core.ranks._ranking import Ranks, rank_squares, ranks_beside, ranks_of
from pdfdr.core.ranks._result import RankResult
from pdfdr.core.tails import Tails

_CURVE_POINTS, _MOST_SAMPLES_FOR_CURVE = 256, 2000


def spearman(values: Floats, x: Floats, normal: bool) -> RankResult:
    """The correlation of the ranks. `normal` gives SciPy's p-value, which is from Student's t."""
    y_ranks, x_ranks = ranks_of(values), ranks_beside(x, values)
    n = y_ranks.ties.n
    products = np.einsum("ij,ij->i", x_ranks.values, y_ranks.values) - n * ((n + 1) / 2) ** 2
    squares = rank_squares(x_ranks.ties) * rank_squares(y_ranks.ties)
    defined = (squares > 0) & (n > 2)
    rho = np.where(defined, products, 0) / np.sqrt(np.where(defined, squares, 1))
    rho = rho.clip(-1, 1)
    if normal:
        log_tail = Statistic("r", "greater", (np.maximum(n - 2.0, 1),)).logp(np.abs(rho))
    else:
        log_tail = _log_tail(np.where(defined, rho, np.nan), x_ranks, y_ranks)
    return RankResult(rho, rho, Tails(log_tail, np.sign(rho)), n).only(defined)


def _log_tail(rho: Floats, x: Ranks, y: Ranks) -> Floats:
    """The tests without gaps or ties have one null distribution, so they share a curve."""
    n, width = y.ties.n, y.values.shape[1]
    log_tail = np.full(n.size, np.nan)
    defined = ~np.isnan(rho)
    shared = defined & (n == width) & (width <= _MOST_SAMPLES_FOR_CURVE)
    shared[y.ties.test] = False
    if shared.any():
        curve = _curve(np.sort(x.values[shared.argmax()]).tobytes())
        log_tail[shared] = np.interp(np.abs(rho[shared]), *curve)
    if (own := defined & ~shared).any():
        z = rho[own] * np.sqrt(n[own] - 1)
        log_tail[own] = association_tail(z, x.values[own], y.values[own])
    return log_tail


@lru_cache(maxsize=64)
def _curve(x_ranks: bytes) -> tuple[Floats, Floats]:
    """Values of rho, and their log tails, for tests without ties."""
    x = np.tile(np.frombuffer(x_ranks), (_CURVE_POINTS, 1))
    n, rho = x.shape[1], np.linspace(0, 1, _CURVE_POINTS)
    y = np.broadcast_to(np.arange(1.0, n + 1), x.shape)
    return rho, association_tail(rho * np.sqrt(n - 1), x, y)
