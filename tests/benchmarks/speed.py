"""Time pdfdr, through its accessors, beside the fastest peer in the same run.

    python -m tests.benchmarks.speed [word in the name of a case ...]

It needs the `benchmark` extra.
Each time is the best of several runs that take turns; a call of several seconds runs only once.
Memory is the peak that tracemalloc sees during one more run, the result included. The answers are
compared before anything is timed.
"""

import compileall
import inspect
import itertools
import subprocess
import sys
import time
import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import xarray as xr
from scipy.stats import false_discovery_control, fisher_exact, ttest_ind
from statsmodels.stats.multitest import fdrcorrection, local_fdr, multipletests

import pdfdr
from tests.benchmarks.calibration import smooth_noise
from tests.benchmarks.common import machine, p_values, print_header, print_row, z_values
from tests.benchmarks.peers import polars_bh
from tests.benchmarks.side_information import study

same = partial(np.testing.assert_allclose, rtol=1e-10)


def bh_peers(p):
    frame = pl.DataFrame({"p": p})
    return {
        "SciPy": lambda: false_discovery_control(p),
        "statsmodels": lambda: fdrcorrection(p),
        "Polars": lambda: polars_bh(frame),
    }


# fmt: off
def long_columns(rng):
    """Each case has a name, the ratio to reach, the input, our call, the peers', and a check."""
    p = p_values(10**7, rng)
    table, peers = pd.DataFrame({"p": p}), bh_peers(p)
    yield ("`bh`, 1e7", 3, p, lambda: table.fdr.bh("p"), peers,
           lambda ours, theirs: same(ours["p_bh"], theirs))
    yield ("`reject`, 1e7", 25, p, lambda: table.fdr.reject("p"), peers,
           lambda ours, theirs: same(ours["p_reject"], theirs <= 0.05))
    near = np.append(0.25 + rng.integers(0, 2**22, 10**7 - 1) * 2.0**-54, 1e-300)
    yield "`bh`, 1e7 near-ties", None, near, pd.Series(near).fdr.bh, bh_peers(near), same
    for n in 1000, 10**7:
        part = table[:n].copy()
        yield (f"the data checks, {n:,} tests", 1 / 1.1, None, partial(part.fdr.bh, "p"),
               {"`check=False`": partial(part.fdr.bh, "p", check=False)}, None)
    text = table["p"][: 10**6].astype(str)
    yield ("`bh`, 1e6 as text", 1, None, text.fdr.bh,
           {"`to_numeric` and SciPy": lambda: false_discovery_control(pd.to_numeric(text))},
           partial(np.testing.assert_allclose, rtol=1e-9, atol=1e-12))
    objects = text.astype(object)
    yield ("`bh`, 1e6 as Python strings", 1, None, objects.fdr.bh,
           {"`to_numeric` and SciPy": lambda: false_discovery_control(pd.to_numeric(objects))},
           partial(np.testing.assert_allclose, rtol=1e-9, atol=1e-12))
    rounded = table.round(4).clip(1e-4)
    yield ("the data checks, 1e7 rounded", 1 / 1.1, None, partial(rounded.fdr.bh, "p"),
           {"`check=False`": partial(rounded.fdr.bh, "p", check=False)}, None)
    small = table[:1000].copy()
    yield ("`bh`, 1,000 rows", 1, small["p"].values, lambda: small.fdr.bh("p"),
           {"statsmodels": lambda: small.assign(q=multipletests(small["p"], method="fdr_bh")[1])},
           lambda ours, theirs: same(ours["p_bh"], theirs["q"]))


