"""How often valid studies get a warning, and how often tables of hits do.

python -m tests.benchmarks.false_warnings [runs]
python -m tests.benchmarks.false_warnings samples [runs]

The first is for the checks of p-values. The second is for those of raw samples, on real tables.
"""

import itertools
import re
import sys
import warnings
from collections import Counter

import numpy as np
import pandas as pd
from scipy import stats

from pdfdr import FDRWarning, core, methods
from tests.benchmarks import sound_studies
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


def _z(rng, m):
    return rng.standard_normal(m) + rng.choice([-3, 3], m) * (rng.random(m) < 0.08)


def _modules(rng, m):
    return 0.5 * rng.standard_normal(m // 20).repeat(20) + 0.75**0.5 * _z(rng, m)


def _permuted(rng, m):
    """The z of permutation p-values from 999 draws."""
    z = _z(rng, m)
    p = (1 + rng.binomial(999, 2 * stats.norm.sf(np.abs(z)))) / 1000
    return np.sign(z) * stats.norm.isf(p / 2)


def _counts(rng, m):
    """The z of exact binomial tests."""
    n = rng.poisson(rng.gamma(2, 60, m)) + 1
    k = rng.binomial(n, np.where(rng.random(m) < 0.08, 0.35, 0.5))
    p = np.minimum(2 * stats.binom.cdf(np.minimum(k, n - k), n, 0.5), 1)
    return np.sign(k - n / 2) * stats.norm.isf(p / 2)


SOUND = {
    "plain": _z,
    "sorted": lambda rng, m: np.array(sorted(_z(rng, m), key=abs, reverse=True)),
    "rounded": lambda rng, m: _z(rng, m).round(2),
    "tied": _permuted,
    "discrete": _counts,
    "correlated": _modules,
}
ASKED_FOR = "cannot work on them"
"""Methods that count p-values near 1 must say that discrete tests defeat them."""


def messages(method, z, rng):
    """What a method says of a table, which holds p-values unless it needs more."""
    table = pd.DataFrame({"z": z, "p": 2 * stats.norm.sf(np.abs(z)), "x": rng.random(z.size)})
    table = table.assign(se=1 + table["x"], b=z * (1 + table["x"]))
    own = {
        "locfdr": {"column": "z"},
        "ash": {"column": "b", "se": "se"},
        "hierarchical": {"by": np.arange(z.size) // 50},
        **{name: {"covariate": "x"} for name in ("ihw", "adapt")},
    }.get(method, {})
    if method in ("permutation", "maxt"):
        own = {"column": "z", "null": rng.standard_normal((z.size, 20))}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FDRWarning)
        if method == "spatial":
            core.spatial(table["p"].to_numpy().reshape(-1, 50))
        elif method == "tfce":
            core.tfce(table["z"].to_numpy(), null=rng.standard_normal((z.size, 20)))
        else:
            getattr(table.fdr, method)(**{"column": "p"} | own)
    return [str(w.message) for w in caught if ASKED_FOR not in str(w.message)]


def method_rate(method, kind, runs, m=3000):
    rng = np.random.default_rng(list(SOUND).index(kind))
    return np.mean([bool(messages(method, SOUND[kind](rng, m), rng)) for _ in range(runs)])


VERBS = "regress", "permute", "ranktest"


def kinds_of_warning(verb, data, design):
    """The first words of each warning, without its names and numbers. None if it cannot run."""
    if verb == "ranktest":
        if design.get("counts") or "confounds" in design:
            return None
        design = {key: value for key, value in design.items() if key != "moderate"}
    if verb == "permute":
        design = design | {"n": 40, "rng": 0}  # the checks do not read the draws
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FDRWarning)
        getattr(data.fdr, verb)(**design)
    lines = (line for each in caught for line in str(each.message).splitlines())
    plain = (re.sub(r"'.*?'|\d[\d.,e+-]*", "_", line) for line in lines if not TOO_FEW.search(line))
    return {" ".join(line.split()[:9]) for line in plain}


TOO_FEW = re.compile("smallest possible p-value is|arrangements of its samples")
"""That a design allows no small p-value is a fact, and no guess."""


def print_real_tables(runs, verbs=VERBS):
    studies = {
        name: [study(np.random.default_rng(run)) for run in range(runs)]
        for name, study in sound_studies.RANDOM.items()
    }
    studies["the published designs"] = list(sound_studies.published())
    tally, total = Counter(), 0
    print_header("sound analyses, % warned", *verbs)
    for name, analyses in studies.items():
        cells = []
        for verb in verbs:
            found = [kinds_of_warning(verb, *analysis) for analysis in analyses]
            found = [kinds for kinds in found if kinds is not None]
            tally.update((kind, name) for kinds in found for kind in kinds)
            total += len(found)
            cells.append(f"{100 * np.mean(list(map(bool, found))):.0f}" if found else "")
        print_row(name, *cells)
    print()
    print_header("warning", f"% of all {total:,}", "where")
    for kind in sorted({kind for kind, _ in tally}):
        own = {name: count for (other, name), count in tally.items() if other == kind}
        places = "; ".join(f"{name}: {count}" for name, count in own.items())
        print_row(kind, f"{100 * sum(own.values()) / total:.1f}", places)


def print_p_values(runs):
    print_header("sound tables, % warned", *SOUND)
    for method in methods().index:
        print_row(method, *(f"{100 * method_rate(method, k, runs // 5):.1f}" for k in SOUND))
    print()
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


if __name__ == "__main__":
    if sys.argv[1:2] == ["samples"]:
        print_real_tables(int(sys.argv[2]) if sys.argv[2:] else 60)
    else:
        print_p_values(int(sys.argv[1]) if sys.argv[1:] else 1000)
