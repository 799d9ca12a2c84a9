"""Each sort-based method as its definition reads: slow, obvious, and sharing no code with pdfdr."""

import itertools
import math

import numpy as np


def count(p, t):
    return sum(x <= t for x in p)


def harmonic(n):
    return sum(1 / i for i in range(1, n + 1))


def step_up(p, term):
    return [min(1, *(term(t) for t in p if t >= x)) for x in p]


def step_down(p, term):
    """`term` takes a p-value and its rank."""
    ranked = list(enumerate(sorted(p), 1))
    return [min(1, max(term(t, i) for i, t in ranked if t <= x)) for x in p]


def any_of(p, n):
    return 1.0 if p == 1 else -math.expm1(n * math.log1p(-p))


def bonferroni(p):
    return [min(1, len(p) * x) for x in p]


def sidak(p):
    return [any_of(x, len(p)) for x in p]


def holm(p):
    return step_down(p, lambda t, i: (len(p) + 1 - i) * t)


def holm_sidak(p):
    return step_down(p, lambda t, i: any_of(t, len(p) + 1 - i))


def hochberg(p):
    return step_up(p, lambda t: (len(p) + 1 - count(p, t)) * t)


def simes(p):
    return min(len(p) * t / i for i, t in enumerate(sorted(p), 1))


def hommel(p):
    """Closed testing. Of the sets of one size that hold a test, the largest others are hardest."""
    others = [sorted(p[:i] + p[i + 1 :], reverse=True) for i in range(len(p))]
    return [
        max(simes([x, *rest[:k]]) for k in range(len(p))) for x, rest in zip(p, others, strict=True)
    ]


def bh(p):
    return step_up(p, lambda t: len(p) * t / count(p, t))


def by(p):
    return [min(1, q * harmonic(len(p))) for q in bh(p)]


def storey(p, lambda_=0.5):
    pi0 = (1 + len(p) - count(p, lambda_)) / ((1 - lambda_) * len(p))
    return step_up(p, lambda t: pi0 * len(p) * t / count(p, t) if t <= lambda_ else 1)


def bc(p, offset=1):
    def term(t):
        return (offset + sum(x >= 1 - t for x in p)) / count(p, t) if t < 0.5 else 1

    return step_up(p, term)


def abh(p):
    m = m0 = len(p)
    h = [(m - k) / (1 - t) if t < 1 else math.inf for k, t in enumerate(sorted(p))]
    for this, following in itertools.pairwise(h):
        if following > this:
            m0 = math.ceil(min(this, m))
            break
    return [q * m0 / m for q in bh(p)]


def bky(p):
    m, b = len(p), bh(p)
    a = [min(max(bk, x * (m - k) / m) for k, bk in enumerate([0, *sorted(b)])) for x in b]
    return [min(1, x / (1 - x)) if x < 1 else 1 for x in a]


def gbs(p):
    return step_down(p, lambda t, i: (len(p) + 1 - i) / i * t / (1 - t) if t < 1 else 1)


def qvalue(p, pi0, pfdr=False):
    m = len(p)

    def term(t):
        ratio = t if not pfdr else t / any_of(t, m) if t else 1 / m
        return m * ratio / count(p, t)

    return [pi0 * q for q in step_up(p, term)]


def nfdr(p):
    return [min(1, len(p) * x / count(p, x)) for x in p]


def cfdr(p):
    return [min(1, harmonic(count(p, x)) * q) for x, q in zip(p, nfdr(p), strict=True)]


def rfdr(p, base="nfdr"):
    values = {"nfdr": nfdr, "bh": bh}[base](sorted(p))
    ranks = [round(count(p, x) / (1 - 1 / math.e)) for x in p]
    return [values[rank - 1] if rank <= len(p) else 1 for rank in ranks]


def lfdr(p, pi0):
    """The majorant's slope at x is the least, over chords from its left, of the steepest."""
    points = [(0, 0), *((t, count(p, t) / len(p)) for t in set(p))]

    def slope(x):
        return min(
            max((fb - fa) / (b - a) for b, fb in points if b >= x)
            for a, fa in _hull(points)
            if a < x
        )

    return [min(1, pi0 / slope(x)) if x else 0 for x in p]


def _hull(points):
    return [(a, max(f for b, f in points if b == a)) for a, _ in points]


def weighted(method, p, w):
    w = np.asarray(w) / np.mean(w)
    x = [a / b for a, b in zip(p, w, strict=True)]
    if method != "holm":
        return globals()[method](x)
    left = [sum(b for a, b in zip(x, w, strict=True) if a >= t) for t in x]
    return [min(1, max(t * n for t, n in zip(x, left, strict=True) if t <= a)) for a in x]


CALLS = [
    *((name, {}) for name in ("bonferroni", "sidak", "holm", "holm_sidak", "hochberg", "hommel")),
    *((name, {}) for name in ("bh", "by", "storey", "abh", "bky", "gbs", "bc", "nfdr", "cfdr")),
    ("storey", {"lambda_": 0.3}),
    ("bc", {"offset": 0}),
    ("qvalue", {"pi0": 0.8}),
    ("qvalue", {"pi0": 0.8, "pfdr": True}),
    ("rfdr", {}),
    ("rfdr", {"base": "bh"}),
    ("lfdr", {"pi0": 0.8}),
]
"""Every sort-based method, with options under which a handful of tests raises no warning."""


def adjust(method, p, **options):
    """Missing values stay missing."""
    p = np.asarray(p, float)
    out, valid = np.full(p.shape, np.nan), ~np.isnan(p)
    out[valid] = globals()[method](p[valid].tolist(), **options) if valid.any() else []
    return out
