"""Every call, with every shared keyword, on every container: the right number or a refusal.

A keyword's right number comes from the same call without it, on data prepared by hand. The plain
calls are held to outside numbers elsewhere.
"""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

from pdfdr import core
from pdfdr.accessors import FDRAccessor
from pdfdr.core.catalogue._keywords import SHARED
from tests.kinds import KINDS, ask
from tests.methods import PLAIN, TABLE

pytestmark = pytest.mark.filterwarnings("ignore::pdfdr.FDRWarning")

N = 1200
Z = np.random.default_rng(0).standard_normal(N) + 4 * (np.arange(N) % 100 < 8)
NULL = np.random.default_rng(1).standard_normal((N, 4))
WEIGHTS = np.random.default_rng(2).uniform(0.2, 3, N)
HALF = np.arange(N) < N // 2

# The name of each call: its verb, its own keywords, and the column to read if it gives a table.
PER_TEST = {
    **{m: (m, {}, None) for m in PLAIN},
    "reject": ("reject", {}, None),
    "empirical_p": ("empirical_p", {"null": NULL}, None),
    "permutation": ("permutation", {"null": NULL}, None),
    "maxt": ("maxt", {"null": NULL}, None),
    "tfce": ("tfce", {"null": NULL}, None),
    "spatial": ("spatial", {"gap": 1}, None),
    "cluster_labels": ("cluster_labels", {}, None),
}
REPORTS = {
    "threshold": ("threshold", {}, None),
    "summary": ("summary", {}, "expected_false"),
    "steps": ("steps", {}, "adjusted"),
    "pi0": ("pi0", {"lambda_": 0.2}, None),
    "estimate": ("estimate", {"cutoff": 0.01}, "fdr"),
    "fit_locfdr": ("fit_locfdr", {}, "sigma"),
    "clusters": ("clusters", {}, "min_adjusted"),
    "field_significance": ("field_significance", {}, "cutoff"),
}
CALLS = PER_TEST | REPORTS
SECOND = {
    "spatial": {"gap": 1},
    "permutation": {"null": NULL},
    "maxt": {"null": NULL},
    "tfce": {"null": NULL},
    "ihw": {"covariate": WEIGHTS},
    "adapt": {"covariate": WEIGHTS},
    "hierarchical": {"by": np.arange(N) // 10},
}
GRIDS = {"spatial", "tfce", "clusters", "cluster_labels"}
SIMULATED = {"empirical_p", "permutation", "maxt", "tfce"}
LOCFDR = {"locfdr", "fit_locfdr"}
DECISIONS = {
    "reject",
    "threshold",
    "summary",
    "steps",
    "clusters",
    "cluster_labels",
    "field_significance",
}
REFUSING = {
    "weights": set(CALLS) - DECISIONS - set(TABLE.index[TABLE["weights"]]),
    "n_tests": set(CALLS) - DECISIONS - set(TABLE.index[TABLE["n_tests"]]) | {"qvalue"},
    "output": set(REPORTS) - {"steps"} | {"reject", "cluster_labels"},
    "alternative": LOCFDR,
    "dof": SIMULATED,
    "stat": LOCFDR,
    "pool": GRIDS,
    "name": set(REPORTS),
    "inplace": set(REPORTS),
}


def numbers(result, column=None):
    if isinstance(result, dict) and column not in result:
        result = list(result.values())
    if column == "sigma":
        return np.array([fit.sigma for fit in np.ravel(result)])
    return np.asarray(result if column is None else result[column], float).ravel()


def run(kind, name, values, rows=slice(None), **options):
    verb, own, column = CALLS[name]
    own = {key: v[rows] if key == "null" else v for key, v in own.items()}
    return numbers(ask(kind, verb, values[rows], **{"stat": "z"} | own | options), column)


def plain(name, values=Z, rows=slice(None), **options):
    return run("array", name, values, rows, **options)


def split(name):
    parts = [plain(name, Z, rows) for rows in (HALF, ~HALF)]
    if name == "cluster_labels":
        parts[1] += parts[0].max() * (parts[1] > 0)
    return np.concatenate(parts)


def masked(name):
    return plain(name, np.where(HALF, Z, np.nan))


def with_p(name, p, **options):
    return plain(name, p, stat="p", **options)


T = stats.t.isf(stats.norm.sf(Z), 9)
KEYWORDS = {
    "by": lambda kind, name: (run(kind, name, Z, by=~HALF), split(name)),
    "where": lambda kind, name: (run(kind, name, Z, where=HALF), masked(name)),
    "dof": lambda kind, name: (run(kind, name, T, stat="t", dof=np.full(N, 9)), plain(name)),
    "stat": lambda kind, name: (run(kind, name, Z**2, stat="chi2", dof=1), plain(name)),
    "alternative": lambda kind, name: (
        run(kind, name, -Z, alternative="less"),
        with_p(name, stats.norm.sf(Z)),
    ),
    "output": lambda kind, name: (10 ** -run(kind, name, Z, output="neglog10"), plain(name)),
    "weights": lambda kind, name: (
        run(kind, name, Z, weights=WEIGHTS),
        plain(name, weights=5 * WEIGHTS),
    ),
    "n_tests": lambda kind, name: (run(kind, name, Z, n_tests=9 * N), plain(name, n_tests=9 * N)),
    "progress": lambda kind, name: (run(kind, name, Z, progress=True), plain(name)),
}


def special(name, keyword, kind):
    """The pairs whose right number is on another scale, or needs the draws changed too."""
    if name == "tfce" and keyword == "stat":  # it enhances the statistic as given, without signs
        return run(kind, name, abs(Z), stat="chi2", null=abs(NULL)), plain(
            name, abs(Z), null=abs(NULL)
        )
    if name == "tfce" and keyword == "alternative":
        positive = plain(name, Z.clip(0), null=NULL.clip(0))
        return run(kind, name, -Z, alternative="less", null=-NULL), positive
    if name in SIMULATED and keyword == "stat":
        return run(kind, name, Z**2, stat="chi2", null=NULL**2), plain(name)
    if name in SIMULATED and keyword == "alternative":
        return run(kind, name, -Z, alternative="less", null=-NULL), with_p(
            name, stats.norm.sf(Z), null=stats.norm.sf(NULL)
        )
    found, expected = KEYWORDS[keyword](kind, name)
    if name == "threshold" and keyword in ("dof", "stat", "alternative"):
        undo = {
            "dof": lambda t: stats.norm.isf(stats.t.sf(t, 9)),
            "stat": np.sqrt,
            "alternative": stats.norm.cdf,
        }
        found = undo[keyword](found)
    return found, expected


def cases(keywords):
    return [
        pytest.param(name, keyword, kind, id=f"{name}-{keyword}-{kind}")
        for name in CALLS
        for keyword in keywords
        for kind in KINDS
        if name not in GRIDS or kind not in ("DataFrame", "Series")
    ]


def test_nothing_is_left_out():
    verbs = {verb for verb, _, _ in CALLS.values()} | {"significant", "pairwise", "plot", "adjust"}
    verbs |= {
        "none",
        "diagnose",
        "ash",
        "intervals",
        "ihw",
        "adapt",
        "hierarchical",
        "permute",
        "fisher",
        "regress",
        "ranktest",
        "log_cpm",
        "surrogates",
        "report",
        "tdp",
        "to_nifti",
    }  # they have tests of their own
    assert verbs == {name for name in dir(FDRAccessor) if not name.startswith("_")}
    assert {
        *KEYWORDS,
        "nan_policy",
        "dim",
        "pool",
        "name",
        "inplace",
        "check",
        "null",
    } == SHARED.keys()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "keyword", "kind"), cases(KEYWORDS))
