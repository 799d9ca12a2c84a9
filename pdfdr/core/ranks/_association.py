"""The permutation tail of a correlation of ranks, with any ties on either side.

The samples form a table of x's classes by y's classes. Under the null it is a random table with
those margins, and the statistic is T = sum of count(i, j) u(i) v(j), where u and v are the classes'
scores. Its tail is Skovgaard's (1987) double saddlepoint. With a(i) and b(j) the margins, minimise

    f(beta, theta) = sum_i a(i) ln sum_j b(j) / n exp(beta(j) + theta u(i) v(j))
                     - sum_j b(j) beta(j) - theta T.

Then w = sqrt(-2 f), u = theta sqrt(det f'' / prod b(j)), and the tail is Phi(-w - ln(u / w) / w).
If T moves in steps of h, T - h / 2 replaces T, and 2 sinh(theta h / 2) / h replaces theta in u.
"""

from typing import NamedTuple

import numpy as np

from pdfdr.core.base._threads import slices
from pdfdr.core.base._types import Floats, Ints

_ROWS, _COLUMNS = 40, 12
"""The classes of the side with the finer ranks, and of the other. The cost is cubic in the last."""
_NORMAL_UP_TO, _SADDLEPOINT_FROM = 1.7, 2.3
"""Standard scores. Between them the two tails are blended, so that there is no jump."""
_NEAREST_TO_MAXIMUM = 0.99
"""The saddlepoint fails at the greatest T of the classes, so T is kept under this share of it."""
_TESTS_AT_ONCE, _MOST_STEPS = 200, 100


class _Classes(NamedTuple):
    """Each array has the shape (tests, classes). A class may be empty."""

    counts: Floats
    scores: Floats
    """The classes' mean ranks, scaled to mean 0 and variance 1 over the samples."""

    def of(self, tests: Ints) -> "_Classes":
        return _Classes(self.counts[tests], self.scores[tests])


def association_tail(z: Floats, x_ranks: Floats, y_ranks: Floats) -> Floats:
    """The log of the one-sided tail of z = r sqrt(n - 1), on its own side.

    The ranks have the shape (tests, samples), with 0 for a gap. Neither may be constant.
    """
    from scipy.special import log_ndtr

    n = np.count_nonzero(y_ranks, axis=1)
    x_jump, y_jump = _largest_jump(x_ranks, n), _largest_jump(y_ranks, n)
    step = x_jump * y_jump
    total = np.abs(z) * n / np.sqrt(n - 1) - step / 2
    corrected = total * np.sqrt(n - 1) / n
    log_tail = log_ndtr(-corrected)

    far = np.flatnonzero(corrected > _NORMAL_UP_TO)
    for tests in (far[piece] for piece in slices(far.size, _TESTS_AT_ONCE)):
        x, y = x_ranks[tests], y_ranks[tests]
        y = np.where((z[tests, None] < 0) & (y > 0), n[tests, None] + 1 - y, y)
        x_is_finer = (x_jump[tests] <= y_jump[tests])[:, None]
        rows = _classes(np.where(x_is_finer, x, y), _ROWS)
        columns = _classes(np.where(x_is_finer, y, x), _COLUMNS)
        far_tail = _table_tail(rows, columns, total[tests], step[tests])
        weight = np.interp(corrected[tests], [_NORMAL_UP_TO, _SADDLEPOINT_FROM], [0, 1])
        log_tail[tests] += weight * (far_tail - log_tail[tests])
    return log_tail


def _largest_jump(ranks: Floats, n: Ints) -> Floats:
    """The greatest distance between successive ranks, in standard deviations of the ranks."""
    in_order = np.sort(ranks, axis=1)
    jumps = np.diff(in_order, axis=1) * (in_order[:, :-1] > 0)
    variance = np.einsum("ij,ij->i", ranks, ranks) / n - ((n + 1) / 2) ** 2
    return jumps.max(axis=1) / np.sqrt(variance)


def _classes(ranks: Floats, size: int) -> _Classes:
    """Merge neighbouring ranks. The classes are narrowest at the ends, which decide a far tail."""
    present = ranks > 0
    n = np.count_nonzero(present, axis=1, keepdims=True)
    centred = np.where(present, ranks - (n + 1) / 2, 0)
    place = (np.arccos(-2 * centred / n) * (size / np.pi)).astype(np.intp)
    cells = (place + size * np.arange(len(ranks))[:, None]).ravel()
    counts, sums = (
        np.bincount(cells, weights.ravel(), size * len(ranks)).reshape(-1, size).astype(float)
        for weights in (present, centred)
    )
    means = sums / np.maximum(counts, 1)
    return _Classes(counts, means / np.sqrt(np.sum(sums * means, axis=1, keepdims=True) / n))


