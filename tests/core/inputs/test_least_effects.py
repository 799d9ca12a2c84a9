"""The p-values of `min_effect=` pile up at 1 by themselves."""

import numpy as np
import pandas as pd
import pytest

from pdfdr import FDRWarning


@pytest.mark.parametrize(("size", "effect"), [(100, None), (400, None), (400, 2.5)])
def test_p_values_that_round_to_one_are_no_background(size, effect):
    rng, groups = np.random.default_rng(0), np.arange(size) % 2
    effects = (effect or rng.normal(size=1500)) * (np.arange(1500) < 200)
    means = 2 ** (rng.normal(9, 1.5, (1500, 1)) + np.outer(effects, groups))
    counts = pd.DataFrame(rng.poisson(rng.gamma(100, means / 100)))
    fit = counts.fdr.regress(groups=groups, counts=True, min_effect=0.585)
    assert (fit["p"] == 1).mean() > 0.5
    assert (fit.fdr.bh("p")["p_bh"] <= 0.05).sum() > 50


def test_a_one_sided_map_that_is_padded_with_ones_still_warns():
    """A region of the other sign has p-values near 1 too, but they are few among the large ones."""
    from scipy.stats import norm

    z = np.random.default_rng(0).normal(size=6000) - 7 * (np.arange(6000) < 60)
    with pytest.warns(FDRWarning, match="background"):
        pd.Series(np.where(np.arange(6000) < 4000, norm.sf(z), 1)).fdr.bh()
