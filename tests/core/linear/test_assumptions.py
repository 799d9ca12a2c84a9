"""The warnings about a design: each fires, its advice works, and sound designs are left alone."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal

from pdfdr import FDRWarning, core
from tests import reference
from tests.benchmarks import designs


def test_persistent_noise():
    rng = np.random.default_rng(0)
    noise = signal.lfilter([1], [1, -0.6], rng.standard_normal((400, 60)))
    field = xr.DataArray(noise, {"year": range(60)}, ("cell", "year"))
    for verb in field.fdr.regress, field.fdr.permute:
        for design in {"against": "year"}, {"groups": field.year >= 30}, {}:
            with pytest.warns(FDRWarning, match="serial=True"):
                verb(dim="year", **design)
            verb(dim="year", serial=True, **design)
    assert (
        field.fdr.regress(dim="year", against="year", serial=True)
        .fdr.summary("p")["n_rejected"]
        .item()
        == 0
    )
    field.fdr.regress(dim="year", against="year", check=False)
    with pytest.warns(FDRWarning, match="serial=True"):
        field[:, rng.permutation(60)].fdr.regress(dim="year", against="year")


def test_unequal_variances():
    rng = np.random.default_rng(1)
    small = np.arange(50) < 10
    x = rng.standard_normal((300, 50)) * (1 + small)
    with pytest.warns(FDRWarning, match="larger in the smaller group.*flip=True"):
        core.permute(x, groups=small)
    with pytest.warns(FDRWarning, match="pooled variance"):
        core.regress(x, groups=small, moderate=True)
    core.permute(x, groups=small, flip=True), core.regress(x, groups=small)


def test_skew():
    rng = np.random.default_rng(2)
    x = rng.lognormal(0, 0.5, (300, 20))
    for design in {}, {"groups": np.arange(20) < 6, "flip": True}:
        with pytest.warns(FDRWarning, match="skewed.*log"):
            core.permute(x, **design)
        core.permute(np.log(x), **design)


def test_what_is_said_depends_on_neither_order_nor_chunks():
    rng = np.random.default_rng(3)
    x = xr.DataArray(rng.exponential(1, (3000, 20)), dims=("test", "s"))
    said = []
    for each in x, x[rng.permutation(3000)], x.chunk(test=700, s=7):
        with pytest.warns(FDRWarning) as caught:
            each.fdr.regress(dim="s").compute(scheduler="synchronous")
        said.append([str(w.message) for w in caught])
    assert said[0] == said[1] == said[2] and len(said[0]) == 1


@pytest.mark.slow
def test_sound_designs_are_seldom_warned_of():
    rates = [designs.warning_rate(name, 20) for name in designs.SOUND]
    assert np.mean(rates) <= 0.01


def test_real_tables_are_not_nagged():
    golub = pd.read_csv(reference.path("golub.csv.gz"), index_col=0)
    bladder = pd.read_csv(reference.path("bladder.csv.gz"), index_col=0)
    sheet = pd.read_csv(reference.path("bladder_samples.csv"), index_col=0)
    for table, design in (
        (golub, {"groups": golub.columns.str[:3]}),
        (bladder, {"groups": sheet["group"], "confounds": sheet[["batch"]]}),
        (bladder, {"groups": sheet["group"] == "Biopsy"}),
        (bladder.iloc[:, :15], {"groups": sheet["group"]}),
    ):
        for moderate in False, True:
            unsafe = design["groups"].dtype == bool and not moderate  # Welch's t of 15 against 4
            with pytest.warns(FDRWarning, match="Welch") if unsafe else nullcontext():
                assert table.fdr.regress(moderate=moderate, **design)["p"].notna().all()
            table.fdr.permute(moderate=moderate, n=50, **design)
