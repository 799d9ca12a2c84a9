"""The sort-based methods against their literal definitions, and what must not change them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from pdfdr import core
from tests import literal
from tests.methods import PLAIN, TABLE

pytestmark = pytest.mark.filterwarnings("ignore::pdfdr.FDRWarning")  # the values are contrived

p_value = st.one_of(
    st.floats(1e-12, 1),
    st.floats(1e-6, 0.03),
    st.sampled_from([0.0, 0.01, 0.025, 0.05, 0.3, 0.5, 0.7, 0.99, 1.0]),
)
families = st.lists(p_value, min_size=1, max_size=20)
seeds = st.integers(0, 2**32 - 1)
every_call = pytest.mark.parametrize(("method", "options"), literal.CALLS, ids=str)


def test_no_method_is_left_out():
    assert {method for method, _ in literal.CALLS} == set(PLAIN) - {"locfdr"}


@pytest.mark.slow
@every_call
@given(p=families)
def test_definition(method, options, p):
    expected = literal.adjust(method, p, **options)
    assert_allclose(getattr(core, method)(p, **options), expected, rtol=1e-9)
    logs = core.adjust(p, method=method, output="neglog10", **options)
    assert_allclose(10**-logs, expected, rtol=1e-9)


@pytest.mark.slow
@every_call
@given(p=families, seed=seeds)
def test_shuffling_and_missing_values_change_nothing(method, options, p, seed):
    order = np.random.default_rng(seed).permutation(len(p) + 3)
    expected = np.append(core.adjust(p, method=method, **options), [np.nan] * 3)
    found = core.adjust(np.append(p, [np.nan] * 3)[order], method=method, **options)
    assert_array_equal(found, expected[order])


@pytest.mark.slow
@every_call
@settings(max_examples=20)
@given(parts=st.lists(families, min_size=1, max_size=5), seed=seeds)
def test_grouping_equals_splitting(method, options, parts, seed):
    parts = [*parts, parts[0][::-1]]  # families of one size share a batch
    p, by = np.concatenate(parts), np.repeat(np.arange(len(parts)), [len(x) for x in parts])
    order = np.random.default_rng(seed).permutation(p.size)
    expected = np.concatenate([core.adjust(x, method=method, **options) for x in parts])
    found = core.adjust(p[order], method=method, by=by[order], **options)
    assert_allclose(found, expected[order], rtol=1e-14)


@pytest.mark.slow
@every_call
@settings(max_examples=20)
@given(p=families)
def test_rejected_exactly_when_the_adjusted_value_is_at_most_alpha(method, options, p):
    adjusted = core.adjust(p, method=method, **options)
    edges = adjusted[(adjusted > 0) & (adjusted < 1)][:3]
    for alpha in 0.05, *edges, *np.nextafter(edges, 0):
        rejected = core.reject(p, method=method, alpha=alpha, **options)
        assert_array_equal(rejected, adjusted <= alpha)
        least = max(np.compress(rejected, p), default=np.nan)
        assert_array_equal(core.threshold(p, method=method, alpha=alpha, **options), least)


@pytest.mark.parametrize("method", ["bh", "qvalue"])
@pytest.mark.parametrize(
    "options", [{"pi0": 0.3}, {"pi0": 0.04}, {"pi0": 0.04, "n_tests": 900}], ids=str
)
@given(p=families, seed=seeds)
def test_screening_loses_no_decision_in_groups_with_gaps(method, options, p, seed):
    p = np.append(p, np.nan)
    by = np.append(np.random.default_rng(seed).integers(0, 3, p.size - 1), 3)
    adjusted = core.adjust(p, method=method, by=by, **options)
    for alpha in 0.05, *adjusted[(adjusted > 0) & (adjusted < 1)][:3]:
        rejected = core.reject(p, method=method, alpha=alpha, by=by, **options)
        assert_array_equal(rejected, adjusted <= alpha)


@pytest.mark.parametrize("method", ["bh", "by", "bonferroni", "holm"])
@given(p=families, seed=seeds)
def test_weights(method, p, seed):
    w = np.random.default_rng(seed).uniform(0.1, 7, len(p))
    found = core.adjust(p, method=method, weights=w)
    assert_allclose(found, literal.weighted(method, p, w), rtol=1e-9)
    assert_array_equal(core.reject(p, method=method, weights=w), found <= 0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "options"), [c for c in literal.CALLS if TABLE.loc[c[0], "n_tests"]], ids=str
)
@given(p=st.lists(st.floats(1e-9, 0.2), min_size=1, max_size=10), dropped=st.integers(0, 12))
def test_n_tests_is_like_dropped_ones(method, options, p, dropped):
    expected = literal.adjust(method, p + [1.0] * dropped, **options)[: len(p)]
    found = core.adjust(p, method=method, n_tests=len(p) + dropped, **options)
    if method == "bky":  # ones can pass its second stage; unseen tests are never rejected
        found, expected = np.minimum(found, 0.5), np.minimum(expected, 0.5)
    assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("method", "options"), [c for c in literal.CALLS if c[0] not in ("bc", "rfdr")], ids=str
)
def test_values_past_underflow_scale_like_small_ones(method, options):
    logs = np.array([30, 31, 30.5, 31, 34, 1, 0.2, 0.1])
    shift = np.where(logs > 20, 1000, 0)
    near, far = (
        core.adjust(x, method=method, stat="neglog10p", output="neglog10", **options)
        for x in (logs, logs + shift)
    )
    assert_allclose(far, near + (0 if options.get("pfdr") else shift), rtol=1e-11, atol=1e-12)


@given(p=families)
def test_steps_explain_bh(p):
    table, m = core.steps(p), len(p)
    assert_array_equal(table["position"], np.argsort(p, kind="stable"))
    assert_allclose(table["critical"], 0.05 * np.arange(1, m + 1) / m)
    assert_allclose(table["raw"], np.sort(p) * m / np.arange(1, m + 1))
    passing = table["rank"][table["p"] <= table["critical"]]
    assert_array_equal(table["rejected"], table["rank"] <= passing.max(initial=0))


@given(p=families, alpha=st.floats(0.01, 0.6))
def test_mean_rule(p, alpha):
    lfdr = core.lfdr(p, pi0=0.8)
    cut = max((t for t in lfdr if np.sum(lfdr[lfdr <= t] - alpha) <= 0), default=-1)
    options = {"method": "lfdr", "pi0": 0.8, "alpha": alpha, "rule": "mean"}
    assert_array_equal(core.reject(p, **options), lfdr <= cut)
    assert_allclose(core.summary(p, **options)["expected_false"], lfdr[lfdr <= cut].sum())


@every_call
def test_hundreds_of_uneven_groups(method, options):
    rng = np.random.default_rng(0)
    by = rng.permutation(np.repeat(np.arange(120), rng.integers(1, 40, 120)))
    p = np.where(
        rng.random(by.size) < 0.05, rng.choice([np.nan, 0, 1], by.size), rng.random(by.size) ** 4
    )
    found = core.adjust(p, method=method, by=by, **options)
    for group in range(0, 120, 7):
        assert_allclose(
            found[by == group], core.adjust(p[by == group], method=method, **options), rtol=1e-14
        )
    assert_array_equal(core.reject(p, method=method, by=by, **options), found <= 0.05)
