"""The calibration of the methods that need more than z-values.

Each function yields the method, the setting, m, the share of nulls, and a pair of error and power
for each run.
"""

import itertools
import warnings

import numpy as np
from scipy import signal, stats

from pdfdr import FDRWarning, core, methods
from tests.benchmarks import (
    aa_tests,
    designs,
    fields,
    hidden_batches,
    rank_tests,
    repeated,
    sequencing,
    side_information,
    small_samples,
    time_series,
)
from tests.benchmarks.calibration import ALPHA, balls, scored, smooth_noise


def covariates(runs, settings=side_information.SETTINGS):
    for setting in settings:
        rng = np.random.default_rng(0)
        data = [side_information.study(setting, 5000, rng) for _ in range(runs)]
        pi0 = round(1 - np.mean([real for *_, real in data]), 2)
        for method in "bh", "ihw", "adapt":
            found = [
                scored(core.reject(p, method=method, covariate=None if method == "bh" else x), real)
                for p, x, real in data
            ]
            yield method, f"covariate: {setting}", 5000, pi0, found


def modules(runs):
    rng = np.random.default_rng(0)
    data = [side_information.modules(rng) for _ in range(runs)]
    for name in "ihw", "ihw, folds":
        found = [
            scored(core.ihw(p, covariate=x, folds=x if "folds" in name else None) <= ALPHA, real)
            for p, x, real in data
        ]
        yield name, "covariate: correlated modules", 4000, 0.99, found


