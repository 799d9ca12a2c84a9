"""Awkward values, through every container."""

import datetime
import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import pdfdr
from pdfdr import FDRWarning, core
from tests import literal
from tests.kinds import KINDS, ask
from tests.methods import PLAIN

nan = np.nan
kinds = pytest.mark.parametrize("kind", KINDS)


def objects(*items):
    return np.array(items, dtype=object)


def read_only(values):
    array = np.array(values)
    array.flags.writeable = False
    return array


READABLE = {
    "NaN": (np.array([0.01, nan, 0.04]), [0.01, nan, 0.04]),
    "None": (objects(0.01, None, 0.04), [0.01, nan, 0.04]),
    "pd.NA": (objects(0.01, pd.NA, Decimal("0.04")), [0.01, nan, 0.04]),
    "masked": (np.ma.array([0.01, 7, 0.04], mask=[0, 1, 0]), [0.01, nan, 0.04]),
    "empty": (np.array([]), []),
    "all missing": (np.array([nan, nan]), [nan, nan]),
    "one": (np.array([0.03]), [0.03]),
    "integers": (np.array([0, 1, 1]), [0, 1, 1]),
    "unsigned": (np.array([0, 1, 1], np.uint8), [0, 1, 1]),
    "-0.0": (np.array([-0.0, 0.2, 0.0]), [0, 0.2, 0]),
    "float32": (np.array([0.01, 0.3], np.float32), np.array([0.01, 0.3], np.float32)),
    "big-endian": (np.array([0.01, 0.3], ">f8"), [0.01, 0.3]),
    "read-only": (read_only([0.3, 0.01]), [0.3, 0.01]),
    "strided": (np.array([0.3, 9, 0.01])[::-2], [0.01, 0.3]),
    "rounding": (np.array([0.01, 1 + 1e-15]), [0.01, 1]),
    "text": (objects("1e-5", " 0.03 ", "3E-04", "0,03"), [1e-5, 0.03, 3e-4, 0.03]),
    "markers": (objects("", "NA", "n/a", "#N/A", ".", "0.2"), [nan] * 5 + [0.2]),
    "fixed-width text": (np.array(["0.01", "NA", "0.5"]), [0.01, nan, 0.5]),
}


@pytest.mark.slow
@kinds
@pytest.mark.parametrize("case", READABLE)
def test_every_method_reads_them(case, kind):
    values, meant = READABLE[case]
    before = repr(values)
    for method, options in literal.CALLS:
        expected = literal.adjust(method, meant, **options)
        found = ask(kind, "adjust", values, method=method, **options)
        assert found.dtype == np.float64
        assert_allclose(found, expected, rtol=1e-12, err_msg=method)
        assert not np.signbit(found[found == 0]).any()
        assert_array_equal(ask(kind, "reject", values, method=method, **options), expected <= 0.05)
    assert repr(values) == before


@kinds
@pytest.mark.parametrize("values", [np.array([]), np.array([nan, nan])], ids=["empty", "missing"])
def test_no_tests_at_all(kind, values):
    for method in PLAIN:
        assert_array_equal(ask(kind, "adjust", values, method=method), values)
        assert np.isnan(ask(kind, "threshold", values, method=method))
        assert list(ask(kind, "summary", values, method=method)["n_missing"]) == [values.size]
        assert len(ask(kind, "steps", values, method=method)["rank"]) == 0
    for estimator in "smoother", "bootstrap", "fixed", "lowest_slope", "mixture":
        assert np.isnan(ask(kind, "pi0", values, estimator=estimator))
    assert np.isnan(ask(kind, "estimate", values, cutoff=0.01, n_boot=5)["fdr"][0])
    assert not ask(kind, "field_significance", values)["significant"][0]
    assert_array_equal(ask(kind, "permutation", values, null=np.ones((values.size, 3))), values)
    with pytest.raises(ValueError, match="nothing to fit"):
        ask(kind, "fit_locfdr", values)
    if kind not in ("DataFrame", "Series"):
        assert_array_equal(ask(kind, "spatial", values), values)
        assert len(ask(kind, "clusters", values)["size"]) == 0


