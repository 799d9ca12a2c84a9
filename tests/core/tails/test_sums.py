"""The tails of sums of values, against counts of all the arrangements."""

import numpy as np
import pytest
from scipy import stats

from pdfdr.core.tails import Tails, sign_flip_tails, sum_tails
from tests.core.tails import counting


def first(k, n):
    return np.arange(n) < k


@pytest.mark.parametrize("kind", counting.KINDS)
@pytest.mark.parametrize(("k", "n"), [(10, 24), (3, 80), (10, 100), (5, 400)])
def test_groups_are_within_a_factor_of_two_of_the_count(kind, k, n):
    rng = np.random.default_rng(n)
    arranged = counting.arrangements(counting.whole_numbers(kind, rng, n), k, rng)
    p, exact = sum_tails(0.37 * arranged + 5, first(k, n)).p, counting.group_p(arranged, k)
    read = exact > 1e-7
    np.testing.assert_array_less(np.abs(np.log(p[read] / exact[read])), np.log(2))


@pytest.mark.parametrize("k", [100, 500, 2500])
def test_rare_spending_among_many_users_is_within_a_factor_of_two(k):
    rng = np.random.default_rng(k)
    spend = np.append(counting.whole_numbers("lognormal", rng, 100, 300) + 1, np.zeros(4900, int))
    arranged = counting.arrangements(spend, k, rng, count=200)
    p = sum_tails(arranged, first(k, 5000)).p
    counting.assert_within(2, p, counting.group_p(arranged, k), down_to=1e-7)


@pytest.mark.parametrize("kind", counting.KINDS)
@pytest.mark.parametrize("n", [16, 60, 150])
def test_pairs_are_within_a_factor_of_two_of_the_count(kind, n):
    rng = np.random.default_rng(n)
    signed = counting.signs(np.abs(counting.whole_numbers(kind, rng, n)), rng)
    p, exact = sign_flip_tails(0.37 * signed).p, counting.flip_p(signed)
    read = exact > 1e-7
    np.testing.assert_array_less(np.abs(np.log(p[read] / exact[read])), np.log(2))


def test_few_arrangements_are_counted_exactly():
    rng = np.random.default_rng(0)
    arranged = counting.arrangements(rng.integers(30, size=13), 5, rng)
    p = sum_tails(arranged / 10 + 1000, first(5, 13)).p
    np.testing.assert_allclose(p, counting.group_p(arranged, 5), rtol=1e-12)
    signed = counting.signs(rng.integers(30, size=12), rng)
    np.testing.assert_allclose(sign_flip_tails(signed / 10).p, counting.flip_p(signed), rtol=1e-12)


@pytest.mark.parametrize(("k", "n", "ones"), [(1000, 20_000, 50), (15, 40, 20), (3000, 9000, 4000)])
def test_two_values_have_the_hypergeometric_tail(k, n, ones):
    rng = np.random.default_rng(0)
    arranged = counting.arrangements((np.arange(n) < ones).astype(int), k, rng, count=20)
    hits, null = arranged[:, :k].sum(axis=1), stats.hypergeom(n, ones, k)
    tails = sum_tails(np.where(arranged, np.float32(9.99), np.float32(0.1)), first(k, n))
    expected = np.where(hits > null.mean(), null.logsf(hits - 1), null.logcdf(hits))
    off_centre = tails.sign != 0
    np.testing.assert_allclose(tails.log_tail[off_centre], expected[off_centre], atol=1e-8)
    np.testing.assert_array_equal(tails.sign, np.sign(hits * n - ones * k))


def test_differences_of_one_size_have_the_sign_test():
    differences = np.repeat([[0.1, -0.1, 0, np.nan]], [70, 30, 20, 5], axis=1)
    assert sign_flip_tails(differences).p[0] == pytest.approx(stats.binomtest(70, 100).pvalue)