def test_keywords_that_change_the_numbers(name, keyword, kind):
    if name in REFUSING.get(keyword, ()):
        with pytest.raises(ValueError, match=f"{keyword}="):
            special(name, keyword, kind)
        return
    found, expected = special(name, keyword, kind)
    assert_allclose(found, expected, rtol=1e-6)
    if keyword in ("weights", "n_tests", "where"):
        assert not np.array_equal(found, plain(name))


@pytest.mark.parametrize(("name", "keyword", "kind"), cases(["nan_policy"]))
def test_missing_values(name, keyword, kind):
    holed = np.where(HALF, Z, np.nan)
    found, expected = run(kind, name, holed), plain(name, Z, HALF)
    if name in PER_TEST:
        blank = 0 if name in ("reject", "cluster_labels") else np.nan
        expected = np.append(expected, np.full(N // 2, blank))
    assert_allclose(found, expected, rtol=1e-9)
    with pytest.raises(ValueError, match="600 missing values"):
        run(kind, name, holed, nan_policy="raise")


def labelled(name, obj, column, /, **options):
    verb, own, _ = CALLS[name]
    return getattr(obj.fdr, verb)(*([column] if column else []), stat="z", **own, **options)


def containers(kind):
    frame = pd.DataFrame({"x": Z})
    whole = frame if kind in ("DataFrame", "Series") else frame.to_xarray()
    return (whole, "x") if kind in ("DataFrame", "Dataset") else (whole["x"].copy(), None)


@pytest.mark.parametrize(
    ("name", "keyword", "kind"), [c for c in cases(["name", "inplace"]) if "array" not in c.id]
)
def test_keywords_that_place_the_result(name, keyword, kind):
    obj, column = containers(kind)
    options, before = {keyword: {"name": "q", "inplace": True}[keyword]}, obj.copy()
    if name in REFUSING[keyword]:
        with pytest.raises(ValueError, match=f"{keyword}="):
            labelled(name, obj, column, **options)
        assert obj.equals(before)
        return
    result = labelled(name, obj, column, **options)
    assert (result is obj) == (keyword == "inplace") == (not obj.equals(before))
    values = result[list(result)[-1]] if column else result
    assert (values.name == "q") == (keyword == "name")
    assert_allclose(numbers(values), plain(name))


@pytest.mark.parametrize("kind", ["DataFrame", "Dataset"])
@pytest.mark.parametrize("name", CALLS)
def test_lists_and_pools(name, kind):
    frame = pd.DataFrame({"a": Z[HALF], "b": Z[~HALF]})
    obj, (verb, own, column) = frame if kind == "DataFrame" else frame.to_xarray(), CALLS[name]

    def call(pool):
        result = getattr(obj.fdr, verb)(["a", "b"], stat="z", pool=pool, **own)
        return numbers(
            [result[key] for key in list(result)[2:]] if name in PER_TEST else result, column
        )

    for pool in False, True:
        if name in SIMULATED or (name in GRIDS and (pool or kind == "DataFrame")):
            with pytest.raises((ValueError, TypeError), match="one at a time|pool=|needs a grid"):
                call(pool)
        else:
            apart = np.concatenate([plain(name, Z, rows) for rows in (HALF, ~HALF)])
            assert_allclose(call(pool), plain(name) if pool else apart, rtol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", CALLS)
def test_dim(name, kind):
    verb, own, column = CALLS[name]
    own = {k: NULL.reshape(2, -1, 4).swapaxes(0, 1) if k == "null" else v for k, v in own.items()}
    grid = xr.DataArray(Z.reshape(2, -1).T, dims=("test", "half"), name="x")
    if kind in ("DataFrame", "Series"):
        with pytest.raises(ValueError, match="dim= is for xarray"):
            run(kind, name, Z, dim="test")
        return
    if kind == "array":
        result = getattr(core, verb)(grid.values, 0, stat="z", **own)
    elif kind == "DataArray":
        result = getattr(grid.fdr, verb)(dim="test", stat="z", **own)
    else:
        result = getattr(grid.to_dataset().fdr, verb)("x", dim="test", stat="z", **own)
        result = result[list(result)[-1]] if name in PER_TEST else result
    expected = np.concatenate([plain(name, Z, rows) for rows in (HALF, ~HALF)])
    assert_allclose(numbers(result.T if name in PER_TEST else result, column), expected, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", PLAIN)
def test_decisions_by_every_method(method, kind):
    options = {"method": method, "stat": "z", "by": ~HALF, "alpha": 0.1}
    rejected = split(method) <= 0.1
    assert rejected.any()
    assert_allclose(ask(kind, "reject", Z, **options), rejected)
    least = [np.abs(Z[rejected & rows]).min() for rows in (HALF, ~HALF)]
    assert_allclose(numbers(ask(kind, "threshold", Z, **options)), least)
    assert numbers(ask(kind, "summary", Z, **options), "n_rejected").sum() == rejected.sum()
    assert numbers(ask(kind, "steps", Z, **options), "rejected").sum() == rejected.sum()
    kept = numbers(ask(kind, "significant", Z, method=method, stat="z"))
    assert_allclose(kept[~np.isnan(kept)], Z[plain(method) <= 0.05])


@pytest.mark.parametrize("kind", ["DataFrame", "DataArray", "Dataset", "array"])
@pytest.mark.parametrize("method", PLAIN)
def test_pairwise_by_every_method(method, kind):
    n = 49
    upper = np.triu_indices(n, 1)
    z, where = np.zeros((n, n)), np.ones((n, n), bool)
    z[upper], where[0], where[:, 0] = Z[: upper[0].size], False, False
    z, options = z - z.T, {"method": method, "stat": "z", "where": where}
    grid = xr.DataArray(z, name="x")
    found = {
        "DataFrame": lambda: pd.DataFrame(z).fdr.pairwise(**options),
        "DataArray": lambda: grid.fdr.pairwise(**options),
        "Dataset": lambda: grid.to_dataset().fdr.pairwise("x", name="q", **options)["q"],
        "array": lambda: core.pairwise(z, **options),
    }[kind]()
    expected = np.full((n, n), np.nan)
    expected[upper] = expected.T[upper] = core.adjust(z[upper], **options | {"where": where[upper]})
    assert_allclose(found, expected)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", TABLE.index[TABLE["needs"] != ""])
def test_methods_with_a_second_input_decide_like_the_others(method, kind):
    own = {"se": 1 + WEIGHTS / 9} if method == "ash" else {"stat": "z", **SECOND[method]}
    options = {"method": method, **own}
    if method in GRIDS and kind in ("DataFrame", "Series"):
        with pytest.raises(TypeError, match="needs a grid"):
            ask(kind, "reject", Z, **options)
        return
    adjusted = ask(kind, "adjust", Z, **options)
    options["alpha"] = alpha = min(np.quantile(adjusted, 0.06), 0.9)
    rejected = adjusted <= alpha
    assert 0 < rejected.sum() < N
    assert_allclose(ask(kind, "reject", Z, **options), rejected)
    assert numbers(ask(kind, "summary", Z, **options), "n_rejected").sum() == rejected.sum()
    assert numbers(ask(kind, "steps", Z, **options), "rejected").sum() == rejected.sum()
    if kind not in ("DataFrame", "Series"):
        assert numbers(ask(kind, "clusters", Z, **options), "size").sum() == rejected.sum()
    if kind == "array" and "by" not in own:
        own = {key: value for key, value in options.items() if key != "alpha"}
        plot = xr.DataArray(Z).fdr.plot
        assert f"{rejected.sum():,} discoveries at" in plot.steps(**options).get_title()
        assert plot.compare(**own).lines[0].get_ydata()[-1] == np.sum(adjusted <= 0.2)


@pytest.mark.parametrize(
    ("name", "keyword", "kind"), [c for c in cases(["null"]) if c.values[0] not in SIMULATED]
)
def test_draws_take_the_place_of_the_distribution(name, keyword, kind):
    verb, own, column = CALLS[name]
    if name in LOCFDR:
        with pytest.raises((ValueError, TypeError), match="null"):
            ask(kind, verb, Z, null=NULL)
        return
    p = (1 + (np.abs(NULL).ravel() >= np.abs(Z)[:, None]).sum(axis=1)) / (1 + NULL.size)
    found = numbers(
        ask(kind, verb, Z, null=NULL, **own | ({"cutoff": 2.6} if name == "estimate" else {})),
        column,
    )
    if name == "estimate":  # its cutoff and its pi0 are on the scale of the statistic
        assert_allclose(found, plain(name), rtol=0.3)
    elif name == "cluster_labels":  # clusters of one size are numbered by their statistics
        assert_allclose(found > 0, core.reject(p))
    elif name == "threshold":
        assert_allclose(found, np.abs(Z)[core.reject(p)].min())
    else:
        assert_allclose(found, with_p(name, p, **({"effect": Z} if "cluster" in name else {})))


@pytest.mark.parametrize("kind", KINDS)
def test_tdp_with_the_shared_keywords(kind):
    sets = np.where(np.arange(N) % 100 < 10, "dense", "sparse")

    def bounds(kind, values=Z, rows=slice(None), **options):
        options = {"stat": "z", "sets": sets[rows]} | options
        return numbers(ask(kind, "tdp", values[rows], **options), "n_true")

    halves, whole = [bounds("array", rows=rows) for rows in (HALF, ~HALF)], bounds("array")
    assert whole[0] > halves[0][0] > 0
    assert_allclose(bounds(kind, by=~HALF), np.concatenate(halves))
    assert_allclose(bounds(kind, where=HALF), halves[0])
    assert_allclose(bounds(kind, np.where(HALF, Z, np.nan)), halves[0])
    assert_allclose(bounds(kind, T, stat="t", dof=np.full(N, 9)), whole)
    one_sided = bounds("array", stats.norm.sf(Z), stat="p")
    assert_allclose(bounds(kind, -Z, alternative="less"), one_sided)
    assert bounds(kind, n_tests=9 * N)[0] < whole[0]
    for keyword in {"weights": WEIGHTS}, {"output": "neglog10"}:
        with pytest.raises(ValueError, match=f"{next(iter(keyword))}="):
            bounds(kind, **keyword)


@pytest.mark.parametrize("kind", ["DataFrame", "DataArray", "Dataset", "array"])
def test_regress_with_the_shared_keywords(kind):
    data, groups, sites = Z.reshape(100, 12), np.arange(12) % 2, np.arange(12) // 6
    array, mask = xr.DataArray(data, dims=("test", "s"), name="x"), np.arange(100) < 60
    regress = {
        "DataFrame": pd.DataFrame(data).fdr.regress,
        "DataArray": partial(array.fdr.regress, dim="s"),
        "Dataset": partial(array.to_dataset().fdr.regress, "x", dim="s"),
        "array": partial(core.regress, data),
    }[kind]
    parts = np.split(data, 2, axis=1)
    p = np.array(
        [stats.ttest_ind(x[:, 1::2], x[:, ::2], axis=1, equal_var=False)[1] for x in parts]
    )
    found = regress(groups=groups, by=sites, where=mask)
    assert_allclose(numbers(found, "p"), np.where(mask, p, np.nan).ravel())
    for keyword in SHARED.keys() - {"by", "where", "dim", "check"}:
        with pytest.raises(TypeError, match=f"no keyword '{keyword}'"):
            regress(**{keyword: 1})
