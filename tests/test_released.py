"""What a release promised: its names, parameters and result columns, and its stored fits."""

import doctest
import importlib
import inspect
import io
import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdfdr
from pdfdr import core
from pdfdr.datasets import genes, voxels

DATA = Path(__file__).parent / "data"
RELEASES = [json.loads(path.read_text()) for path in sorted(DATA.glob("released*.json"))]


def recorded(part):
    """Runs a test on each entry of that part of each release's record."""
    entries = [(key, record[part][key]) for record in RELEASES for key in record.get(part, {})]
    return pytest.mark.parametrize(("key", "record"), entries, ids=[key for key, _ in entries])


@pytest.fixture(scope="module", params=[1, 2])
def stored(request):
    pytest.importorskip("numpy._core", reason="the arrays of format 1 were pickled by NumPy 2")
    return pickle.loads((DATA / f"fits_format_{request.param}.pickle").read_bytes())


@pytest.fixture(scope="module")
def fresh():
    table = genes(2000)
    return {
        "labelled": table["z"].fdr.fit_locfdr(),
        "core": core.fit_locfdr(table["z"].to_numpy(), null="split"),
        "mixture": core.fit_mixture(table["p"].to_numpy()),
    }


def assert_same_fit(one, other):
    assert type(one) is type(other)
    for name in "delta", "sigma_left", "pi0", "pi0_se", "efdr", "n_tests", "fit_range":
        assert getattr(one, name) == pytest.approx(getattr(other, name), rel=1e-5)
    z = np.linspace(-9, 9, 37)
    np.testing.assert_allclose(one.predict(z), other.predict(z), rtol=1e-4)
    pd.testing.assert_frame_equal(pd.DataFrame(one.bins), pd.DataFrame(other.bins), rtol=1e-4)


@pytest.mark.parametrize("kind", ["labelled", "core"])
def test_a_stored_fit_opens_whole_and_can_be_saved_again(stored, fresh, kind):
    assert_same_fit(stored[kind], fresh[kind])
    assert_same_fit(pickle.loads(pickle.dumps(stored[kind])), fresh[kind])
    assert repr(stored[kind]).startswith("LocfdrFit: 2,000 tests")


def test_a_stored_mixture_opens(stored, fresh):
    assert type(stored["mixture"]) is core.MixtureFit
    assert stored["mixture"].pi0 == pytest.approx(fresh["mixture"].pi0, abs=0.02)


def stored_nulls(version=1):
    return pickle.loads((DATA / f"nulls_format_{version}.pickle").read_bytes())


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_stored_null_gives_its_draws_and_can_be_saved_again(version):
    for (_, kind), saved in stored_nulls(version).items():
        for null in saved["null"], pickle.loads(pickle.dumps(saved["null"])):
            draws = null.load()
            assert isinstance(
                draws, {"table": pd.DataFrame, "array": xr.DataArray}.get(kind, np.ndarray)
            )
            np.testing.assert_allclose(draws, saved["draws"], atol=1e-12)
        if kind == "core":
            draws = saved["draws"] if version == 1 else null.load()  # which knows of the gaps
            found, expected = (core.maxt(saved["t"], null=x) for x in (null, draws))
            np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("version", [2, 3])
def test_the_stored_designs_keep_their_statistics_and_draws(version):
    for (name, kind), saved in stored_nulls(version).items():
        if kind == "core":
            with warnings.catch_warnings(action="ignore", category=pdfdr.FDRWarning):
                t, null = core.permute(saved["samples"], **saved["design"])
            np.testing.assert_allclose(t, saved["t"], rtol=1e-9, err_msg=name)
            np.testing.assert_allclose(null.load(), saved["draws"], atol=1e-9, err_msg=name)


def test_a_null_of_a_later_format_is_refused():
    null = core.permute(np.eye(8), check=False)[1]
    with pytest.raises(ValueError, match="format 99; upgrade"):
        null.__setstate__(null.__getstate__() | {"format": 99})