Z_FOUND = [9.501372549935957e-05, 9.501372549935957e-05, 0.920344325445942]
RIGHT = {
    "missing": ("bh", [0.01, nan, 0.04], {}, [0.02, nan, 0.04]),
    "groups": ("bh", [0.01, 0.04, 0.02], {"by": objects("a", "a", "b")}, [0.02, 0.04, 0.02]),
    "no groups": ("bh", [0.01, 0.04, 0.02], {}, [0.03, 0.04, 0.03]),
    "missing key": ("bh", [0.01, 0.04, 0.02], {"by": objects(None, nan, "b")}, [0.02, 0.04, 0.02]),
    "NaN key": ("bh", [0.01, 0.04, 0.02], {"by": np.array([nan, nan, 1])}, [0.02, 0.04, 0.02]),
    "empty group": ("holm", [nan, 0.04, 0.02], {"by": np.array([1, 2, 2])}, [nan, 0.04, 0.04]),
    "bad but masked": ("bh", [0.01, -9, 0.04], {"where": np.array([1, 0, 1])}, [0.02, nan, 0.04]),
    "n_tests": ("bh", [1e-8, 1e-6], {"n_tests": 1_000_000}, [0.01, 0.5]),
    "on the line": ("reject", [0.025, 0.05], {}, [True, True]),
    "under the line": ("reject", [0.02, 0.045], {}, [True, True]),
    "threshold on the line": ("threshold", [0.025, 0.05], {}, 0.05),
    "threshold": ("threshold", [0.001, 0.5, 0.9], {}, 0.001),
    "z": ("bh", [4, -4, 0.1], {"stat": "z"}, Z_FOUND),
    "float32 z": ("bh", np.float32([15]), {"stat": "z"}, [7.341932398625397e-51]),
    "sidak": ("sidak", [1e-20, 0.5], {}, [2e-20, 0.75]),
    "logs": (
        "bh", [400, 350, 1], {"stat": "neglog10p", "output": "neglog10"},
        [400 - np.log10(3), 350 - np.log10(1.5), 1],
    ),
    "draws": ("empirical_p", [5, 1], {"null": np.array([[0.5, 2], [0.2, 0.1]])}, [0.2, 0.4]),
    "weight 0": ("bh", [0, 0.01], {"weights": np.array([0, 3])}, [1, 0.01]),
    "f": ("bh", [1.0], {"stat": "f", "dof": (4, 4)}, [0.5]),
}  # fmt: skip


@kinds
@pytest.mark.parametrize("case", RIGHT)
def test_known_answers(case, kind):
    verb, values, options, expected = RIGHT[case]
    assert_allclose(ask(kind, verb, np.asarray(values), **options), expected, rtol=1e-12)


P = [0.01, 0.2, 0.7]
REFUSED = [
    ("bh", [-0.3, 0.2, 1.4], {}, r"2 values outside \[0, 1\], first at .*-0.3.*1.4.*stat=\"z\""),
    ("bh", [0.1, np.inf], {}, r"1 value outside \[0, 1\]"),
    ("bh", [-1.0], {"stat": "chi2", "dof": 1}, "outside"),
    ("locfdr", np.linspace(0, 1, 500), {}, "use lfdr"),
    ("locfdr", P, {"stat": "p"}, "use lfdr"),
    ("bh", objects("1,234"), {"stat": "z"}, 'decimal=","'),
    ("bh", objects("0.1", "low"), {}, "'low' at ('t1'|position 1|test='t1')"),
    ("bh", objects(0.1, True), {}, "True at"),
    ("bh", [True, False], {}, "True at"),
    ("bh", [0.1 + 1j], {}, r"\(0.1\+1j\) at"),
    ("bh", np.array(["2020-03-01"], "M8[ns]"), {}, "2020-03-01.* at"),
    ("bh", objects(datetime.date(2020, 3, 1)), {}, "2020.* at"),
    ("qvalue", P, {"n_tests": 100}, "cannot be estimated"),
    ("pi0", P, {"n_tests": 100}, "cannot be estimated"),
    ("lfdr", P, {"n_tests": 100, "pi0": 1}, "cannot take n_tests"),
    ("bh", P, {"n_tests": 2}, "less than the 3 values"),
    ("bh", P, {"n_tests": 10**16}, "to 1,000,000,000,000,000"),
    ("reject", P, {"alpha": 5}, r"alpha must be a number in \(0, 1\)"),
    ("reject", P, {"alpha": nan}, "alpha must be"),
    ("reject", P, {"rule": "mean"}, "averages local fdr"),
    ("adjust", P, {"method": "bonferoni"}, "must be one of .*Did you mean 'bonferroni'"),
    ("adjust", P, {"method": "holm", "pi0": 0.5}, "belongs to bh"),
    ("bh", P, {"stats": "z"}, "Did you mean 'stat'"),
    ("bh", P, {"alpha": 0.1}, "no keyword 'alpha'"),
    ("bh", P, {"stat": "t"}, "needs its degrees of freedom"),
    ("bh", P, {"dof": 3}, "no meaning"),
    ("bh", P, {"stat": "t", "dof": 0}, "dof must be"),
    ("bh", P, {"stat": "t", "dof": np.array([3, nan, 3])}, "dof= must be a positive number"),
    ("bh", P, {"alternative": "less"}, "needs a signed statistic"),
    ("bh", P, {"weights": np.array([1, -1, 1])}, "weights= must be finite and not negative"),
    ("bh", P, {"where": np.array([1, 2, 0])}, "boolean mask"),
    ("locfdr", P, {"bins": 10**9}, "to 10,000"),
    ("locfdr", P, {"spline_df": 10**9}, "to 100"),
    ("estimate", P, {"cutoff": 0.1, "n_boot": 10**12}, "to 1,000,000"),
]


