"""With ties, the p-values are near those from a count of all the arrangements."""

import math
from functools import partial

import numpy as np
import pytest
from scipy import stats

from pdfdr import core
from tests.core.ranks import counted

ranktest = partial(core.ranktest, check=False)


def repeated(*counts):
    return np.repeat(np.arange(len(counts), dtype=float), counts)


def ratios(fit, tails):
    """Of the p-values to the counted ones, from 0.02 down to 1e-9."""
    exact = 2 * np.array(list(tails))
    read = (exact <= 0.02) & (exact >= 1e-9)
    assert read.sum() >= 10
    return fit["p"][read] / exact[read]


def two_group_tails(y, groups, values, sign=1):
    """y is sorted, and each row of `values` is an order of it."""
    tail = counted.upper_tail_of_products(sign * y, groups)
    return [tail(groups[np.argsort(row)]) for row in values]


def assert_within(found, low=1 / 2.5, high=2.5):
    assert low < found.min() and found.max() < high


VALUES = {
    "very sparse counts": repeated(288, 9, 2, 1),
    "sparse counts": repeated(240, 38, 14, 5, 2, 1),
    "half zeros": repeated(60, 30, 18, 8, 4),
    "normalised sparse values": repeated(170, *[1] * 30),
    "five points": repeated(10, 22, 36, 22, 10),
    "five points, lopsided": repeated(3, 5, 12, 35, 45),
}


@pytest.mark.parametrize(("size", "sign"), [(15, 1), (15, -1), (40, 1)])
@pytest.mark.parametrize("kind", VALUES)
def test_mann_whitney(kind, size, sign):
    y = np.sort(sign * VALUES[kind])
    groups, rng = repeated(y.size - size, size), np.random.default_rng(size)
    values = counted.orders(y, rng)
    if sign < 0:  # the long tail is now the lower one
        values = values[:, ::-1]
    exact = two_group_tails(y, groups, values, sign)
    assert_within(ratios(ranktest(values, groups=groups), exact))


@pytest.mark.parametrize("sizes", [repeated(30, 8, 2), repeated(10, 14, 10, 6), repeated(36)])
def test_signed_rank(sizes):
    positive = (
        np.random.default_rng(0).random((300, sizes.size)) < np.linspace(0.6, 1, 300)[:, None]
    )
    values = np.where(positive, 1, -1) * (sizes + 1)
    assert_within(ratios(ranktest(values), map(counted.upper_tail_of_signs(sizes), values)))


@pytest.mark.parametrize(
    ("y", "strata"),
    [
        (repeated(44, 4, 2), 1),
        (repeated(34, *[1] * 6), 1),
        (repeated(2, 4, 7, 4, 3), 1),
        (repeated(1, 1, 1, 1, 1), 12),
        (repeated(6, 1, 1), 4),
    ],
)
def test_kendall(y, strata):
    rng = np.random.default_rng(0)
    values = np.hstack([counted.orders(y, rng) for _ in range(strata)])
    x, within = np.arange(values.shape[1]), np.repeat(np.arange(strata), y.size)
    fit = ranktest(values, against=x, within=within, correlation="kendall")
    assert_within(ratios(fit, map(counted.upper_tail_of_concordance(y, strata), values)), 0.8, 1.5)


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (np.arange(8), np.arange(8)),
        (np.arange(12), repeated(2, 2, 2, 2, 2, 2)),
        (np.arange(60), repeated(48, 9, 3)),
        (np.arange(20), repeated(2, 3, 8, 4, 3)),
        (repeated(185, 15), repeated(190, 10)),
    ],
)
def test_spearman(x, y):
    values = counted.orders(y, np.random.default_rng(0))
    exact = list(map(counted.upper_tail_of_products(x, y), values))
    assert_within(ratios(ranktest(values, against=x), exact), 0.8)
    assert_within(ratios(ranktest(-values, against=x), exact), 0.8)


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (repeated(90, 7, 3), repeated(94, 4, 2)),
        (repeated(30, 15, 10, 5), repeated(50, 7, 3)),
        (repeated(6, 4, 4, 4, 2), repeated(2, 3, 8, 4, 3)),
    ],
)
def test_spearman_with_ties_on_both_sides_errs_upwards(x, y):
    values = counted.orders(y, np.random.default_rng(0))
    found = ratios(ranktest(values, against=x), map(counted.upper_tail_of_products(x, y), values))
    assert found.min() > 0.9
    assert np.median(found) < 4


@pytest.mark.parametrize("y", [repeated(92, 8), repeated(50, 30, 20)])
def test_kendall_against_two_values_is_the_test_of_two_groups(y):
    x, values = repeated(88, 12), counted.orders(y, np.random.default_rng(0))
    fit = ranktest(values, against=x, correlation="kendall")
    found = ratios(fit, two_group_tails(y, x, values))
    assert found.min() > 0.8
    assert np.median(found) < 4


@pytest.mark.parametrize("correlation", ["spearman", "kendall"])
@pytest.mark.parametrize("y", [np.arange(25), repeated(30, 6, 3, 1), np.arange(300) // 2])
def test_a_stronger_correlation_never_has_a_larger_p(correlation, y):
    values = counted.orders(y, np.random.default_rng(0), 150)
    values[-50:] = np.random.default_rng(1).permuted(values[-50:], axis=1)
    fit = ranktest(values, against=np.arange(y.size), correlation=correlation)
    z = np.abs(fit["z"])[np.argsort(np.abs(fit["statistic"]))]
    assert np.diff(z).min() > -1e-6
    assert stats.pearsonr(fit["z"], fit["statistic"])[0] > 0.9


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (np.arange(3), np.arange(3)),
        (np.arange(5), np.arange(5)),
        (repeated(4, 2, 1), repeated(1, 1, 3, 2)),
        (np.arange(8), repeated(3, 1, 1, 1, 2)),
    ],
)
def test_spearman_of_a_few_samples_is_exact(x, y):
    values = counted.orders(y, np.random.default_rng(0), 40)
    values[::2] = values[::2, ::-1]
    upper, lower = (counted.upper_tail_of_products(x, sign * y) for sign in (1, -1))
    exact = [min(2 * upper(row), 2 * lower(-row), 1) for row in values]
    with_gap = np.column_stack([values, np.full(40, np.nan)])
    np.testing.assert_allclose(ranktest(with_gap, against=np.append(x, 0))["p"], exact)


def test_spearman_with_two_values_on_one_side_is_the_test_of_two_groups():
    rare, x = repeated(1997, 3), np.arange(2000)
    exact = 2 / math.comb(2000, 3)
    assert ranktest(rare, against=x)["p"] == pytest.approx(exact, rel=1e-6)
    assert ranktest(-x, against=rare)["p"] == pytest.approx(exact, rel=1e-6)
