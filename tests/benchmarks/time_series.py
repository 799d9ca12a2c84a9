"""`serial=` on seasons, runs and long memory; its warnings; and the heights of TFCE.

The rows mean what they do in `small_samples`. In those of "regress, warning", the error is the
share of studies that get a warning.
"""

import itertools

import numpy as np
import pandas as pd

from pdfdr import core
from tests.benchmarks import fields
from tests.benchmarks.calibration import ALPHA, scored, smooth_noise
from tests.benchmarks.small_samples import (
    M,
    autoregressive,
    is_warned_of,
    lags,
    real_field,
    rows,
    slope_se,
)
from tests.series import long_memory, red_noise


def first_order(runs):
    grid = [
        *itertools.product([M], (10, 20, 40), (0, 0.8, "mixed")),
        *itertools.product((10, 1), [10], (0, 0.8)),
    ]
    for m, n, phi in grid:
        name, make = f"time: {n} samples, phi {phi}", autoregressive(n, phi, m)
        yield from rows("regress, ar1", name, make, 2 * runs // 3, serial="ar1")


def persistent(n, hurst):
    below, at, above = (np.abs(lags(n) + shift) ** (2 * hurst) for shift in (-1, 0, 1))
    effect = np.tile(slope_se((below + above) / 2 - at) * np.arange(n), (M, 1))
    design = {"against": np.arange(n), "serial": True}
    return lambda rng: (long_memory(rng, (M, n), hurst), effect, design)


def choice_of_memory(runs):
    """The rows of serial=True that are missing here are among those of `small_samples`."""
    long = "time: 50 samples, long memory, H 0.85", persistent(50, 0.85)
    yield from rows("regress, serial", *long, 2 * runs // 3)
    settings = dict([long])
    settings["time: 40 samples, phi 0.5, a smooth map"] = autoregressive(40, 0.5, smooth=True)
    for degree in 5, 3:
        name = f"time: 40 samples, A1B spectra, detrended to degree {degree}"
        settings[name] = real_field(40, degree)
    for name, make in settings.items():
        yield from rows("regress, ar1", name, make, 2 * runs // 3, serial="ar1")
        rng = np.random.default_rng(0)
        studies = (make(rng) for _ in range(max(runs // 10, 2)))
        warned = [is_warned_of(x, **design | {"serial": "ar1"}) for x, _, design in studies]
        yield (
            "regress, warning",
            f"ar1, {name}",
            len(make(rng)[0]),
            1,
            [(x, np.nan) for x in warned],
        )


ENSEMBLES = {
    "2 runs of 30 years": (2, 1, 30, {"groups": "run"}),
    "3 members of 30 years, a trend": (1, 3, 30, {"against": "year", "within": "member"}),
    "2 runs of 3 members and 15 years": (2, 3, 15, {"groups": "run", "within": "member"}),
}


def ensembles(runs):
    for name, (n_runs, members, years, design) in ENSEMBLES.items():
        levels = {"run": range(n_runs), "member": range(members), "year": range(years)}
        labels = pd.MultiIndex.from_product(levels.values(), names=levels)
        rng, by_bh, by_maxt = np.random.default_rng(0), [], []
        options = design | {"serial": True, "check": False}
        for i in range(2 * runs):
            noise = red_noise(rng, (500, n_runs * members, years), 0.6)
            table = pd.DataFrame(noise.reshape(500, -1), columns=labels)
            t, null = table[:20].fdr.permute(n=19, rng=rng, **options)
            by_maxt.append(((t.fdr.maxt(null=null, check=False) <= ALPHA).any(), np.nan))
            if i % 2:
                p = table.fdr.regress(**options)["p"].to_numpy()
                by_bh.append((core.reject(p, check=False).any(), np.nan))
        yield "regress, serial", f"runs: {name}, phi 0.6", 500, 1, by_bh
        yield "permute, serial", f"runs: {name}, phi 0.6", 20, 1, by_maxt


def seasonal_cycles(runs):
    """20 years of months. The index has a cycle, and so may the values."""
    dates, rng = pd.date_range("2001", periods=240, freq="MS"), np.random.default_rng(0)
    cycle = np.cos(2 * np.pi * dates.month.to_numpy() / 12)

    def studies(count, m, amplitude):
        for _ in range(count):
            values = red_noise(rng, (m, 240), 0.5) + amplitude * cycle
            design = {"against": 2 * cycle + red_noise(rng, (240,), 0.5), "serial": True}
            yield pd.DataFrame(values, columns=dates), design

    advised, found = {"confounds": "time.month", "check": False}, []
    for table, design in studies(2 * runs // 3, 200, 3):
        p = table.fdr.regress(**design, **advised)["p"].to_numpy()
        found.append((core.reject(p, check=False).any(), np.nan))
    yield "regress, serial", "seasons: a cycle in both, the month as a confound", 200, 1, found
    for m, amplitude in (1, 0), (100, 0), (100, 0.3):
        warned = [
            (is_warned_of(x, **design), np.nan) for x, design in studies(runs // 3, m, amplitude)
        ]
        yield "regress, warning", f"seasons: a cycle of {amplitude} sd", m, 1, warned


def real_records(runs):
    """Random 40 years of a real field without its trend, against an unrelated slow index."""
    values, rng = fields.field("air, E1", trend=False).reshape(240, -1).T, np.random.default_rng(0)
    for serial in True, "ar1":
        warned = []
        for start in rng.integers(200, size=max(runs // 6, 2)):
            design = {"against": red_noise(rng, (40,), 0.7), "serial": serial}
            warned.append((is_warned_of(values[:, start : start + 40], **design), np.nan))
        yield "regress, warning", f"serial={serial}, 40 years of E1", len(values), 1, warned


def heights_of_f(runs):
    """Three groups of 6 smooth maps. One group is 1.5 sd higher within 8 cells of the centre."""
    groups, rng = np.repeat(list("abc"), 6), np.random.default_rng(0)
    wide = np.hypot(*(np.indices((32, 32)) - 16)) <= 8
    for real, count in (np.zeros_like(wide), runs), (wide, max(runs // 3, 2)):
        found = {"statistic": [], "z": []}
        for _ in range(count):
            maps = smooth_noise(rng, 18, wide.shape, 1.5) + 1.5 * np.multiply.outer(
                groups == "c", real
            )
            f, null = core.permute(maps, axis=0, groups=groups, n=59, rng=rng, check=False)
            for heights, outcomes in found.items():
                rejected = core.tfce(f, null=null, heights=heights, check=False) <= ALPHA
                outcomes.append(scored(rejected.ravel(), real.ravel()))
        for heights, outcomes in found.items():
            name = f"maps: F of three groups, smooth, heights {heights}"
            yield "tfce", name, wide.size, round(1 - real.mean(), 2), outcomes


STUDIES = first_order, choice_of_memory, ensembles, seasonal_cycles, real_records, heights_of_f
