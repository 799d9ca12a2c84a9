"""`regress` and then BH, on short time series and on small or unequal groups.

Each setting has two rows. With no effects, the error is the share of studies with a discovery.
With a tenth of the tests real, at 6 true standard errors, the row has the FDR and the power.
"""

import itertools
import warnings
from functools import cache

import numpy as np
import pandas as pd
from scipy import signal

from pdfdr import FDRWarning, core
from tests.benchmarks import fields
from tests.benchmarks.calibration import ALPHA, scored, smooth_noise
from tests.reference import SHARED

M = 2000


def lags(n):
    return np.abs(np.subtract.outer(range(n), range(n)))


def slope_se(covariance):
    """Of the slope that one who knew the covariance would estimate."""
    design = np.column_stack([np.arange(len(covariance)), np.ones(len(covariance))])
    return np.linalg.inv(design.T @ np.linalg.solve(covariance, design))[0, 0] ** 0.5


def autoregressive(n, phi, m=M, gaps=0.0, smooth=False):
    """A setting makes the noise, an effect of one true standard error, and the design."""
    phis = np.linspace(0, 0.8, 5) if phi == "mixed" else np.array([phi])
    errors = np.resize([slope_se(each ** lags(n)) for each in phis], m)

    def make(rng):
        white = (
            smooth_noise(rng, n, (40, 50), 2).reshape(n, m).T
            if smooth
            else rng.standard_normal((m, n))
        )
        noise, offset = np.empty((m, n)), 0 if m >= phis.size else rng.integers(phis.size)
        for i, each in enumerate(np.roll(phis, offset)):
            innovations = white[i :: phis.size] * np.append(1, np.full(n - 1, np.sqrt(1 - each**2)))
            noise[i :: phis.size] = signal.lfilter([1], [1, -each], innovations)
        noise[rng.random((m, n)) < gaps] = np.nan
        return noise, np.outer(errors, np.arange(n)), {"against": np.arange(n), "serial": True}

    return make


@cache
def real_spectra(n, degree):
    """Each cell's amplitudes, and the true se of a slope in n years of noise with that spectrum."""
    values = fields.field("air, A1B", trend=False)
    years, values = np.linspace(-1, 1, len(values)), values.reshape(len(values), -1)
    values = values - np.vander(years, degree + 1) @ np.polyfit(years, values, degree)
    amplitudes = np.abs(np.fft.rfft(values.T))
    autocovariances = np.fft.irfft(amplitudes**2) / len(years)
    return amplitudes, np.array([slope_se(each[lags(n)]) for each in autocovariances])


def real_field(n, degree):
    """The forced warming is removed by a polynomial. A cubic leaves some of it, as slow swings."""

    def make(rng):
        amplitudes, errors = real_spectra(n, degree)
        white = np.fft.rfft(rng.standard_normal((len(errors), 240))) / np.sqrt(240)
        noise = np.fft.irfft(amplitudes * white)[:, :n]
        return noise, np.outer(errors, np.arange(n)), {"against": np.arange(n), "serial": True}

    return make


def two_groups(large, small, sd, m=M, **more):
    def make(rng):
        in_small = np.arange(large + small) < small
        scale = np.sqrt(8 / rng.chisquare(8, (m, 1)))
        noise = rng.standard_normal((m, in_small.size)) * np.where(in_small, sd, 1) * scale
        se = scale * np.sqrt(1 / large + sd**2 / small)
        return noise, se * in_small, {"groups": in_small, "equal_var": "estimate", **more}

    return make


@cache
def golub():
    return pd.read_csv(SHARED / "data/golub.csv.gz", index_col=0).filter(like="ALL").to_numpy()


def random_split(table, large, small, **more):
    def make(rng):
        values, in_small = table(), np.arange(large + small) < small
        se = values.std(axis=1, ddof=1, keepdims=True) * np.sqrt(1 / large + 1 / small)
        noise = values[:, rng.permutation(values.shape[1])[: in_small.size]]
        return noise, se * in_small, {"groups": in_small, "equal_var": "estimate", **more}

    return make