def many_families(rng):
    p, shares = p_values(10**7, rng), rng.lognormal(0, 0.7, 20_000)
    shares /= shares.sum()
    groups = pd.DataFrame({"p": p[: 10**6], "g": rng.choice(20_000, 10**6, p=shares)})
    frame = pl.DataFrame(groups.to_dict("series"))
    yield ("`bh(by=)`, 1e6 in 20,000 groups", 3, p[: 10**6], lambda: groups.fdr.bh("p", by="g"),
           {"Polars": lambda: polars_bh(frame, "g")},
           lambda ours, theirs: same(ours["p_bh"], theirs))
    grid = xr.DataArray(p.reshape(-1, 100), dims=("family", "test"))
    yield ("`bh(dim=)`, 100,000 x 100", 2.5, p, lambda: grid.fdr.bh(dim="test"),
           {"SciPy": lambda: false_discovery_control(grid.values, axis=1)}, same)
    wide = pd.DataFrame(p[: 2 * 10**6].reshape(1000, -1)).add_prefix("c")
    yield ("`bh`, 2,000 columns of 1,000", 2, wide.values, lambda: wide.fdr.bh(list(wide)),
           {"SciPy": lambda: false_discovery_control(wide)},
           lambda ours, theirs: same(ours.iloc[:, 2000:], theirs))
    many = wide.iloc[:100, :1000].to_xarray()

    def looped():
        return many.assign({f"{key}_bh": (v.dims, false_discovery_control(v.data))
                            for key, v in many.data_vars.variables.items()})

    yield ("`bh`, 1,000 variables of 100", None, None, lambda: many.fdr.bh(list(many)),
           {"SciPy in a loop": looped}, xr.testing.assert_allclose)


def other_methods(rng):
    few = pd.Series(p_values(30_000, rng))
    yield ("`hommel`, 30,000", 50, few.values, few.fdr.hommel,
           {"statsmodels": lambda: multipletests(few.values, method="hommel")[1]}, same)
    z = pd.Series(z_values(10**7, np.random.default_rng(0)))  # the peer diverges on some others

    def close(ours, theirs):  # the two fits differ by design
        assert np.abs(ours - theirs).mean() < 0.1

    peers = {"statsmodels": partial(local_fdr, z.values)}
    yield "`locfdr`, 1e7", 3, z.values, z.fdr.locfdr, peers, close
    for n, ratio in (10**4, 0.1), (10**7, 1):
        yield (f"mixture `locfdr`, {n:,}", ratio, None,
               partial(z[:n].fdr.locfdr, estimator="mixture"),
               {"the spline": z[:n].fdr.locfdr}, close)
    for n in 10**6, 10**7:
        p, x, _ = study("informative", n, rng)
        table = pd.DataFrame({"p": p, "x": x})
        scipy = {"SciPy's BH": partial(false_discovery_control, p)}
        for method, ratio in ("ihw", 1 / 8), ("adapt", 1 / 20):
            ours = partial(table.fdr.adjust, "p", method, covariate="x")
            yield f"`{method}`, {n:,}", ratio, p, ours, scipy, None
        if n == 10**6:
            se = rng.gamma(3, 0.3, n) + 0.05
            ours = partial((z[:n] * se).fdr.ash, se=se)
            yield "`ash`, 1,000,000", 1 / 20, p, ours, scipy, None
            groups = xr.DataArray(p.reshape(2000, -1), dims=("group", "test"))
            yield ("mixture `lfdr`, 2,000 x 500", None, None,
                   partial(groups.fdr.lfdr, estimator="mixture", dim="test"), scipy, None)


def covariates(rng):
    p, x, _ = study("informative", 3000, rng)
    more = [x, *rng.random((4, 3000))]
    for method, k in itertools.product(("adapt", "ihw"), (2, 5)):
        call = partial(pd.Series(p).fdr.adjust, method=method)
        yield (f"`{method}`, 3,000 tests, {k} covariates", 1 / 6, None,
               partial(call, covariate=more[:k]),
               {"one covariate": partial(call, covariate=x)}, None)


def counts(rng):
    tables = pd.DataFrame(rng.poisson(rng.gamma(2, 6, (300_000, 4))), columns=[*"abcd"])
    ours, few = partial(tables.fdr.fisher, [*"abcd"]), tables[:3000].to_numpy().reshape(-1, 2, 2)
    yield ("`fisher`, 300,000 tables", 1, tables.values, ours,
           {"SciPy's loop over 3,000": lambda: [fisher_exact(table)[1] for table in few]},
           lambda ours, theirs: np.testing.assert_allclose(ours["p"][:3000], theirs, rtol=1e-6))
    large = pd.DataFrame(rng.poisson(10**6, (300, 4)), columns=[*"abcd"])
    squares = large.to_numpy().reshape(-1, 2, 2)
    yield ("`fisher`, 300 tables of millions", 1, None, partial(large.fdr.fisher, [*"abcd"]),
           {"SciPy's loop": lambda: [fisher_exact(table)[1] for table in squares]},
           lambda ours, theirs: np.testing.assert_allclose(ours["p"], theirs, rtol=1e-3))
    huge = tables.copy()
    huge.iloc[:5] = rng.integers(10**7, 10**7 + 10**4, (5, 4))
    yield ("`fisher`, five of them huge", 0.8, tables.values, partial(huge.fdr.fisher, [*"abcd"]),
           {"without those": ours}, None)