def climate(runs):
    """Real fields with no effect. The error is a discovery without a warning."""
    table = methods()
    claims = table["target"].str.match("controls|estimates the FDR or")
    forms = {"trend in": {}, "trend out": {"trend": False}, "last 50": {"last": 50}}
    for name, form in itertools.product(fields.FIELDS, forms):
        rng = np.random.default_rng(0)
        maps = [fields.null_map(name, rng, **forms[form]) for _ in range(runs)]
        for method in table.index[claims].drop(["maxt", "tfce"]):
            some = maps[: runs // 10] if method in ("ihw", "adapt") else maps
            found = [(fields.silent_discovery(method, z), np.nan) for z in some]
            yield method, f"silent discovery: {name}, {form}", np.isfinite(maps[0]).sum(), 1, found


def counts(runs):
    """Two binomials of few trials at each of 1,000 sites."""
    for trials, share in itertools.product((10, 30), (0, 0.2)):
        rng, found, real = np.random.default_rng(trials), {}, np.arange(1000) < 1000 * share
        for _ in range(3 * runs):
            n, rate = rng.poisson(rng.gamma(2, trials / 2, (2, 1000))), rng.uniform(0.02, 0.4, 1000)
            fit = core.fisher(list(rng.binomial(n, [rate, rate + 0.5 * real])), totals=list(n))
            for name, q in ("fisher", fit["p_dbh"]), ("bh", core.bh(fit["p"], check=False)):
                found.setdefault(name, []).append(scored(q <= ALPHA, real))
        for name, pairs in found.items():
            yield name, f"2 x 2 tables, about {trials} trials", 1000, 1 - share, pairs


def groups(runs):
    """The error is the mean FDR over the selected groups."""
    rng, by = np.random.default_rng(0), np.arange(5000) // 10
    real, found = (by < 50) & (np.arange(5000) % 10 < 4), []
    for _ in range(runs):
        rejected = core.reject(rng.normal(3 * real), stat="z", method="hierarchical", by=by)
        made, false = np.bincount(by, rejected), np.bincount(by, rejected & ~real)
        found.append((np.mean(false[made > 0] / made[made > 0]), rejected[real].mean()))
    yield "hierarchical", "groups of 10", 5000, 0.96, found


def effects(runs):
    """The errors are intervals that miss, and signs that are wrong."""
    rng, missed, wrong = np.random.default_rng(0), [], []
    for _ in range(runs):
        truth, se = rng.normal(0, 3, 2000) * (rng.random(2000) < 0.2), rng.uniform(0.5, 1.5, 2000)
        b = rng.normal(truth, se)
        low, high = core.intervals(b, se=se).values()
        chosen, sure = ~np.isnan(low), core.ash(b, se=se)["svalue"] <= ALPHA
        missed.append(
            (np.mean(((truth < low) | (truth > high))[chosen]), chosen[truth != 0].mean())
        )
        wrong.append((np.mean((b * truth <= 0)[sure]), sure[truth != 0].mean()))
    yield "intervals", "normal effects", 2000, 0.8, missed
    yield "ash", "normal effects", 2000, 0.8, wrong


def many_effects(runs):
    kinds = {
        "+2": lambda rng, m: 2,
        "+3": lambda rng, m: 3,
        "+-3": lambda rng, m: rng.choice([-3, 3], m),
        "+5": lambda rng, m: 5,
        "spread": lambda rng, m: rng.normal(0, 3, m),
    }
    for m in 1000, 20_000:
        for name, sizes in kinds.items():
            for share in 0.05, 0.3, 0.5:
                rng, real = np.random.default_rng(m), np.arange(m) < share * m
                n = runs // (2 if m == 1000 else 10)
                data = [0.2 + 1.1 * rng.normal(real * sizes(rng, m)) for _ in range(n)]
                for label, estimator in ("mle", "spline"), ("mixture", "mixture"):
                    found = []
                    for z in data:
                        try:
                            rejected = core.reject(
                                z, method="locfdr", estimator=estimator, rule="mean"
                            )
                        except ValueError:
                            continue
                        found.append(scored(rejected, real))
                    yield (
                        f"locfdr, {label}",
                        f"null N(0.2, 1.1), effects {name}",
                        m,
                        1 - share,
                        found,
                    )


def alarms(runs):
    """On pure noise, the error is a local fdr under 0.2; or one without a warning."""
    rng = np.random.default_rng(0)
    noises = {f"independent {m}": lambda m=m: rng.standard_normal(m) for m in (200, 1000, 10_000)}
    noises |= {name: lambda name=name: fields.null_map(name, rng) for name in fields.FIELDS}
    methods = {
        "locfdr, mle": {"method": "locfdr"},
        "locfdr, mixture": {"method": "locfdr", "estimator": "mixture"},
        "lfdr, grenander": {"method": "lfdr"},
    }
    for name, draw in noises.items():
        data = [draw() for _ in range(3 * runs if "independent" in name else runs // 2)]
        for label, options in methods.items():
            found = []
            for z in data:
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always", FDRWarning)
                    try:
                        alarm = np.nanmin(core.adjust(z, stat="z", **options)) < 0.2
                    except ValueError:
                        continue
                found.append((alarm, alarm and not caught))
            for i, kind in enumerate(("any alarm", "silent alarm")):
                pairs = [(each[i], np.nan) for each in found]
                yield (
                    label,
                    f"{kind}: {name.rstrip(' 0123456789') if 'indep' in name else name}",
                    np.isfinite(z).sum(),
                    1,
                    pairs,
                )


BLOBS = balls((64, 64), [(16, 18), (44, 42)], 11)


def subjects(runs, settings=("equicorrelated", "smooth"), blobs=BLOBS, draws=199):
    """30 subjects. For tdp the error is any bound that is too high; the power, cells certified."""
    for setting in settings:
        for real in np.zeros_like(blobs), blobs:
            rng, found = np.random.default_rng(0), {}
            for _ in range(runs):
                scans = smooth_noise(rng, 30, real.shape, 3 * (setting == "smooth"))
                if setting == "equicorrelated":
                    scans = (scans + rng.standard_normal((30, 1, 1))) / np.sqrt(2)
                t, null = core.permute(scans + 0.6 * real, 0, n=draws, rng=rng)
                plain = {"stat": "t", "dof": 29}
                for name, q in ("maxt", core.maxt(t, null=null)), ("holm", core.holm(t, **plain)):
                    false, power = scored(q <= ALPHA, real)
                    found.setdefault(name, []).append((false > 0, power))
                labels = core.cluster_labels(t, cluster_threshold=2.5, check=False, **plain)
                true = np.bincount(labels.ravel(), real.ravel())[1:]
                for name, options in ("tdp", plain), ("tdp, with draws", {"null": null}):
                    table = core.clusters(t, cluster_threshold=2.5, **options)
                    sure = np.rint(table["tdp"] * table["size"])
                    power = sure.sum() / real.sum() if real.any() else np.nan
                    found.setdefault(name, []).append((np.any(sure > true), power))
            for name, pairs in found.items():
                yield name, f"subjects: {setting}", real.size, round(1 - real.mean(), 2), pairs


def _maps_of_two_groups(setting, rng):
    """20 maps in random order, so the groups are exchangeable. Each cell has an sd of about 1."""
    if setting in fields.FIELDS:
        values = fields.field(setting)
        values = values[:, :, :: values.shape[2] // 49]
        return values[rng.choice(len(values), 20, replace=False)]
    return smooth_noise(rng, 20, (40, 40), 2 * (setting == "smooth"))


def enhancement(runs, settings=("white", "smooth", "sea surface", "air, A1B"), draws=99):
    """10 against 10. The error is any discovery in a null map; the power, true cells found."""
    groups, effects = np.arange(20) % 2, {"none": (0, 0), "wide": (8, 1.2), "narrow": (1.5, 2.5)}
    for setting, (shape, (radius, height)) in itertools.product(settings, effects.items()):
        rng, found = np.random.default_rng(0), {}
        for _ in range(runs // 3 if height else 3 * runs):
            maps = _maps_of_two_groups(setting, rng)
            real = balls(maps.shape[1:], [(9, 24)], radius) & np.isfinite(maps[0]) & bool(height)
            maps[groups == 1] += height * real
            t, null = core.permute(maps, 0, groups=groups, n=draws, rng=rng, check=False)
            kept = core.significant(t, null=null, cluster_threshold=2.88)  # a p-value of 0.01
            for name, rejected in (
                ("tfce", core.tfce(t, null=null) <= ALPHA),
                ("maxt", core.maxt(t, null=null) <= ALPHA),
                ("clusters, p_mass", np.isfinite(kept)),
            ):
                outcome = (np.nan, rejected[real].mean()) if height else (rejected.any(), np.nan)
                found.setdefault(name, []).append(outcome)
        labels = f"maps: {setting}, effect {shape}", np.isfinite(t).sum(), round(1 - real.mean(), 2)
        for name, pairs in found.items():
            yield name, *labels, pairs


def years(runs):
    """Trends in 60 years of noise whose correlation from year to year is 0.6."""
    for block in None, 10:
        rng, found = np.random.default_rng(0), []
        for _ in range(runs):
            series = signal.lfilter(
                [1], [1, -0.6], stats.norm.rvs(size=(100, 80), random_state=rng)
            )
            t, null = core.permute(
                series[:, 20:], against=np.arange(60), block=block, n=199, rng=rng
            )
            found.append((np.any(core.maxt(t, null=null) <= ALPHA), np.nan))
        yield "maxt, blocks of 10" if block else "maxt", "autocorrelated years", 100, 1, found


STUDIES = (
    covariates,
    modules,
    climate,
    counts,
    groups,
    effects,
    many_effects,
    alarms,
    subjects,
    enhancement,
    years,
    designs.designs,
    designs.shrinkage,
    designs.clusters,
    small_samples.short_series,
    small_samples.real_series,
    small_samples.unequal_groups,
    small_samples.pooling_warnings,
    repeated.repeated_measures,
    sequencing.yeast,
    sequencing.shallow_yeast,
    hidden_batches.hidden_batch,
    *time_series.STUDIES,
    rank_tests.marker_genes,
    rank_tests.rank_tests,
    aa_tests.aa_tests,
    aa_tests.aa_tests,
)
