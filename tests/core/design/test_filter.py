"""Which genes `counts=True` keeps, at the edges of the rules of edgeR's `filterByExpr`."""

import numpy as np
import pytest

from pdfdr import core


def is_kept(genes, groups):
    """The other genes make the libraries nearly equal in size."""
    others = np.random.default_rng(0).poisson(1000, (200, groups.size))
    fit = core.regress(np.vstack([genes, others]), groups=groups, counts=True, check=False)
    return np.isfinite(fit["p"][: len(genes)])


@pytest.mark.parametrize(("smaller", "needed"), [(4, 4), (10, 10), (13, 13), (14, 13), (20, 17)])
def test_beyond_ten_samples_of_the_smallest_group_70_percent_are_needed(smaller, needed):
    groups = np.repeat([0, 1], [smaller, 25])
    expressed_in = np.arange(1, groups.size + 1)
    genes = 50 * (np.arange(groups.size) < expressed_in[:, None])
    assert list(is_kept(genes, groups)) == list(expressed_in >= needed)


def test_a_gene_needs_15_reads_in_all():
    genes = np.array([[14, 0, 0, 0], [14, 0, 1, 0]])
    assert list(is_kept(genes, np.array([0, 1, 1, 1]))) == [False, True]