def permutations(rng):
    from mne.stats import permutation_t_test
    from nilearn.mass_univariate import permuted_ols

    scans = xr.DataArray(rng.standard_normal((30, 200_000)), dims=("subject", "voxel"))
    scans[:, :2000] += 1

    def ours():
        t, null = scans.fdr.permute(dim="subject", n=1000, rng=0)
        return t.fdr.maxt(null=null)

    def close(ours, theirs):  # the draws differ, and the peer does not step down
        assert np.abs(ours - theirs).mean() < 0.01

    peers = {
        "MNE": lambda: permutation_t_test(scans.values, 1000, verbose=False)[1],
        "nilearn": lambda: permuted_ols(np.ones((30, 1)), scans.values, n_perm=1000, n_jobs=2),
    }
    yield "`permute` and `maxt`, 30 x 200,000, 1,000 draws", 2, scans.values, ours, peers, close


def models(rng):
    from nilearn.mass_univariate import permuted_ols

    groups, sheet = np.arange(40) % 2, pd.DataFrame(rng.standard_normal((40, 3)))
    noise = rng.standard_normal((10**5, 40)) * np.sqrt(8 / rng.chisquare(8, (10**5, 1)))
    table, design = pd.DataFrame(noise), {"groups": groups, "confounds": sheet, "moderate": True}
    scipy = {"SciPy's `ttest_ind`": lambda: ttest_ind(noise[:, ::2], noise[:, 1::2], axis=1)}
    welch = partial(ttest_ind, noise[:, ::2], noise[:, 1::2], axis=1, equal_var=False)
    yield ("Welch's t, 100,000 x 40", 2, noise, partial(table.fdr.regress, groups=groups),
           {"SciPy's `ttest_ind`": welch}, lambda ours, theirs: same(ours["p"], theirs.pvalue))
    yield ("`regress`, three confounds, moderated", 1, noise, partial(table.fdr.regress, **design),
           scipy, None)
    gappy = table.mask(rng.random(noise.shape) < 0.1)
    yield ("the same with a tenth missing", 1, noise, partial(gappy.fdr.regress, **design),
           {"`ttest_ind` without the gaps": scipy["SciPy's `ttest_ind`"]}, None)

    def ours():
        t, null = table.fdr.permute(n=500, rng=0, **design)
        return t.fdr.maxt(null=null)

    peer = partial(permuted_ols, groups[:, None], noise.T, sheet.values, n_perm=500)
    yield ("`permute` and `maxt` with confounds, 500 draws", 4, noise, ours,
           {"nilearn": peer, "nilearn, two jobs": partial(peer, n_jobs=2)}, None)


def studies(rng):
    noise, groups = rng.standard_normal((10**5, 40)), np.arange(40) % 2
    regress = pd.DataFrame(noise).fdr.regress
    scipy = {"SciPy's `ttest_ind`": lambda: ttest_ind(noise[:, ::2], noise[:, 1::2], axis=1)}
    yield ('`regress(equal_var="estimate")`, 100,000 x 40', 1 / 15, noise,
           partial(regress, groups=groups, equal_var="estimate"), scipy, None)
    five = partial(regress, groups=np.arange(40) % 5)
    yield ("`regress`, ten contrasts", 1 / 3, noise, partial(five, contrast="pairwise"),
           {"one contrast": partial(five, contrast={1: 1, 0: -1})}, None)
    series = partial(pd.DataFrame(noise[:65_000]).fdr.regress, against=np.arange(40))
    yield ("`regress(serial=True)`, 65,000 x 40", None, noise[:65_000],
           partial(series, serial=True), {"without `serial`": series}, None)
    reads = rng.poisson(rng.gamma(5, rng.lognormal(3, 1, (60_000, 1)) / 5, (60_000, 100)))
    yield ("`regress(counts=True)`, 60,000 x 100", 1 / 6, reads,
           partial(pd.DataFrame(reads).fdr.regress, groups=np.arange(100) % 2, counts=True),
           {"SciPy's `ttest_ind`": lambda: ttest_ind(reads[:, ::2], reads[:, 1::2], axis=1)}, None)
    test, sample = np.divmod(np.arange(10**6), 200)
    long = pd.DataFrame({"test": test, "sample": sample, "arm": sample % 2, "y": rng.random(10**6)})
    named = long.assign(test=long["test"].map("assay {}".format).astype(str),
                        sample=long["sample"].map("s{:03}".format).astype(str))
    for ids, rows in ("numbers", long), ("text", named):
        pivot = partial(rows.pivot, index="test", columns="sample", values="y")
        yield (f"`regress(by=)`, a long table of 5,000 x 200, ids as {ids}", 1, long["y"].values,
               partial(rows.fdr.regress, "y", by="test", groups="arm"), {"`pivot` alone": pivot},
               lambda ours, wide: same(ours["p"], wide.fdr.regress(groups=sample[:200] % 2)["p"]))