@kinds
@pytest.mark.parametrize(("verb", "values", "options", "message"), REFUSED)
def test_refusals_name_the_cause(verb, values, options, message, kind):
    with pytest.raises((ValueError, TypeError), match=message):
        ask(kind, verb, np.asarray(values), **options)


@kinds
def test_bounds_are_used_and_counted(kind):
    with pytest.warns(FDRWarning, match="2 values given as a bound"):
        found = ask(kind, "bonferroni", objects("<0.001", "< 2.2e-16", "0.2"))
    assert_allclose(found, [0.003, 6.6e-16, 0.6])


@kinds
@pytest.mark.parametrize("p", [np.linspace(0.001, 0.9, 200), np.linspace(0.1, 0.99, 5)])
def test_pi0_falls_back_on_one(kind, p):
    with pytest.warns(FDRWarning, match="pi0 = 1 was used"):
        assert_array_equal(ask(kind, "qvalue", p), core.bh(p))
    with pytest.warns(FDRWarning):
        table = ask(kind, "summary", p, method="qvalue")
    assert table["pi0"][0] == 1
    assert "pi0 = 1 was used" in table["note"][0]


@kinds
def test_zero_padding_is_noticed_but_rounding_is_not(kind):
    z = np.random.default_rng(0).standard_normal(2000)
    padded = np.append(z, np.zeros(500))
    with pytest.warns(FDRWarning, match="500 exact zeros.*where="):
        ask(kind, "bh", padded, stat="z")
    assert_array_equal(
        ask(kind, "bh", padded, stat="z", where=padded != 0)[:2000], core.bh(z, stat="z")
    )
    assert np.isfinite(ask(kind, "bh", z.round(1), stat="z")).all()


def test_one_warning_a_call_at_the_callers_line():
    frame = pd.DataFrame({"a": np.linspace(0, 1, 300), "b": 0.5, "group": np.arange(300) % 30})
    with pytest.warns(FDRWarning, match="and 29 more") as caught:
        frame.fdr.summary(["a", "b"], method=["qvalue", "lfdr"], by="group")
    assert [w.filename for w in caught] == [__file__]


@pytest.mark.parametrize(
    ("column", "dtype", "decision"),
    [
        (pd.array([0.01, None, 0.04], "Float64"), "Float64", "boolean"),
        (pd.array(["0.01", None, "0.04"], "string"), "Float64", "boolean"),
        (
            pd.arrays.ArrowExtensionArray(pa.array([0.01, nan, 0.04, None])),
            "double[pyarrow]",
            "bool[pyarrow]",
        ),
        (pd.Categorical([0.01, None, 0.04]), "float64", "bool"),
        (pd.Categorical(["0.01", "NA", "0.04"]), "float64", "bool"),
        (pd.arrays.SparseArray([0.01, nan, 0.04]), "float64", "bool"),
    ],
    ids=lambda x: str(getattr(x, "dtype", "")),
)
def test_extension_dtypes_come_back_in_kind(column, dtype, decision):
    result = pd.DataFrame({"p": column}).fdr.bh("p").fdr.reject("p")
    assert [str(t) for t in result.dtypes[1:]] == [dtype, decision]
    assert result["p_bh"].dropna().tolist() == [0.02, 0.04]
    assert result["p_reject"].tolist()[:3] == [True, False, True]
    pd.testing.assert_series_equal(result["p"].fdr.bh(), result["p_bh"])


@pytest.mark.parametrize("method", pdfdr.methods().query("n_tests").index.drop(["qvalue", "none"]))
def test_a_trillion_tests_allocate_nothing(method):
    p = xr.DataArray([1e-20, 1e-15])
    tracemalloc.start()
    found = p.fdr.adjust(method=method, n_tests=10**12)
    p.fdr.steps(method=method, n_tests=10**12)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**7
    assert found[1] >= 4.9e-4
