"""Each value lands on its own row: on the default scheduler, with unknown divisions."""

import warnings

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.stats import false_discovery_control as bh

import pdfdr.dask  # noqa: F401
from pdfdr import core

N = 400


@pytest.fixture(autouse=True)
def _one_thread():
    with dask.config.set(scheduler="threads"):
        yield


def table(rng):
    p = np.where(rng.random(N) < 0.2, rng.random(N) ** 8, rng.random(N))
    columns = {"p": p, "id": rng.permutation(N), "g": rng.integers(0, 3, N), "w": rng.random(N)}
    return pd.DataFrame(columns)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, whole = tmp_path_factory.mktemp("parquet"), table(np.random.default_rng(0))
    for i in range(4):
        whole[100 * i : 100 * (i + 1)].to_parquet(folder / f"{i}.parquet", index=False)
    return folder


def reordered(frame):
    """Its rows come in another order at each reading."""
    return frame.map_partitions(lambda part: part.sample(frac=1), meta=frame._meta)


ORIGINS = {
    "files": lambda df: df,
    "few columns": lambda df: df[["p", "g"]],
    "merge": lambda df: df.merge(df[["id", "w"]].rename(columns={"w": "v"}), on="id"),
    "set_index": lambda df: df.set_index("id"),
    "sort_values": lambda df: df.sort_values("w"),
    "reordered": reordered,
}


@pytest.mark.parametrize("origin", ORIGINS)
@pytest.mark.parametrize(
    ("method", "by"), [("bh", None), ("bh", "g"), ("holm", "g"), ("bonferroni", None)]
)
def test_a_result_meets_its_frame_again(files, origin, method, by):
    frame, options = ORIGINS[origin](dd.read_parquet(files)), {"method": method, "by": by}
    found = frame.assign(q=frame.fdr.adjust("p", **options)[f"p_{method}"])[["p", "g", "q"]]
    found = found.compute()
    assert len(found) == N
    assert_allclose(found["q"], core.adjust(found["p"], method=method, by=by and found[by]))
    kept = frame[frame.fdr.reject("p", **options)["p_reject"]]["p"].compute()
    assert sorted(kept) == sorted(found["p"][found["q"] <= 0.05])
    assert np.max(frame.fdr.threshold("p", **options)) == kept.max()


def test_a_part_of_a_result_is_still_corrected_for_the_whole(files):
    frame = dd.read_parquet(files)
    expected, result = bh(frame["p"].compute()), frame.fdr.bh("p")
    assert_allclose(result.partitions[3]["p_bh"].compute(), expected[300:400])
    assert_allclose(frame.assign(q=result["p_bh"]).head(5)["q"], expected[:5])
    assert_allclose(result[result["g"] == 1]["p_bh"].compute(), expected[frame["g"].compute() == 1])


def test_a_result_as_a_keyword(files):
    def twice(df):
        return df.fdr.holm("w", where=df.fdr.reject("p")["p_reject"])["w_holm"]

    frame = dd.read_parquet(files)
    assert_allclose(twice(frame).compute(), twice(frame.compute()))


@pytest.mark.parametrize("sort", [True, False])
def test_a_series_from_elsewhere_is_matched_as_pandas_matches_it(sort):
    whole = table(np.random.default_rng(1))
    frame, mask = dd.from_pandas(whole, npartitions=4), (whole["w"] > 0.5).sample(frac=1)
    given = dd.from_pandas(mask, npartitions=3, sort=sort)
    assert frame.fdr.bh("p", where=given).compute().equals(whole.fdr.bh("p", where=mask))
    lacking = dd.from_pandas(mask.drop([5, 6]), npartitions=3, sort=sort)
    with pytest.raises(ValueError, match="where= does not match.*it lacks 5, 6"):
        frame.fdr.threshold("p", where=lacking)


def test_a_series_from_elsewhere_whose_labels_repeat(files):
    frame, whole = dd.read_parquet(files), dd.read_parquet(files).compute()
    weights = dd.read_parquet(files).repartition(npartitions=3)["w"]
    found = frame.fdr.bh("p", weights=weights).compute()
    assert_allclose(found["p_bh"], core.bh(whole["p"], weights=whole["w"]))