def test_new_pickles_name_only_public_paths(fresh):
    named = set()

    class Watching(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(f"{module}.{name}")
            return super().find_class(module, name)

    Watching(io.BytesIO(pickle.dumps(fresh))).load()
    ours = {name for name in named if name.startswith("pdfdr")}
    assert ours == {"pdfdr.LocfdrFit", "pdfdr.core.LocfdrFit", "pdfdr.core.MixtureFit"}


def test_a_later_format_is_refused(fresh):
    state = fresh["core"].__getstate__() | {"format": 99}
    with pytest.raises(ValueError, match="format 99; upgrade"):
        object.__new__(core.LocfdrFit).__setstate__(state)


def test_the_example_of_the_fit_runs():
    """Doctest does not collect a class that goes by its public module."""
    (example,) = doctest.DocTestFinder(recurse=False).find(
        pdfdr.LocfdrFit, globs={"genes": genes()}
    )
    assert doctest.DocTestRunner().run(example) == (0, 2)


@recorded("names")
def test_released_names_stay_public(key, record):
    assert set(record.split()) <= set(importlib.import_module(key).__all__)


@recorded("parameters")
def test_released_parameters_keep_their_place_and_default(key, record):
    """In the record, a star marks a keyword-only parameter."""
    owner, name = key.rsplit(".", 1)
    cube = xr.Dataset()
    on_data = {"accessors.FDRAccessor": cube.fdr, "accessors.PlotAccessor": cube.fdr.plot}
    holder = on_data.get(owner) or getattr(pdfdr, owner)
    now = dict(inspect.signature(getattr(holder, name)).parameters)
    now.pop("self", None)
    for place, entry in enumerate(record.split()):
        key, _, default = entry.lstrip("*").partition("=")
        if default:
            assert repr(now[key].default).replace(" ", "") == default
        if not entry.startswith("*"):
            assert list(now)[place] == key and now[key].kind != now[key].KEYWORD_ONLY
        assert key in now


@recorded("columns")
def test_released_result_columns_stay(key, record):
    verb, z = key, voxels()["z"]
    labelled = getattr(z.fdr, verb)(stat="z", **record["options"])
    plain = getattr(core, verb)(z.to_numpy(), stat="z", **record["options"])
    assert set(record["accessor"].split()) <= set(labelled)
    assert set(record["core"].split()) <= set(plain)


@recorded("regress")
def test_released_fits_keep_their_levels_columns_and_attrs(key, record):
    n = np.arange(24)
    sheet = pd.DataFrame(
        {
            "arm": np.repeat(["drug", "placebo"], 12),
            "visit": ["early", "late"] * 12,
            "dose": [*"abc"] * 8,
            "person": [f"p{i // 2}" for i in n],
            "site": [*"xxyy"] * 6,
            "x": np.sqrt(n + 1),
        }
    )
    table = pd.DataFrame(np.outer(np.arange(5, 45), (n + 3) ** 2) % 89 + 20.0)
    fit = table.fdr.regress(metadata=sheet, check=False, **record["options"])
    assert fit.index.names == record["index"]
    assert set(record["columns"].split()) <= set(fit)
    assert {name: fit.attrs.get(name) for name in record["attrs"]} == record["attrs"]


@pytest.mark.parametrize("release", RELEASES)
def test_released_methods_aliases_and_fit_attributes_stay(fresh, release):
    table = pdfdr.methods()
    assert set(release["methods_columns"].split()) <= set(table)
    for name, aliases in release["methods"].items():
        assert set(aliases.split(", ")) <= {"", *table.loc[name, "aliases"].split(", ")}
    assert set(release["fit"]["attributes"].split()) <= set(dir(fresh["labelled"]))
    assert set(release["fit"]["bins"].split()) <= set(fresh["labelled"].bins)