def outcomes(make, runs, share=0.0, **changes):
    """The false discovery proportion and the power of each study."""
    rng, found = np.random.default_rng(0), []
    for _ in range(runs):
        noise, unit, design = make(rng)
        real = rng.permutation(len(noise)) < share * len(noise)
        samples = noise + 6 * unit * (real * rng.choice([-1, 1], real.size))[:, None]
        p = core.regress(samples, check=False, **design | changes)["p"]
        found.append(scored(core.bh(p, check=False) <= ALPHA, real))
    return found


def rows(method, name, make, runs, **changes):
    m = len(make(np.random.default_rng(0))[0])
    yield method, name, m, 1, outcomes(make, runs if m > 10 else 3 * runs, **changes)
    if m > 10:
        yield method, name, m, 0.9, outcomes(make, max(runs // 30, 2), 0.1, **changes)


def short_series(runs):
    settings = {
        (f"{n} samples, phi {phi}", m): autoregressive(n, phi, m)
        for m, n, phi in itertools.product((M, 10, 1), (10, 20, 40, 120), (0, 0.5, 0.8, "mixed"))
    }
    for n in 20, 40:
        settings[f"{n} samples, phi 0.5, a smooth map", M] = autoregressive(n, 0.5, smooth=True)
        settings[f"{n} samples, phi 0.5, a tenth missing", M] = autoregressive(n, 0.5, gaps=0.1)
    for (name, _), make in settings.items():
        yield from rows("regress, serial", f"time: {name}", make, 2 * runs // 3)


def real_series(runs):
    for n, degree in itertools.product((20, 40), (5, 3)):
        name = f"time: {n} samples, A1B spectra, detrended to degree {degree}"
        yield from rows("regress, serial", name, real_field(n, degree), 2 * runs // 3)


def unequal_groups(runs):
    sizes = (3, 3), (6, 3), (12, 4), (22, 5), (40, 8), (100, 15)
    settings = {
        f"{large} against {small}, sd times {sd}": two_groups(large, small, sd)
        for (large, small), sd in itertools.product(sizes, (0.5, 1, 2))
    }
    adjusted = {"confounds": np.arange(16) % 4, "moderate": True}
    settings["12 against 4, sd times 2, a confound, moderated"] = two_groups(12, 4, 2, **adjusted)
    settings["3 against 3, sd times 1, moderated"] = two_groups(3, 3, 1, moderate=True)
    if SHARED.exists():
        for large, small in (22, 5), (12, 4):
            settings[f"{large} against {small} of Golub's ALL"] = random_split(golub, large, small)
    for name, make in settings.items():
        yield from rows("regress, estimate", f"groups: {name}", make, 2 * runs // 3)
        if name.startswith("22"):
            yield from rows(
                "regress, Welch", f"groups: {name}", make, 2 * runs // 3, equal_var=False
            )


def is_warned_of(samples, **design):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FDRWarning)
        pd.DataFrame(samples).fdr.regress(**design)
    return bool(caught)


def pooling_warnings(runs):
    """The error is a warning about a pooled variance. It is wanted only if the sd is doubled."""
    settings = {
        f"{large} against {small}, sd times {sd}, {m} tests": two_groups(large, small, sd, m)
        for (large, small), sd, m in itertools.product([(12, 4), (22, 5)], (1, 2), (3, 30, M))
    }
    if SHARED.exists():
        bladder = pd.read_csv(SHARED / "data/bladder.csv.gz", index_col=0).to_numpy()
        counts = pd.read_csv(SHARED / "data/yeast_counts.csv.gz", index_col=0).filter(like="WT")
        yeast = np.log2(counts[counts.min(axis=1) > 5] / counts.sum()).to_numpy()
        tables = {"Golub's ALL": golub(), "bladder": bladder, "yeast": yeast}
        for name, table in tables.items():
            settings[f"12 against 4 of {name}"] = random_split(lambda table=table: table, 12, 4)
        settings["22 against 5 of Golub's ALL"] = random_split(golub, 22, 5)
    for name, make in settings.items():
        rng, found = np.random.default_rng(0), []
        for noise, _, design in (make(rng) for _ in range(2 * runs)):
            found.append((is_warned_of(noise, groups=design["groups"], moderate=True), np.nan))
        yield "regress, warning", f"pooled: {name}", len(noise), 1, found
