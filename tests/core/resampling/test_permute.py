"""From raw samples: the statistics against SciPy, maxT against R, and the draws against loops."""

import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import pdfdr  # noqa: F401
from pdfdr import FDRWarning, core
from pdfdr.core.resampling import _draws
from tests import reference
from tests.benchmarks.calibration import smooth_noise

GROUP, AGE = np.arange(14) % 3 == 0, np.random.default_rng(0).random(14)
DATA = np.random.default_rng(1).standard_normal((700, 14))
DATA[:60] += 3 * (0.3 + GROUP + AGE)
DESIGNS = {
    "welch": {"groups": GROUP},
    "pooled": {"groups": GROUP, "equal_var": True},
    "correlation": {"against": AGE},
    "signs": {},
}


def scipy_t(name, row, y):
    known = ~np.isnan(row)
    row, y = row[known], y[known]
    if name == "signs":
        return stats.ttest_1samp(row * y, 0).statistic
    if name == "correlation":
        line = stats.linregress(y, row)
        return line.slope / line.stderr
    return stats.ttest_ind(row[y == 1], row[y == 0], equal_var=name == "pooled").statistic


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.parametrize("holes", [False, True])
def test_the_statistics_are_scipys(name, holes):
    data = DATA[50:70] + (name != "signs") * 1e6
    data[0] = 0.1
    if holes:
        data[1:9:2, 3], data[2, :2] = np.nan, np.nan
    t, null = core.permute(data, n=30, rng=0, **DESIGNS[name])
    draws, design = null.load(), null._scheme
    assert np.isnan(t[0]) and draws.shape == (20, 30)
    rows = np.vstack([design.observed, design.batch(0)[:3]])
    for found, y in zip(
        [t, *draws.T], rows if design.flips else design.columns(rows)[0], strict=False
    ):
        assert_allclose(found[1:], [scipy_t(name, row, y) for row in data[1:]], rtol=1e-7)


def literal_maxt(t, draws):
    order = np.argsort(-np.abs(t))
    size, beyond = np.abs(t)[order], np.abs(draws)[order]
    counts = [np.sum(np.nanmax(beyond[k:], axis=0) >= size[k] * (1 - 1e-10)) for k in range(t.size)]
    return np.maximum.accumulate((1 + np.array(counts)) / (1 + draws.shape[1]))[np.argsort(order)]


@pytest.mark.parametrize("name", DESIGNS)
def test_the_null_gives_what_its_loaded_draws_give(name, monkeypatch):
    t, null = core.permute(DATA, n=300, rng=1, **DESIGNS[name])
    draws = null.load()
    calls = {
        "maxt": {},
        "permutation": {},
        "empirical_p": {"pooled": False},
        "estimate": {"cutoff": [3, 5], "lambda_": "auto", "rng": 0},
        "clusters": {"cluster_threshold": 2, "stat": "t", "dof": 12},
    }
    expected = {verb: getattr(core, verb)(t, null=draws, **own) for verb, own in calls.items()}
    assert_allclose(expected["maxt"], literal_maxt(t, draws))
    monkeypatch.setattr(_draws, "_MOST_VALUES", 20_000)
    for verb, own in calls.items():
        found, wanted = getattr(core, verb)(t, null=null, **own), expected[verb]
        pd.testing.assert_frame_equal(pd.DataFrame(found), pd.DataFrame(wanted))
    less = core.maxt(t, null=null, alternative="less")
    assert_allclose(less, core.maxt(-t, null=-draws, alternative="greater"))


@pytest.mark.slow
def test_maxt_equals_multtest():
    golub = pd.read_csv(reference.path("golub.csv.gz"), index_col=0)
    labels, expected = (reference.table(f"{x}.csv.gz") for x in ("golub_labels", "maxt_golub"))
    t, _ = golub.fdr.permute(groups=golub.columns.str[:3])
    assert_allclose(t, expected["stat"], rtol=1e-10)
    x = golub.to_numpy()
    draws = [
        stats.ttest_ind(x[:, y], x[:, ~y], axis=1, equal_var=False)[0]
        for y in labels.values[1:] > 0
    ]
    assert_allclose(t.fdr.maxt(null=np.transpose(draws)), expected["adjp"], rtol=1e-12)


