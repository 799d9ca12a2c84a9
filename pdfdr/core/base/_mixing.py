"""Maximum-likelihood weights for a mixture of fixed components.

The log-likelihood is concave in the weights. Each step maximises its quadratic expansion by
non-negative least squares (Wang 2007; Kim, Carbonetto, Stephens and Anitescu 2020).
"""

from typing import NamedTuple

import numpy as np

from pdfdr.core.base._threads import parallel, slices
from pdfdr.core.base._types import Array, Floats

MOST_STEPS = 200
_ROWS = 1 << 13


class Mixing(NamedTuple):
    weights: Floats
    value: float
    """The log-likelihood, with the prior."""
    converged: bool
    steps: int


def mixing_weights(
    chances: Array,
    counts: Array,
    prior: float = 0.0,
    start: Floats | None = None,
    tolerance: float = 1e-7,
) -> Mixing:
    """Maximise sum(counts * log(chances @ w)) + prior * log(w[0]) over weights that sum to 1.

    `chances` has a row for each observation or bin, and a column for each component. The mean
    log-likelihood ends provably within `tolerance` of its maximum.
    """
    k, total = chances.shape[1], counts.sum() + prior
    shares, extra, pieces = counts / total, prior / total, slices(len(chances), _ROWS)

    def density(w: Floats) -> Floats:
        return np.concatenate([chances[s] @ w for s in pieces]) if pieces[1:] else chances @ w

    def value(f: Floats, w: Floats) -> float:
        return float(shares @ np.log(f) + (extra and extra * np.log(w[0])))

    def slopes(s: slice) -> Floats:
        root = np.sqrt(shares[s])
        scaled = chances[s] * (root / f[s])[:, None]
        return np.vstack([scaled.T @ scaled, root @ scaled])

    w = np.full(k, 1 / k) if start is None else start
    f, steps = density(w), 0
    with np.errstate(all="ignore"):
        best = value(f, w)
        for steps in range(MOST_STEPS + 1):
            both = np.sum(parallel(slopes, pieces), axis=0) if pieces[1:] else slopes(pieces[0])
            curvature, gain = both[:-1], both[-1]
            if extra:
                curvature[0, 0] += extra / w[0] ** 2
                gain[0] += extra / w[0]
            if gain.max() < 1 + tolerance or steps == MOST_STEPS:
                break
            # Far from the top the expansion is poor, and a step of EM does better.
            target = _best_of_expansion(curvature, gain, w) if gain.max() < 20 else None
            if target is not None:
                f_target = density(target)
                # No observation may lose most of its density at once: it would take long to regain.
                loss = max(np.max(1 - f_target / f), 1 - target[0] / w[0] if extra else 0)
                for reach in min(1.0, 0.9 / max(loss, 0.1)) / 4.0 ** np.arange(4):
                    tried = f + reach * (f_target - f), w + reach * (target - w)
                    if (found := value(*tried)) > best:
                        (f, w), best = tried, found
                        break
                else:
                    target = None
            if target is None:
                w = (w + 1e-9) * gain
                w /= w.sum()
                f = density(w)
                best = value(f, w)
    return Mixing(w, best * total, bool(gain.max() < 1 + tolerance), steps)


def _best_of_expansion(curvature: Floats, gain: Floats, w: Floats) -> Floats | None:
    from scipy.linalg.lapack import dpotrf, dtrtrs
    from scipy.optimize import nnls

    scale = np.sqrt(curvature.diagonal() + 1e-6)
    ridge = 1e-9  # towards the present weights, so that it moves no optimum
    root, failed = dpotrf(curvature / np.outer(scale, scale) + ridge * np.eye(w.size))
    if failed:
        return None
    wanted = dtrtrs(root, (2 * gain - 1) / scale + ridge * w * scale, trans=1)[0]
    try:
        target = nnls(root, wanted, maxiter=30 * w.size)[0] / scale
    except (RuntimeError, ValueError):
        return None
    return target / target.sum() if target.any() else None
