import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pdfdr.core.base._sort import group_order, search_rows, sort_rows
from pdfdr.core.base._threads import thread_count

KINDS = {
    "uniform": lambda rng, n: rng.random(n),
    "ties": lambda rng, n: rng.random(n).round(2),
    "every magnitude": lambda rng, n: 10 ** rng.uniform(-320, 0, n),
    "all near ties": lambda rng, n: np.append(0.5 + rng.integers(0, 5000, n - 1) * 2.0**-53, 0),
    "many runs": lambda rng, n: rng.random(n).round(3) + rng.integers(0, 99, n) * 2.0**-53,
    "negative": lambda rng, n: rng.standard_normal(n),
    "infinite": lambda rng, n: np.where(rng.random(n) < 0.1, np.inf, rng.random(n)),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [(1, 50), (1, 5000), (1, 300_000), (70, 90)])
@pytest.mark.parametrize("threads", ["1", "3"])
def test_sort_rows(kind, shape, threads, monkeypatch):
    monkeypatch.setenv("PDFDR_THREADS", threads)
    x = KINDS[kind](np.random.default_rng(0), np.prod(shape)).reshape(shape)
    order, ranked = sort_rows(x)
    assert_array_equal(ranked, np.sort(x, axis=1))
    assert_array_equal(x.take(order), ranked)
    assert_array_equal(np.sort(order, axis=1), np.arange(x.size).reshape(shape))


@pytest.mark.parametrize("count", [7, 200_000])
def test_group_order_is_stable(count):
    codes = np.random.default_rng(0).integers(0, count, 300_000)
    assert_array_equal(group_order(codes, count), np.argsort(codes, kind="stable"))


@pytest.mark.parametrize("side", ["left", "right"])
def test_search_rows(side):
    rng = np.random.default_rng(0)
    ranked, wanted = np.sort(rng.integers(0, 9, (20, 13))), rng.integers(-1, 11, (20, 6))
    expected = [np.searchsorted(a, b, side) for a, b in zip(ranked, wanted, strict=True)]
    assert_array_equal(search_rows(ranked, wanted, side), expected)


def test_a_bad_thread_count_is_named(monkeypatch):
    monkeypatch.setenv("PDFDR_THREADS", "many")
    with pytest.raises(ValueError, match="PDFDR_THREADS must be a whole number"):
        thread_count()
