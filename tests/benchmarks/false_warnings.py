"""How often valid studies get a warning, and how often tables of hits do.

python -m tests.benchmarks.false_warnings [runs]
"""

import itertools
import sys
import warnings

import numpy as np
from scipy import stats

from pdfdr import FDRWarning, core
from tests.benchmarks.calibration import smooth_noise
from tests.benchmarks.common import print_header, print_row

EFFECTS = {
    "none": lambda rng, m: np.zeros(m),
    "a tenth at 3": lambda rng, m: 3.0 * (rng.random(m) < 0.1),
    "half at 5": lambda rng, m: 5.0 * (rng.random(m) < 0.5),
    "all at 3": lambda rng, m: np.full(m, 3.0),
    "all at 5": lambda rng, m: np.full(m, 5.0),
    "all at 10": lambda rng, m: np.full(m, 10.0),
    "all at 38": lambda rng, m: np.full(m, 38.0),
    "all from 4 up": lambda rng, m: 4 + rng.exponential(3, m),
}
SHAPES = (3,), (10,), (30,), (200,), (5000,), (20, 20), (64, 48)


def warned(values, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FDRWarning)
        core.bh(values, **options)
    return bool(caught)


def study(rng, effects, shape):
    """Maps have smooth noise. The studies come as p, z and t in turn."""
    sigma = rng.choice([1, 2, 4]) if len(shape) > 1 else 0
    return smooth_noise(rng, 1, shape, sigma)[0] + EFFECTS[effects](rng, np.prod(shape)).reshape(
        shape
    )


def false_rate(effects, shape, runs):
    rng, count = np.random.default_rng(shape), 0
    for run in range(runs):
        z = study(rng, effects, shape)
        if run % 3 == 2:
            count += warned(z / np.sqrt(rng.chisquare(6, shape) / 6), stat="t", dof=6)
        else:
            count += warned(z, stat="z") if run % 3 else warned(2 * stats.norm.sf(np.abs(z)))
    return count / runs


def small_sample_rate(dof, m, runs):
    """Nothing but strong t-tests, whose p-values stop short by themselves."""
    rng = np.random.default_rng([dof, m])
    means = np.exp(rng.uniform(np.log(4), np.log(40), (runs, 1)))
    t = (means + rng.standard_normal((runs, m))) / np.sqrt(rng.chisquare(dof, (runs, m)) / dof)
    return np.mean([warned(p) for p in 2 * stats.t.sf(np.abs(t), dof)])


def caught_rate(n, cutoff, runs):
    rng, count = np.random.default_rng(n), 0
    for _ in range(runs):
        p = 2 * stats.norm.sf(np.abs(study(rng, "a tenth at 3", (100 * n,))))
        count += warned(p[p < cutoff][:n])
    return count / runs


if __name__ == "__main__":
    runs = int(sys.argv[1]) if sys.argv[1:] else 1000
    print_header("valid, % warned", *(" x ".join(map(str, s)) for s in SHAPES), "1e6")
    for effects in EFFECTS:
        sizes = [*zip(SHAPES, itertools.repeat(runs)), ((10**6,), runs // 100)]
        print_row(effects, *(f"{100 * false_rate(effects, *size):.1f}" for size in sizes))
    print()
    counts = 15, 30, 80, 200, 1000
    print_header("strong t-tests, % warned", *map(str, counts))
    for dof in 2, 4, 6, 12, 30:
        print_row(f"{dof} dof", *(f"{100 * small_sample_rate(dof, m, runs):.1f}" for m in counts))
    print()
    counts = 10, 20, 50, 200
    print_header("hits only, % warned", *map(str, counts))
    for cutoff in 0.5, 0.05, 0.003:
        print_row(
            f"p < {cutoff}", *(f"{100 * caught_rate(n, cutoff, runs // 10):.0f}" for n in counts)
        )
