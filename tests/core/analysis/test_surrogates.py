"""Hidden factors: their error rate, their formula, and their way into `confounds=`."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from numpy.testing import assert_allclose

from pdfdr import core
from tests import reference
from tests.benchmarks import hidden_batches

GROUPS = np.repeat(["a", "b"], 12)
BATCH = np.repeat([0.0, 1, 0, 1], [9, 3, 3, 9])
SHEET = pd.DataFrame({"arm": GROUPS, "age": np.arange(24) * 7 % 24}).rename("s{}".format)


def batched(batch=BATCH, tests=600, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(tests, batch.size)) + np.outer(rng.normal(0, 2, tests), batch)


def likeness(factor, truth):
    return abs(np.corrcoef(np.ravel(factor), truth)[0, 1])


@pytest.mark.parametrize("noise", ["white", "gaps", "arrays"])
def test_a_planted_batch_gives_an_fdr_under_a_tenth_and_more_power(noise):
    options = {"gaps": 0.1} if noise == "gaps" else {}
    if noise == "arrays":
        reference.path("golub.csv.gz")
        options = {"arrays": hidden_batches.leukaemia()}
    without, adjusted = hidden_batches.outcomes(12, 24, 0.1, **options).mean(axis=1)
    assert adjusted[0] <= 0.1 < without[0] and adjusted[1] > without[1]


@pytest.mark.parametrize("shape", [(2000, 6), (300, 40), (60, 200)])
@pytest.mark.parametrize("gaps", [0, 0.3])
def test_white_noise_has_no_factor_even_if_half_the_samples_have_gaps(shape, gaps):
    rng, groups = np.random.default_rng(0), np.arange(shape[1]) % 2
    for _ in range(5):
        values = rng.normal(size=shape) * rng.lognormal(size=(shape[0], 1))
        values[:, : shape[1] // 2][rng.random((shape[0], shape[1] // 2)) < gaps] = np.nan
        assert core.surrogates(values, groups=groups).shape == (shape[1], 0)


def test_the_factor_is_that_of_a_plain_svd_and_statsmodels_robust_regression():
    values, design = batched(), np.column_stack([np.ones(24), SHEET["age"], GROUPS == "b"])
    values[:60] += 3 * (GROUPS == "b")
    basis = np.linalg.qr(design)[0]
    residuals = values - values @ basis @ basis.T
    u = np.linalg.svd(residuals / residuals.std(axis=1, keepdims=True))[2][0]
    sd = np.linalg.norm(residuals - np.outer(residuals @ u, u), axis=1)
    model = sm.RLM(values @ basis[:, 2] / sd, residuals @ u / sd, sm.robust.norms.TukeyBiweight())
    expected = u + model.fit().params[0] * basis[:, 2]
    (found,) = core.surrogates(values, groups=GROUPS, confounds=SHEET["age"]).T
    assert_allclose(found, expected / expected.std() * np.sign(found @ expected), atol=1e-3)


def test_every_container_and_order_gives_the_same_factors():
    table = pd.DataFrame(batched(), columns=SHEET.index).mask(np.eye(600, 24, dtype=bool))
    design = {"metadata": SHEET, "groups": "arm", "confounds": "age"}
    hidden = table.fdr.surrogates(**design)
    assert list(hidden) == ["sv1"] and hidden.index.equals(SHEET.index)
    array = xr.DataArray(table, dims=["gene", "sample"])
    for other in (
        table.iloc[::-1, ::-1].fdr.surrogates(**design),
        table.T.join(SHEET).fdr.surrogates(groups="arm", confounds="age"),
        array.T.fdr.surrogates(dim="sample", **design),
        table.astype(pd.SparseDtype(float, 0)).fdr.surrogates(**design),
        array.chunk(gene=250).fdr.surrogates(dim="sample", **design),
    ):
        assert_allclose(other.loc[hidden.index], hidden, atol=1e-6)

    design["confounds"] = ["age", hidden[::-1]]
    by_name = table.fdr.regress(metadata=SHEET.join(hidden), groups="arm", confounds=["age", "sv1"])
    assert_allclose(table.fdr.regress(**design), by_name)
    assert_allclose(array.fdr.regress(dim="sample", **design)["p"], by_name["p"])


def test_no_factors_are_accepted_as_confounds():
    table = pd.DataFrame(batched(0 * BATCH), columns=SHEET.index)
    hidden, design = table.fdr.surrogates(groups=GROUPS), {"metadata": SHEET, "groups": "arm"}
    assert hidden.shape == (24, 0)
    assert_allclose(table.fdr.regress(confounds=hidden, **design), table.fdr.regress(**design))
    expected = table.fdr.regress(confounds="age", **design)
    assert_allclose(table.fdr.regress(confounds=["age", hidden], **design), expected)


@pytest.mark.parametrize(
    "design",
    [
        {"groups": np.repeat([*"abc"], 8)},
        {"groups": np.repeat([*"abc"], 8), "reference": "a"},
        {"against": np.arange(24)},
        {"groups": GROUPS, "within": np.tile(range(12), 2)},
        {"groups": GROUPS, "subject": np.tile(range(12), 2)},
        {"against": np.repeat([0, 1, 3], 8), "subject": np.tile(range(8), 3)},
    ],
    ids=["F", "contrasts", "slope", "pairs", "changes", "slopes of subjects"],
)
def test_the_factors_remove_the_false_discoveries_of_each_design(design):
    values = batched(BATCH + np.arange(24) / 6 + np.arange(24) % 5 / 4, 1000)

    def found(confounds):
        p = core.regress(values, confounds=confounds, moderate=True, check=False, **design)["p"]
        return np.sum(core.bh(p.ravel(), check=False) <= 0.05)

    # The slopes of 8 subjects leave little of the batch in the residuals, so a few remain.
    most = 15 if design.keys() == {"against", "subject"} else 2
    assert found(None) > 100 and found(core.surrogates(values, **design)) <= most


def test_many_groups():
    groups, batch = np.arange(120) // 3, np.random.default_rng(0).normal(size=120)
    assert likeness(core.surrogates(batched(batch), groups=groups), batch) > 0.99


def test_cells_get_the_factors_of_their_donors():
    rng, donors = np.random.default_rng(0), np.tile(range(24), 3)
    counts = rng.poisson(50 * 2 ** (batched() / 4)[:, donors])
    design = {"groups": GROUPS[donors], "subject": donors, "counts": True}
    hidden = core.surrogates(counts, **design)
    assert hidden.shape == (72, 1) and likeness(hidden, BATCH[donors]) > 0.99
    sums = counts.reshape(-1, 3, 24).sum(axis=1)
    assert_allclose(hidden[:24], core.surrogates(sums, groups=GROUPS, counts=True))


def test_by_and_where_and_a_sample_without_a_group():
    values = np.hstack([batched(), batched(0 * BATCH, seed=1)])
    site, mask = np.repeat([0, 1], 24), np.arange(600) < 300
    hidden = core.surrogates(values, groups=np.tile(GROUPS, 2), by=site, where=mask)
    assert_allclose(hidden[:24], core.surrogates(values[mask, :24], groups=GROUPS))
    assert not hidden[24:].any()
    with pytest.warns(UserWarning, match="1 of the 24 samples lack"):
        hidden = core.surrogates(values[:, :24], groups=[None, *GROUPS[1:]], n_factors=2)
    assert np.isnan(hidden[0]).all() and likeness(hidden[1:, 0], BATCH[1:]) > 0.99


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (600, {}, "needs groups= or against="),
        (30, {"groups": GROUPS}, "only 30 tests vary"),
        (600, {"groups": GROUPS, "n_factors": 22}, "Pass 21 or fewer"),
        (600, {"groups": np.arange(24) // 8, "subject": np.arange(24) % 8}, "a single contrast"),
    ],
)
def test_what_is_refused(rows, options, message):
    with pytest.raises(ValueError, match=message):
        core.surrogates(batched()[:rows], **options)