def checks(rng):
    spend = rng.lognormal(size=(20, 10**6)) * (rng.random((20, 10**6)) < 0.1)
    arm = pd.Categorical.from_codes((rng.random(10**6) < 0.1) * 1, ["control", "new"])
    users = partial(pd.DataFrame(spend.T, copy=False).fdr.regress, axis=0, groups=arm)
    yield ("the checks, 1,000,000 users x 20", 1 / 1.7, spend, users,
           {"`check=False`": partial(users, check=False)}, None)
    single = rng.standard_normal((10**5, 500), "float32")
    probes = partial(pd.DataFrame(single, copy=False).fdr.regress, groups=np.arange(500) // 150 > 0)
    yield ("the checks, 100,000 x 500 in float32", 1 / 1.7, single, probes,
           {"`check=False`": partial(probes, check=False)}, None)


def gaps(rng):
    noise, sample = rng.standard_normal((20_000, 500)), np.arange(500)
    whole = pd.DataFrame(noise)
    chips = {"groups": sample % 2, "confounds": pd.Categorical(sample // 8)}
    few, more = (whole.mask(rng.random(noise.shape) < share) for share in (0.01, 0.05))

    def maxt(table):
        t, null = table.fdr.permute(n=500, rng=0, **chips)
        return t.fdr.maxt(null=null)

    yield ("`regress`, 20,000 x 500 on 63 chips, 1% gaps", 1 / 4, noise,
           partial(few.fdr.regress, **chips),
           {"no gaps": partial(whole.fdr.regress, **chips)}, None)
    yield ("`permute` and `maxt` of that, 500 draws", 1 / 4, noise, partial(maxt, few),
           {"no gaps": partial(maxt, whole)}, None)
    yield ("`regress`, 100 groups, 5% gaps", 1 / 4, noise,
           partial(more.fdr.regress, groups=sample % 100),
           {"no gaps": partial(whole.fdr.regress, groups=sample % 100)}, None)


def enhancement(rng):
    import nibabel
    from mne.stats import combine_adjacency, permutation_cluster_1samp_test
    from nilearn.maskers import NiftiMasker
    from nilearn.mass_univariate import permuted_ols

    shape, draws = (44, 52, 44), 40
    brain = sum(x**2 for x in np.ogrid[-1:1:44j, -1:1:52j, -1:1:44j]) < 1.04
    scans = smooth_noise(rng, 24, shape, 1.5)
    scans[:, 16:24, 16:24, 16:24] += 0.8
    inside, masked = scans[:, brain], xr.DataArray(np.where(brain, scans, np.nan))
    links = combine_adjacency(*shape).tocsr()[brain.ravel()][:, brain.ravel()].tocoo()
    masker = NiftiMasker(nibabel.Nifti1Image(brain.astype("int8"), np.eye(4))).fit()

    def ours():
        t, null = masked.fdr.permute(dim="dim_0", n=draws, rng=0)
        return t.fdr.tfce(null=null)

    name = f"`tfce`, 24 x {brain.sum():,}, {draws} draws"
    mne = partial(permutation_cluster_1samp_test, inside, {"start": 0, "step": 0.2}, draws,
                  adjacency=links, verbose=False)
    yield name, 8, inside, ours, {"MNE, step 0.2": mne}, None
    nilearn = partial(permuted_ols, np.ones((24, 1)), inside, n_perm=draws, tfce=True,
                      masker=masker)
    yield name, 20, inside, ours, {"nilearn": nilearn}, None


def regions(rng):
    from mne.stats import permutation_cluster_1samp_test

    scans = smooth_noise(rng, 24, (40, 48, 40), 1.5)
    scans[:, 10:18, 10:18, 10:18] += 0.8

    def ours():
        t, null = xr.DataArray(scans).fdr.permute(dim="dim_0", n=500, rng=0)
        return t.fdr.clusters(null=null, cluster_threshold=3)

    def same_masses(ours, theirs):
        same(sorted(ours["mass"]), sorted(abs(theirs[0][cells].sum()) for cells in theirs[1]))

    peers = {"MNE": partial(permutation_cluster_1samp_test, scans, 3, 500, verbose=False)}
    yield "`clusters`, 24 x 76,800, 500 draws", 3, scans, ours, peers, same_masses
    genes = pdfdr.datasets.genes(20_000)
    sets = {i: rng.choice(genes.index.to_numpy(), rng.integers(15, 200)).tolist()
            for i in range(10_000)}
    yield ("`tdp`, 10,000 sets", None, None, partial(genes.fdr.tdp, "p", sets=sets),
           {"a look-up of each set": lambda: [genes.index.get_indexer(x) for x in sets.values()]},
           None)


def imports(rng):
    def importing(names):
        return partial(subprocess.run, [sys.executable, "-c", f"import {names}"], check=True)

    compileall.compile_dir(pdfdr.__path__[0], quiet=1)  # as pip has done for the peers
    peers = {"pandas and xarray": importing("pandas, xarray")}
    yield "`import pdfdr`", 1 / 1.1, None, importing("pdfdr"), peers, None
# fmt: on


TABLES = [
    (long_columns, many_families, other_methods, covariates, counts, imports),
    (models, studies, checks, gaps),
    (permutations, enhancement, regions),
]


def cases(groups, words):
    for group in groups:
        if not words or any(word in inspect.getsource(group) for word in words):
            every = group(np.random.default_rng(0))
            yield from (case for case in every if not words or any(w in case[0] for w in words))


def best_times(calls, seconds=1):
    """Each call runs three times, or for so many seconds; but only once if it takes over three."""
    times, deadline, rounds = [np.inf] * len(calls), time.perf_counter() + seconds, 0
    while rounds < 3 or (time.perf_counter() < deadline and rounds < 2000):
        rounds += 1
        for i, call in enumerate(calls):
            if not 3 < times[i] < np.inf:
                start = time.perf_counter()
                call()
                times[i] = min(times[i], time.perf_counter() - start)
    return times


def peak(call):
    tracemalloc.start()
    call()
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def meets_target(name, target, data, ours, peers, check):
    """Print the row of one case."""
    if check:
        check(ours(), next(iter(peers.values()))())
    mine, *others = best_times([ours, *peers.values()])
    theirs, peer = min(zip(others, peers, strict=True))
    memory = [
        np.nan if data is None or seconds > 5 else peak(call) / data.nbytes
        for call, seconds in ((ours, mine), (peers[peer], theirs))
    ]
    shown = [
        "" if np.isnan(share) else f"{share:.2g}" if share < 10 else f"{share:.0f}"
        for share in memory
    ]
    print_row(name, duration(mine), peer, f"{theirs / mine:.3g}", *shown)
    most = (
        4 if name == "`bh`, 1e7" else 1.5 * memory[1] if name.startswith("the checks") else np.inf
    )
    return theirs / mine >= (target or 0) and not memory[0] > most


def main(words):
    warnings.simplefilter("ignore", pdfdr.FDRWarning)
    print(machine("numpy", "scipy", "pandas", "xarray", "statsmodels", "polars", "mne"))
    missed = []
    for groups in TABLES:
        print()
        print_header("work", "pdfdr", "beside", "speed-up", "memory", "the other's")
        for name, target, *rest in cases(groups, words):
            if not meets_target(name, target, *rest):
                missed.append(f"{name} ({target:.2g})")
    return f"Short of the target: {'; '.join(missed)}" if missed else None


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
