"""Local fdr from p-values: pi0 / f(p), for three estimates of the density f."""

import math
from collections.abc import Mapping

import numpy as np

from pdfdr.core.base._sort import top_ranks
from pdfdr.core.base._threads import fill
from pdfdr.core.base._types import Floats
from pdfdr.core.inputs._families import Families
from pdfdr.core.local._fit_checks import COULD_BE_NOISE, USUAL_LEVEL, could_be_noise
from pdfdr.core.stepwise import _beta_mixture
from pdfdr.core.stepwise._pi0 import ENOUGH, SMOOTHER, Estimator, count_between
from pdfdr.core.stepwise._ranked import Ranked, step_down

DENSITIES = ("grenander", "mixture", "kernel")


def default_pi0(own: Mapping[str, object]) -> Estimator:
    return Estimator("mixture") if own["estimator"] == "mixture" else SMOOTHER


def lfdr(r: Ranked, estimator: str) -> Floats:
    inverse = np.empty_like(r.x)  # 1 / f
    for row, x in enumerate(r.x):
        if estimator == "grenander":
            inverse[row] = _log_grenander(x) if r.log else _grenander(x, x.size)
        elif x[0] == x[-1]:
            inverse[row] = np.inf
            r.note(row, "The local fdr is 1, since no density fits a single distinct p-value.")
        elif estimator == "kernel":
            inverse[row] = r.scaled(_kernel(r.plain(x)))
        else:
            log_density, fit = _log_mixture(x if r.log else np.log(x))
            inverse[row] = -log_density if r.log else np.exp(-log_density)
            r.note(row, fit.note)
    # Rounding must not part tied p-values, nor put neighbours out of order.
    values = r.times(np.take_along_axis(step_down(inverse), top_ranks(r.x) - 1, 1), r.pi0)
    found = np.count_nonzero(r.plain(values) < USUAL_LEVEL, axis=1, keepdims=True)
    tails = r.plain(np.array([np.take_along_axis(r.x, np.maximum(found - 1, 0), 1), r.x[:, :1]]))
    checked = (found[:, 0] > 0) & (r.x.shape[1] >= ENOUGH)  # fewer get a warning about their pi0
    for row in np.flatnonzero(could_be_noise(found, tails, r.m) & checked).tolist():
        r.note(row, COULD_BE_NOISE)
    return values


def _grenander(p: Floats, m: int) -> Floats:
    """1 / slope of the least concave majorant: the isotonic regression of the spacings."""
    from scipy.optimize import isotonic_regression

    return m * isotonic_regression(np.diff(p, prepend=0.0)).x


def _log_grenander(logp: Floats) -> Floats:
    """The same on the log scale, a band of magnitudes at a time.

    The slope at p is unmoved by values above 2 m p, and values under p / 1e20 act as zeros.
    So each band can be rescaled into floating-point range together with its surroundings.
    """
    result = np.full(logp.size, -np.inf)
    start = int(np.searchsorted(logp, -np.inf, "right"))
    while start < logp.size:
        floor = logp[start]
        low = np.searchsorted(logp, floor - 60, "left")
        stop, high = np.searchsorted(logp, [floor + 500, floor + 560], "right")
        inverse = _grenander(np.exp(logp[low:high] - floor), logp.size)
        result[start:stop] = np.log(inverse[start - low : stop - low]) + floor
        start = int(stop)
    return result


def _log_mixture(logp: Floats) -> tuple[Floats, _beta_mixture.MixtureFit]:
    counts = count_between(np.exp(logp), _beta_mixture.EDGES, Families(logp.size))
    fit = _beta_mixture.fit_counts(counts[0])
    return fill(logp.size, lambda piece: fit.log_density(logp[piece])), fit


def _kernel(p: Floats) -> Floats:
    """phi(x) / density(x) for x = probit(p), from a Gaussian kernel estimate on binned data."""
    from scipy.ndimage import gaussian_filter1d
    from scipy.special import ndtri

    x = ndtri(np.clip(p, 1e-8, 1 - 1e-8))
    if x[0] == x[-1]:
        return np.exp(-(x**2) / 2)  # all were clipped alike: take a kernel of unit width
    q1, q3 = np.quantile(x, [0.25, 0.75])
    spread = min(x.std(ddof=1), (q3 - q1) / 1.34) or x.std(ddof=1)
    bandwidth = 1.5 * 0.9 * spread * x.size**-0.2
    step = max(bandwidth / 40, (x[-1] - x[0]) / 20_000)
    cell, part = np.divmod((x - x[0]) / step, 1)
    left, n = cell.astype(np.intp), int(cell[-1]) + 2
    binned = np.bincount(left, 1 - part, n) + np.bincount(left + 1, part, n)
    smooth = gaussian_filter1d(binned, bandwidth / step, mode="constant", truncate=6)
    density = (smooth[left] * (1 - part) + smooth[left + 1] * part) / (x.size * step)
    return np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi) / density
