"""A dask DataFrame must give what the same table gives in pandas."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import pdfdr
import pdfdr.dask
from tests.dask.checks import assert_same, gathering_refused, nothing_computed
from tests.methods import PLAIN, dealt

pytestmark = pytest.mark.filterwarnings("ignore::pdfdr.FDRWarning")


@pytest.fixture(scope="module")
def chunked(tmp_path_factory):
    """Files with clashing row labels, an empty one, and groups that some of them lack."""
    genes = pdfdr.datasets.genes(3000).sort_values("tissue")
    genes.loc[genes.index[::12], "tissue"] = None
    genes.loc[genes.index[::50], ["p", "z"]] = np.nan
    genes = genes.assign(w=np.arange(3000) % 5 / 2, batch=np.arange(3000) % 2, dof=30)
    genes = genes.assign(noise=np.random.default_rng(0).standard_normal(3000))
    folder = tmp_path_factory.mktemp("parquet")
    for i, (start, stop) in enumerate([(0, 900), (900, 900), (900, 1100), (1100, 3000)]):
        genes.astype({"tissue": "string"})[start:stop].to_parquet(
            folder / f"{i}.parquet", index=False
        )
    return dd.read_parquet(folder)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "by"),
    dealt(PLAIN, [None, "tissue", ["batch", "tissue"]], ["bh", "holm", "locfdr"]),
    ids=str,
)
def test_every_method(chunked, method, by):
    table, options = chunked.compute(), {"method": method, "by": by, "stat": "z"}
    with nothing_computed():
        lazy = chunked.fdr.adjust("z", **options)
    assert lazy.npartitions == chunked.npartitions
    assert_same(lazy, table.fdr.adjust("z", **options))
    assert_same(chunked.fdr.summary("z", **options), table.fdr.summary("z", **options))


CALLS = {
    "reject": lambda df: df.fdr.reject("p", by="tissue", weights="w"),
    "significant": lambda df: df.fdr.significant("p", method="qvalue"),
    "threshold": lambda df: df.fdr.threshold("p", by="tissue"),
    "by a Series": lambda df: df.fdr.threshold("p", by=df["z"] > 0),
    "pi0": lambda df: df.fdr.pi0("p"),
    "columns": lambda df: df.fdr.bh(["z", "noise"], stat="t", dof="dof"),
    "pool": lambda df: df.fdr.bh(["z", "noise"], stat="z", pool=True, by="batch"),
    "a mask": lambda df: df.fdr.bh("p", where=df["w"] > 0, name="q"),
    "a filter": lambda df: df[df["w"] > 0].fdr.bh("p").query("p_bh < 0.1")[["p", "p_bh"]],
    "fit": lambda df: df.fdr.fit_locfdr("z", by="batch")[1].bins,
    "inplace": lambda df: df.copy().fdr.by("p", inplace=True),
    "no rows": lambda df: df[df["w"] > 9].fdr.bh("p", by="batch"),
    "no rows to report": lambda df: df[df["w"] > 9].fdr.summary("p"),
}
GATHERING = {
    "pooled holm": lambda df: df.fdr.holm(["z", "noise"], stat="t", dof="dof", pool=True),
    "steps": lambda df: df.fdr.steps("p", by="tissue", weights="w"),
    "empirical_p": lambda df: df.fdr.empirical_p("z", null=["noise", "w"], by="tissue"),
    "estimate": lambda df: df.fdr.estimate("p", cutoff=[0.01, 0.1], by="tissue"),
    "field": lambda df: df.fdr.field_significance("p"),
}


@pytest.mark.parametrize("name", CALLS)
def test_calls_that_never_gather(chunked, name):
    with gathering_refused():
        assert_same(CALLS[name](chunked), CALLS[name](chunked.compute()))


@pytest.mark.parametrize("name", GATHERING)
def test_calls_that_gather(chunked, name):
    assert_same(GATHERING[name](chunked), GATHERING[name](chunked.compute()))
    with gathering_refused(), pytest.raises(ValueError, match="in one place"):
        dask.compute(GATHERING[name](chunked))


@pytest.mark.parametrize("partitions", [1, 3])
def test_divisions_and_categories_are_kept(partitions):
    table = pdfdr.datasets.genes(500).reset_index(drop=True).astype({"tissue": "category"})
    frame = dd.from_pandas(table, npartitions=partitions)
    result = frame.fdr.bh("p", by="tissue")
    assert result.divisions == frame.divisions
    assert_same(result, table.fdr.bh("p", by="tissue"))
    assert_same(frame.fdr.summary("p", by="tissue"), table.fdr.summary("p", by="tissue"))


def test_after_a_shuffle(chunked):
    result = chunked.shuffle("w").fdr.bh("p").compute()
    np.testing.assert_array_equal(result["p_bh"], result["p"].fdr.bh())


def test_mistakes_are_caught_at_the_call(chunked):
    with nothing_computed():
        with pytest.raises(KeyError, match="Did you mean 'p'"):
            chunked.fdr.bh("P")
        with pytest.raises(KeyError, match="tisue"):
            chunked.fdr.bh("p", by="tisue")
        with pytest.raises(TypeError, match="Make it a column first"):
            chunked.fdr.bh("p", weights=pd.Series(np.ones(3000)))
        with pytest.raises(ValueError, match="dim= is for xarray"):
            chunked.fdr.bh("p", dim="x")
