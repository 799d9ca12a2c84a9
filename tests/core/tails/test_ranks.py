"""The tails of sums of midranks, against SciPy and counts of all the arrangements."""

import numpy as np
import pytest
from scipy import stats

from pdfdr.core.tails import Ties, rank_sum_tails, signed_rank_tails
from tests.core.tails import counting

TIED = ["zeros", "zeros between", "counts", "sparse counts", "five points"]


def ties_of(rows):
    runs = []
    for test, row in enumerate(rows):
        lengths = np.unique(row, return_counts=True)[1]
        below = np.cumsum(lengths) - lengths
        runs += [(test, *run) for run in zip(below, lengths, strict=True) if run[1] > 1]
    return Ties(np.array([len(row) for row in rows]), *np.array(runs, int).reshape(-1, 3).T)


def group_tails(rows, k):
    sums = np.array([[stats.rankdata(row)[:k].sum()] for row in rows])
    return rank_sum_tails(sums, np.full(sums.shape, k), ties_of(rows))


def pair_tails(rows):
    positive = np.sum(stats.rankdata(np.abs(rows), axis=1) * (rows > 0), axis=1)
    return signed_rank_tails(positive, ties_of(np.abs(rows)))


def doubled_ranks(values):
    return (2 * stats.rankdata(values)).astype(int)


@pytest.mark.parametrize(("k", "n"), [(1, 9), (4, 9), (25, 32)])
def test_untied_groups_equal_scipy(k, n):
    arranged = counting.arrangements(np.arange(n), k, np.random.default_rng(0), count=20)
    expected = stats.mannwhitneyu(arranged[:, :k], arranged[:, k:], axis=1, method="exact")
    np.testing.assert_allclose(group_tails(arranged, k).p[:, 0], expected.pvalue, rtol=1e-10)


@pytest.mark.parametrize(("k", "n", "rtol"), [(100, 200, 1e-10), (90, 210, 0.15), (30, 400, 0.15)])
def test_untied_groups_on_both_sides_of_the_largest_table(k, n, rtol):
    arranged = counting.arrangements(np.arange(n), k, np.random.default_rng(0))
    exact = counting.group_p(arranged, k)
    read = exact > 1e-9
    np.testing.assert_allclose(group_tails(arranged, k).p[read, 0], exact[read], rtol=rtol)


@pytest.mark.parametrize(("n", "rtol"), [(1, 0), (7, 1e-10), (200, 1e-10), (201, 0.05)])
def test_untied_pairs(n, rtol):
    signed = counting.signs(np.arange(1, n + 1), np.random.default_rng(0))
    exact = counting.flip_p(signed)
    read = exact > 1e-9
    np.testing.assert_allclose(pair_tails(signed).p[read], exact[read], rtol=rtol)


@pytest.mark.parametrize("kind", TIED)
@pytest.mark.parametrize(("k", "n"), [(10, 24), (4, 150), (15, 150), (35, 140)])
@pytest.mark.parametrize("direction", [1, -1])
def test_tied_groups_are_within_a_factor_of_the_count(kind, k, n, direction):
    rng = np.random.default_rng(n)
    ranks = doubled_ranks(direction * counting.whole_numbers(kind, rng, n))
    arranged = counting.arrangements(ranks, k, rng, count=40)
    p, exact = group_tails(arranged, k).p[:, 0], counting.group_p(arranged, k)
    read = exact > 1e-9
    np.testing.assert_array_less(np.abs(np.log(p[read] / exact[read])), np.log(2.5))


@pytest.mark.parametrize("kind", ["counts", "five points"])
@pytest.mark.parametrize("n", [20, 90])
def test_tied_pairs_are_within_a_factor_of_the_count(kind, n):
    rng = np.random.default_rng(n)
    signed = counting.signs(doubled_ranks(counting.whole_numbers(kind, rng, n)), rng)
    counting.assert_within(1.5, pair_tails(signed).p, counting.flip_p(signed), down_to=1e-9)


def test_two_values_have_the_hypergeometric_tail():
    rng = np.random.default_rng(0)
    arranged = counting.arrangements((np.arange(900) < 60).astype(int), 100, rng)
    p = group_tails(arranged, 100).p[:, 0]
    np.testing.assert_allclose(p, counting.group_p(arranged, 100), rtol=1e-9)


@pytest.mark.parametrize("kind", ["normal", *TIED])
def test_p_falls_as_the_sum_moves_out(kind):
    values = counting.whole_numbers(kind, np.random.default_rng(0), 600)
    ranks = np.sort(stats.rankdata(values))
    mean, sd = 100 * ranks.mean(), np.sqrt(100 * 500 / 599) * ranks.std()
    sums = np.rint(mean + sd * np.linspace(-4, 7, 500))
    sums = sums[sums >= ranks[:100].sum()][None]
    z = rank_sum_tails(sums, np.full(sums.shape, 100), ties_of([values])).z[0]
    assert np.all(np.diff(z) >= 0)


def test_a_perfect_marker_has_a_finite_z_beyond_that_of_a_good_one():
    perfect = np.append(np.arange(5000, 0, -1), np.zeros(25_000))
    good = np.roll(perfect, 300)
    z = group_tails([perfect, good], 1500).z[:, 0]
    assert 50 < z[1] < z[0] < 120


def test_each_test_stands_alone():
    rng = np.random.default_rng(0)
    rows = [counting.whole_numbers(kind, rng, n) for kind in counting.KINDS for n in (45, 70, 500)]
    rows = [np.sort(row)[np.argsort(np.arange(row.size) * rng.random(row.size))] for row in rows]
    alone = [group_tails([row], 30).z[0] for row in rows]
    np.testing.assert_allclose(group_tails(rows, 30).z, alone, rtol=1e-9)


def test_a_sum_that_cannot_vary_has_p_of_one():
    ties = ties_of([np.zeros(6), np.arange(6), []])
    sums, sizes = np.array([[7.0, 14], [0, 21], [0, 0]]), np.array([[2, 4], [0, 6], [0, 0]])
    assert rank_sum_tails(sums, sizes, ties).p.tolist() == [[1, 1]] * 3
    assert signed_rank_tails(np.zeros(1), ties_of([[]])).p.tolist() == [1]