def _table_tail(rows: _Classes, columns: _Classes, total: Floats, step: Floats) -> Floats:
    from scipy.special import log_ndtr

    greatest, log_floor = _most_extreme(rows, columns)
    total = np.minimum(total, _NEAREST_TO_MAXIMUM * greatest)
    f, theta, log_determinant = _minimised(rows, columns, total)
    w, half = np.sqrt(-2 * f), theta * step / 2
    log_theta = half + np.log(-np.expm1(-2 * half) / step)
    log_margins = np.sum(np.log(np.maximum(columns.counts, 1)), axis=1)
    log_u = log_theta + (log_determinant - log_margins) / 2
    return np.maximum(log_ndtr(-w - (log_u - np.log(w)) / w), log_floor)


def _most_extreme(rows: _Classes, columns: _Classes) -> tuple[Floats, Floats]:
    """T, and the log of the probability, of the table in which x and y have one order."""
    from scipy.special import gammaln

    a, b = rows.counts[:, :, None], columns.counts[:, None, :]
    a_ends, b_ends = np.cumsum(a, axis=1), np.cumsum(b, axis=2)
    table = np.maximum(np.minimum(a_ends, b_ends) - np.maximum(a_ends - a, b_ends - b), 0)
    total = np.einsum("tij,ti,tj->t", table, rows.scores, columns.scores)

    def log_factorials(counts: Floats) -> Floats:
        return np.sum(gammaln(counts + 1), axis=(1, 2))

    margins = log_factorials(a) + log_factorials(b)
    return total, margins - log_factorials(a_ends[:, -1:]) - log_factorials(table)


def _minimised(rows: _Classes, columns: _Classes, total: Floats) -> tuple[Floats, Floats, Floats]:
    """f, theta and ln det f'' at the minimum, by Newton's steps, which are halved until f falls."""
    point = np.zeros((total.size, _COLUMNS + 1))
    f, gradient, hessian = _objective(point, rows, columns, total)
    length, active = np.ones(total.size), np.arange(total.size)
    for _ in range(_MOST_STEPS):
        direction = np.linalg.solve(hessian[active], gradient[active, :, None])[:, :, 0]
        unfinished = np.sum(direction * gradient[active], axis=1) > 1e-6
        active, direction = active[unfinished], direction[unfinished]
        if not active.size:
            break
        trial = point[active] - length[active, None] * direction
        found = _objective(trial, rows.of(active), columns.of(active), total[active])
        falls = found[0] < f[active]
        for state, new in zip((point, f, gradient, hessian), (trial, *found), strict=True):
            state[active[falls]] = new[falls]
        length[active] = np.where(falls, 1, length[active] / 2)
    return f, point[:, -1], np.linalg.slogdet(hessian)[1]


def _objective(
    point: Floats, rows: _Classes, columns: _Classes, total: Floats
) -> tuple[Floats, Floats, Floats]:
    """f, its gradient and its Hessian. `point` holds each beta(j), and then theta."""
    (a, u), (b, v) = rows, columns
    beta, theta, n = point[:, :-1], point[:, -1], b.sum(axis=1, keepdims=True)
    with np.errstate(divide="ignore"):
        offset = beta + np.log(b / n)
    shares = (theta[:, None] * v)[:, :, None] * u[:, None, :]  # (tests, columns, rows)
    shares += offset[:, :, None]
    peak = shares.max(axis=1)
    shares -= peak[:, None, :]
    np.exp(shares, out=shares)
    sums = shares.sum(axis=1)
    shares /= sums[:, None, :]
    f = np.sum(a * (peak + np.log(sums)), axis=1) - np.sum(b * beta, axis=1) - theta * total

    expected = shares * a[:, None, :]
    margin, mean_v = expected.sum(axis=2), (v[:, None, :] @ shares)[:, 0]
    gradient = np.column_stack([margin - b, np.sum(a * u * mean_v, axis=1) - total])

    # A shift of all the betas changes nothing, and neither does the beta of an empty class. The
    # terms in b make the matrix regular, and scale its determinant alike at every point.
    hessian, diagonal = np.empty((*point.shape, _COLUMNS + 1)), np.arange(_COLUMNS)
    hessian[:, :-1, :-1] = b[:, :, None] * (b / n)[:, None, :] - expected @ shares.swapaxes(1, 2)
    hessian[:, diagonal, diagonal] += margin + (b == 0) + 1e-10
    deviations = (v[:, :, None] - mean_v[:, None, :]) * u[:, None, :]
    expected *= deviations
    hessian[:, -1, :-1] = hessian[:, :-1, -1] = expected.sum(axis=2)
    hessian[:, -1, -1] = np.einsum("tji,tji->t", expected, deviations) + 1e-10
    return f, gradient, hessian
