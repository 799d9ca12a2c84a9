"""A fingerprint depends on the values, and on nothing else."""

import struct

import numpy as np
import pytest

from pdfdr.core.record._fingerprint import fingerprint, fingerprints, joined


def by_definition(values):
    bits = [struct.unpack("I", struct.pack("f", x))[0] for x in values if not np.isnan(x)]
    return len(bits), sum((b + b // 2**21) ** 2 for b in bits) % 2**32


@pytest.mark.parametrize("shape", [(1, 0), (3, 40), (700, 100), (2, 70_000)])
def test_it_is_the_sum_that_saved_results_hold(shape):
    rng = np.random.default_rng(0)
    rows = np.where(rng.random(shape) < 0.1, np.nan, rng.normal(size=shape))
    found = fingerprints(rows)
    assert found == [by_definition(row) for row in rows.tolist()]
    assert joined(found) == fingerprint(rows) == fingerprint(rows.T)


def test_order_precision_and_missing_values_change_nothing():
    rng = np.random.default_rng(1)
    p = np.append(rng.random(500), [0, 1, 1e-300, np.inf])
    same = [rng.permutation(p), p.astype("f4"), p.astype(">f8"), np.append(p, [np.nan, -np.nan])]
    assert {fingerprint(each) for each in same} == {fingerprint(p)}


def test_round_numbers_are_told_apart():
    """Exact tests give fractions with few bits."""
    values = np.arange(-4096, 4097) / 4096
    assert len(set(fingerprints(values[:, None]))) == values.size


def test_the_usual_edits_change_it():
    rng = np.random.default_rng(2)
    for _ in range(200):
        t = np.abs(rng.normal(size=20)) * np.tile([1, -1], 10)
        edits = [t, -t, t / 2, t.round(4), t[1:], np.append(t, 0), np.append(t[1:], t[0] * 1.00001)]
        assert len({fingerprint(each) for each in edits}) == len(edits)
