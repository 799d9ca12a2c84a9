"""Simulated studies, and the error rate and power of a method on them.

Effects have a mean z of 3, and tests are two-sided. `calibrate` runs all of it.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

import pdfdr
from pdfdr import core
from tests.benchmarks.fields import null_map
from tests.methods import PLAIN

ALPHA, EFFECT, DRAWS = 0.05, 3.0, 20
SHAPES = {20: (4, 5), 1000: (25, 40), 20_000: (125, 160)}
RUNS = {20: 10_000, 1000: 2000, 37 * 49: 1000, 20_000: 200}
NOISES = "independent", "equicorrelated", "smooth"
OTHER_NOISES = {"real field": 37 * 49, "heavy tails": 20_000}
PI0S = 1, 0.9, 0.5
TABLE = pdfdr.methods().loc[PLAIN]
FWER = TABLE.index[TABLE["target"] == "controls the FWER"].tolist()

# Local methods are held to the FDR by the mean rule.
PROCEDURES = {name: {"method": name} for name in TABLE.index.drop(["lfdr", "locfdr"])} | {
    "bh, weighted": {},
    "qvalue, pfdr": {"method": "qvalue", "pfdr": True},
    "permutation": {},
}
LOCAL = {
    **{
        f"lfdr, {e}": {"method": "lfdr", "estimator": e} for e in ("grenander", "mixture", "kernel")
    },
    **{
        f"locfdr, {n}": {"method": "locfdr", "null": n}
        for n in ("mle", "theoretical", "central", "split")
    },
    "locfdr, mixture": {"method": "locfdr", "estimator": "mixture"},
}
PROCEDURES |= {name: options | {"rule": "mean"} for name, options in LOCAL.items()}


class Rate(NamedTuple):
    mean: float
    error: float

    @classmethod
    def of(cls, runs):
        runs = np.asarray(runs, float)
        if runs.size < 2:
            return cls(np.nan, np.nan)
        return cls(runs.mean(), runs.std(ddof=1) / np.sqrt(runs.size))

    def fails(self, errors=2):
        return self.mean - errors * self.error > ALPHA


def smooth_noise(rng, runs, shape, sigma):
    """Each cell is exactly N(0, 1)."""
    impulse = np.zeros(shape)
    impulse.flat[0] = 1
    scale = np.linalg.norm(gaussian_filter(impulse, sigma, mode="wrap"))
    white = rng.standard_normal((runs, *shape))
    return gaussian_filter(white, (0, *np.broadcast_to(sigma, len(shape))), mode="wrap") / scale


def noise(kind, rng, runs, m):
    if kind == "real field":
        return np.array([null_map("air, A1B", rng).ravel() for _ in range(runs)])
    if kind == "heavy tails":
        return rng.standard_t(8, (runs, m))
    if kind == "smooth":
        return smooth_noise(rng, runs, SHAPES[m], 1.5).reshape(runs, m)
    shared = 0.5 * (kind == "equicorrelated")
    own, common = rng.standard_normal((runs, m)), rng.standard_normal((runs, 1))
    return np.sqrt(1 - shared) * own + np.sqrt(shared) * common


def by_run(call, z, options):
    """A row a run; NaN where a fit is refused."""
    if options.get("method") != "locfdr":
        return call(z, 1, stat="z", **options).astype(float)
    out = np.full(z.shape, np.nan)
    for row, values in enumerate(z):
        try:
            out[row] = call(values, **options)
        except ValueError:
            continue
    return out


def scored(rejected, real):
    """The false discovery proportion and the power of one study."""
    false = np.sum(rejected & ~real)
    return false / max(rejected.sum(), 1), rejected[real].mean() if real.any() else np.nan


def score(rejected, signal, family_wise=False):
    """The error rate and the power, over the runs that gave an answer."""
    rejected = rejected[~np.isnan(rejected[:, 0])] > 0
    false, found = (rejected & ~signal).sum(axis=1), rejected.sum(axis=1)
    errors = false > 0 if family_wise else false / np.maximum(found, 1)
    return Rate.of(errors), Rate.of((found - false) / signal.sum() if signal.any() else [])


def measure(name, kind, m, pi0, runs):
    """Every procedure sees the same data."""
    rng = np.random.default_rng([[*NOISES, *OTHER_NOISES].index(kind), m, round(100 * pi0)])
    signal = rng.permutation(m) >= round(pi0 * m)
    z = noise(kind, rng, runs, m) + EFFECT * signal
    if name == "permutation":
        draws = (noise(kind, rng, DRAWS, m).T for _ in z)
        q = [core.permutation(row, null=null) for row, null in zip(z, draws, strict=True)]
        return score(np.array(q) <= ALPHA, signal)
    options = PROCEDURES[name]
    if name == "bh, weighted":
        options = {"weights": rng.exponential(1 + 2 * signal)}
    return score(by_run(core.reject, z, options | {"alpha": ALPHA}), signal, name in FWER)


def runs_for(name, m, share):
    slow = name == "permutation" or name in LOCAL  # they go run by run
    return max(10, round(share * (min(RUNS[m], 300 if m < 20_000 else 60) if slow else RUNS[m])))


def local_error(name, m, pi0, runs):
    """With effects, the mean distance from the true local fdr; without, how often any is under 0.2.

    Effects have either sign, so that the z-values and the p-values have the same truth.
    """
    rng = np.random.default_rng([m, round(100 * pi0)])
    z = rng.standard_normal((runs, m))
    z += rng.choice([0, EFFECT, -EFFECT], z.shape, p=[pi0, (1 - pi0) / 2, (1 - pi0) / 2])
    found = by_run(core.adjust, z, LOCAL[name])
    fitted = ~np.isnan(found[:, 0])
    if pi0 == 1:
        return Rate.of(np.any(found[fitted] < 0.2, axis=1)), 1 - fitted.mean()
    sides = (core.two_group_lfdr(z, pi0=pi0, mean=mean) for mean in (EFFECT, -EFFECT))
    truth = 1 / (1 + sum(map(core.posterior_odds, sides)) / 2)
    return Rate.of(np.abs(found - truth)[fitted].mean(axis=1)), 1 - fitted.mean()


def balls(shape, centres, radius):
    places = np.indices(shape)
    return np.any(
        [sum((i - c) ** 2 for i, c in zip(places, at, strict=True)) <= radius**2 for at in centres],
        axis=0,
    )


PLANE = balls((128, 128), [(30, 34), (40, 96), (88, 30), (94, 86)], 11.5)
VOLUME = balls((40, 40, 40), [(13, 14, 15), (26, 25, 13), (20, 21, 29)], 8)
MAPS = {
    "128 x 128": (PLANE, np.ones(PLANE.shape, bool)),
    "128 x 128, masked": (
        PLANE,
        balls(PLANE.shape, [(64, 64)], 60) & ~balls(PLANE.shape, [(64, 60)], 18),
    ),
    "40 x 40 x 40": (VOLUME, np.ones(VOLUME.shape, bool)),
    "40 x 40 x 40, masked": (VOLUME, balls(VOLUME.shape, [(19.5, 19.5, 19.5)], 20)),
}


def measure_spatial(name, sigma, effect, runs):
    """The FDR and the power of `spatial`, and the power of BH."""
    blobs, mask = MAPS[name]
    rng = np.random.default_rng([round(10 * sigma), effect])
    signal, found = blobs[mask] & (effect > 0), []
    for _ in range(runs):
        z = smooth_noise(rng, 1, mask.shape, sigma)[0] + effect * blobs
        found.append([f(z, stat="z", where=mask)[mask] <= ALPHA for f in (core.spatial, core.bh)])
    ours, plain = np.swapaxes(found, 0, 1)
    return *score(ours, signal), score(plain, signal)[1]