def test_integer_names():
    whole = pd.DataFrame({0: [0.01, 0.02, 0.04, 0.5], 1: list("aabb"), 2: list("xyxy")})
    frame = dd.from_pandas(whole, npartitions=2)
    assert_allclose(frame.fdr.bh(0, by=[1, 2]).compute()["0_bh"], whole[0])


@pytest.mark.skipif(not hasattr(pd, "col"), reason="pandas 3 brought pd.col")
def test_an_expression_sees_the_whole_frame(files):
    frame, where = dd.read_parquet(files), pd.col("w") > pd.col("w").mean()
    assert frame.fdr.bh("p", where=where).compute().equals(frame.compute().fdr.bh("p", where=where))


def test_no_warnings_filter_is_left_on(files):
    frame = dd.read_parquet(files)
    frame.fdr.bh("p").compute()
    before = warnings.filters[:]
    frame.fdr.bh(["p", "w"]).compute()
    assert warnings.filters == before


def on_tables(rng, frame):
    """One ordinary operation. Each test keeps its `id`."""
    lazy, shares = isinstance(frame, dd.DataFrame), pd.DataFrame({"g": [2, 0, 1], "s": [1, 2, 3]})
    steps = [
        lambda: frame[frame["id"] % 7 != rng.integers(7)],
        lambda: frame.assign(w=1 - frame["w"]),
        lambda: frame.merge(shares, on="g").drop(columns="s"),
        lambda: frame.sort_values("w"),
        lambda: frame.assign(key=frame["id"] % 50).set_index("key"),
        lambda: frame.reset_index(drop=True),
        lambda: frame.repartition(npartitions=3) if lazy else frame.iloc[::-1],
    ]
    return steps[rng.integers(len(steps))]()


def on_grids(rng, data, lazy):
    flat = "cell" in data.dims
    dim = str(rng.choice(list(data.dims)))
    steps = [
        lambda: data.unstack() if flat else data.stack(cell=list(rng.permutation(list(data.dims)))),
        lambda: data.transpose(*rng.permutation(list(data.dims))),
        lambda: data.isel({dim: rng.permutation(data.sizes[dim])}),
        lambda: data.sortby(dim, ascending=False),
        lambda: data.assign(p=data["p"].where(data["id"] % 7 != rng.integers(7)).variable),
        lambda: data.chunk({dim: data.sizes[dim] // 3}) if lazy else data.copy(),
    ]
    return steps[rng.integers(len(steps))]()


@pytest.mark.slow
@pytest.mark.parametrize("lazy", [False, True], ids=["memory", "dask"])
@pytest.mark.parametrize("grid", [False, True], ids=["table", "grid"])
@pytest.mark.parametrize("seed", range(12))
def test_random_chains_give_each_test_its_own_value(files, seed, grid, lazy):
    rng = np.random.default_rng(seed)
    data = dd.read_parquet(files) if lazy and not grid else table(rng)
    if grid:
        axes = pd.MultiIndex.from_product([range(10), range(10), range(4)], names=list("xyz"))
        data = xr.Dataset.from_dataframe(data.set_axis(axes))
        data = data.chunk(x=4) if lazy else data

    def chain(data):
        for _ in range(rng.integers(4)):
            data = on_grids(rng, data, lazy) if grid else on_tables(rng, data)
        return data

    def rows(data):
        data = data.compute() if lazy else data
        return (data.to_dataframe() if grid else data).dropna(subset="p").set_index("id")

    data, by = chain(data), [None, "g"][seed % 2]
    before = rows(data)
    expected = before["p"].groupby(before["g"] * (by is not None)).transform(bh)
    result = data.fdr.bh("p", by=by)
    own = result["p_bh"].variable if "cell" in getattr(data, "dims", ()) else result["p_bh"]
    after = rows(chain(data.assign(p_bh=own) if seed % 3 else result))
    assert len(after) > N / 4 and after.index.is_unique
    assert_allclose(after["p_bh"], expected[after.index], rtol=1e-12)