def test_large_balanced_groups_agree_with_the_t_test():
    rng = np.random.default_rng(0)
    group = first(20_000, 40_000)
    values = rng.normal(size=(6, 40_000)) + np.linspace(0, 0.05, 6)[:, None] * group
    expected = stats.ttest_ind(values[:, group], values[:, ~group], axis=1)
    np.testing.assert_allclose(sum_tails(values, group).z, expected.statistic, atol=0.01)
    paired = stats.ttest_1samp(values[:, group], 0, axis=1)
    np.testing.assert_allclose(sign_flip_tails(values[:, group]).z, paired.statistic, atol=0.02)


@pytest.mark.parametrize(("kind", "rise"), [("normal", 1), ("counts", 1), ("outlier", 1.3)])
def test_p_falls_as_the_sum_moves_out(kind, rise):
    """Where the way of conditioning changes, p may step back by the error of the approximation."""
    rng = np.random.default_rng(0)
    arranged = counting.arrangements(counting.whole_numbers(kind, rng, 120), 30, rng, count=400)
    arranged = arranged[np.argsort(arranged[:, :30].sum(axis=1))]
    tails = sum_tails(arranged, first(30, 120))
    for p in tails.p[tails.sign > 0], tails.p[tails.sign < 0][::-1]:
        assert np.all(p <= (rise + 1e-9) * np.minimum.accumulate(p))


@pytest.mark.parametrize("size", [1e3, 1e6, 1e9])
def test_one_huge_value_does_not_blur_the_others(size):
    rng = np.random.default_rng(0)
    values, group = rng.normal(size=(5, 2001)), first(201, 2001)
    values[:, group] += np.linspace(0.1, 0.4, 5)[:, None]
    values[:, 0] = size
    others = sum_tails(values[:, 1:], group[1:])
    upper = np.where(others.sign > 0, np.exp(others.log_tail), 1 - np.exp(others.log_tail))
    np.testing.assert_allclose(sum_tails(values, group).p, 2 * 201 / 2001 * upper, rtol=0.3)


@pytest.mark.parametrize("n", [14, 40, 300])
def test_each_test_stands_alone_and_skips_its_gaps(n):
    rng = np.random.default_rng(0)
    values, group = rng.lognormal(size=(12, n)) - 1, first(n // 3, n)
    values[rng.random(values.shape) < 0.1] = np.nan
    stored = values.copy()
    together, flipped = sum_tails(values, group), sign_flip_tails(values)
    for i, present in enumerate(~np.isnan(values)):
        row = values[i, present][None]
        assert together.p[i] == pytest.approx(sum_tails(row, group[present]).p[0], rel=1e-6)
        assert flipped.p[i] == pytest.approx(sign_flip_tails(row).p[0], rel=1e-6)
    np.testing.assert_array_equal(values, stored)


@pytest.mark.parametrize("scale", [1e-200, -1, 1e200])
def test_units_and_the_choice_of_group_change_only_the_sign(scale):
    values, group = np.random.default_rng(0).lognormal(size=(20, 50)), first(10, 50)
    expected = sum_tails(values, group).z
    np.testing.assert_allclose(
        sum_tails(scale * values, ~group).z, -np.sign(scale) * expected, 0.01
    )
    flipped = sign_flip_tails(values - 1).z
    np.testing.assert_allclose(sign_flip_tails(scale * (values - 1)).z, np.sign(scale) * flipped)


def test_a_sum_that_cannot_vary_has_p_of_one():
    values = np.full((3, 200), np.nan)
    values[0], values[1, 50:] = 0.1, np.arange(150)
    tails = sum_tails(values, first(50, 200))
    assert tails.p.tolist() == [1, 1, 1]
    assert tails.z.tolist() == [0, 0, 0]
    assert sign_flip_tails(np.array([[0, 0, np.nan]])).p.tolist() == [1]
    assert sum_tails(np.empty((0, 4)), first(2, 4)).p.shape == (0,)


def test_z_outlives_the_underflow_of_p():
    tails = Tails(np.array([stats.norm.logsf(50), np.nan]), np.array([-1, np.nan]))
    np.testing.assert_array_equal(tails.p, [0, np.nan])
    np.testing.assert_allclose(tails.z, [-50, np.nan])