def arrangements(size, **options):
    design = core.permute(DATA[:2, :size], alpha=0.9, rng=0, **options)[1]._scheme
    return np.vstack([design.observed, *map(design.batch, design.batches)])


def test_a_small_design_uses_each_arrangement_once():
    pairs = arrangements(8, groups=[0, 1] * 4, within=np.arange(8) // 2)
    assert len(np.unique(pairs, axis=0)) == len(pairs) == 16
    assert (pairs[:, ::2] + pairs[:, 1::2] == 1).all()
    blocks = arrangements(7, against=np.arange(7), block=3)
    runs = itertools.permutations([(0, 1, 2), (3, 4, 5), (6,)])
    assert sorted(map(tuple, blocks)) == sorted(sum(order, ()) for order in runs)
    assert len(np.unique(arrangements(10, n=600), axis=0)) == 601
    x = DATA[100, :9]
    t, null = core.permute(x, groups=GROUP[:9], equal_var=True)
    exact = stats.permutation_test(
        (x[GROUP[:9]], x[~GROUP[:9]]), lambda a, b: a.mean() - b.mean(), alternative="greater"
    )
    assert core.maxt(t, null=null, alternative="greater") == pytest.approx(exact.pvalue)


@pytest.mark.slow
def test_all_arrangements_come_in_order_without_a_list():
    labels, strata = np.array([0, 1, 2, 1, 0, 1, 0, 2]), np.arange(8) % 2
    found = arrangements(8, groups=labels, within=strata)
    every = {x for x in itertools.permutations(labels) if sorted(x[::2]) == [0, 0, 0, 2]}
    codes = np.array([0, 2, 1])  # the order of the groups' rows of indicators
    assert list(map(tuple, found[1:])) == sorted(
        tuple(codes[list(x)]) for x in every - {tuple(labels)}
    )
    tracemalloc.start()
    t, null = core.permute(DATA[:1].repeat(2, 1)[:, :18], n=300_000, check=False)
    p, peak = core.maxt(t, null=null), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(null) == 2**18 - 1 and peak < 18 * 2**18  # the bytes in a list of their signs
    assert p * 2**18 % 2 == 0


def test_a_huge_study_is_permuted_without_counting_its_arrangements():
    rng = np.random.default_rng(2)
    y, groups = rng.standard_normal(300_000), np.arange(300_000) % 2
    t, null = core.permute(y + 0.1 * groups, groups=groups, n=19, rng=0)
    assert core.maxt(t, null=null) == 1 / 20


def test_random_arrangements_keep_strata_and_blocks():
    drawn = arrangements(14, against=np.arange(14), within=np.arange(14) < 6, block=2, n=30)
    assert (drawn[:, :6] < 6).all() and (np.diff(drawn)[:, ::2] == 1).all()
    assert not (drawn[1:] == drawn[0]).all(axis=1).any()
    signs = arrangements(14, block=2, n=20)
    assert (signs[:, ::2] == signs[:, 1::2]).all()


def test_warnings_and_refusals():
    with pytest.warns(FDRWarning, match="only 20 arrangements.*under 0.1"):
        core.permute(DATA[:, :6], groups=[0, 1] * 3)
    t, null = core.permute(DATA, n=20)
    with pytest.warns(FDRWarning, match="made for other statistics"):
        core.maxt(t[::-1], null=null)
    for options, message in (
        ({"groups": np.zeros(14)}, "two labels"),
        ({"groups": GROUP, "against": AGE}, "not both"),
        ({"groups": GROUP, "within": GROUP}, "within= is collinear with the group True"),
        ({"groups": GROUP[1:]}, "each of the 14 samples"),
        ({"groups": np.arange(14) == 0}, "too few"),
    ):
        with pytest.raises(ValueError, match=message):
            core.permute(DATA, **options)


def test_labels_are_matched_and_kept(capsys):
    samples, genes = [f"s{i}" for i in range(14)], pd.Index(np.arange(700) * 2.0, name="gene")
    table = pd.DataFrame(DATA, genes, pd.Index(samples, name="sample"))
    sheet = pd.Series(np.where(GROUP, "a", "b"), table.columns, pd.CategoricalDtype([*"ba"]))[::-1]
    t, null = core.permute(DATA, groups=GROUP, rng=0, n=99)
    expected = core.maxt(t, null=null)
    array = xr.DataArray(table).assign_coords(group=("sample", GROUP))
    for data, options in (
        (table, {"groups": sheet}),
        (table.T.assign(group=sheet), {"groups": "group", "axis": 0}),
        (array.T, {"groups": sheet, "dim": "sample"}),
        (array.chunk(gene=200, sample=5), {"groups": "group", "dim": "sample"}),
        (array.to_dataset(name="x"), {"column": "x", "groups": "group", "dim": "sample"}),
    ):
        found, own = data.fdr.permute(rng=0, n=99, **options)
        assert (getattr(found, "chunks", None) is None) == (
            getattr(data, "chunks", None) in (None, {})
        )
        assert_allclose(found, t)
        assert_allclose(own.load(), null.load())
        assert_allclose(found[::-1].fdr.maxt(null=own)[::-1], expected)
        assert found.fdr.summary(method="maxt", null=own)["n_rejected"].item() == np.sum(
            expected <= 0.05
        )
    years = array.assign_coords(sample=pd.date_range("2000", periods=14, freq="D"))
    trend = years.fdr.permute(dim="sample", against="sample", progress=True)[0]
    assert_allclose(trend, core.permute(DATA, against=np.arange(14))[0])
    assert "pdfdr" in capsys.readouterr().err


@pytest.mark.slow
def test_memory_does_not_grow_with_the_draws():
    peaks = []
    for n in 4000, 16_000:
        tracemalloc.start()
        t, null = core.permute(DATA, against=AGE, n=n)
        core.maxt(t, null=null), core.permutation(t, null=null)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


@pytest.mark.parametrize("shift", [0, 10])
def test_calibrated_tdp_follows_its_definition(shift):
    scans = smooth_noise(np.random.default_rng(0), 20, (30, 30), 2)
    scans[:, 5:20, 5:20] += 0.9
    t, null = core.permute(scans, 0, n=199, rng=0)
    options = {"null": null, "cluster_threshold": 2.5}
    labels, m = core.cluster_labels(t, **options), t.size
    p = 2 * stats.t.sf(np.abs(np.dstack([t, null.load()])), 19)
    k = np.arange(1, m + 1)
    slopes = np.min(np.sort(p.reshape(m, -1), axis=0)[shift:].T / (k[shift:] - shift), axis=1)
    critical = np.sort(slopes)[10] * (k - shift)
    expected = [
        max(0, np.max(1 - k + np.sum(p[labels == i, :1] < critical, axis=0))) / np.sum(labels == i)
        for i in range(1, labels.max() + 1)
    ]
    assert_allclose(core.clusters(t, tdp_shift=shift, **options)["tdp"], expected)
    assert expected[0] > core.clusters(t, stat="t", dof=19, cluster_threshold=2.5)["tdp"][0]


@pytest.mark.parametrize(("sigma", "side"), [(0, "two-sided"), (3, "two-sided"), (3, "less")])
def test_large_maps_get_the_slope_of_the_definition(sigma, side, monkeypatch):
    """There, most draws are set aside by their histograms."""
    monkeypatch.setattr(_draws, "_MOST_VALUES", 80_000)
    scans = smooth_noise(np.random.default_rng(0), 12, (100, 100), sigma).reshape(12, -1)
    scans[:, :3000] -= 1.2
    t, null = core.permute(scans, 0, n=99, rng=0)
    every, k = np.column_stack([t, null.load()]), np.arange(1, t.size + 1)
    p = stats.t.cdf(every, 11) if side == "less" else 2 * stats.t.sf(np.abs(every), 11)
    slopes = np.min(np.sort(p, axis=0)[27:].T / (k[27:] - 27), axis=1)
    under = np.searchsorted(np.sort(p[:, 0]), np.sort(slopes)[20] * (k - 27))
    for draws in null, null.load():
        found = core.tdp(t, sets=np.ones(t.size, bool), null=draws, alpha=0.2, alternative=side)
        assert found["n_true"] == np.max(1 - k + under) > 1000
