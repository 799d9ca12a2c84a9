"""`serial=True` and `equal_var="estimate"`, against dense matrices and where BH reads them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import optimize, signal, stats

from pdfdr import FDRWarning, core
from pdfdr.core.checks._two_groups import welch_size
from pdfdr.core.linear._student import TailTable
from tests.benchmarks import small_samples
from tests.dask.checks import nothing_computed

N = 16
TIME, SMALL = np.arange(N), np.arange(N) % 4 == 0
AGE = np.random.default_rng(9).random(N)
SERIAL, ESTIMATE = {"against": TIME, "serial": True}, {"groups": SMALL, "equal_var": "estimate"}


def series(m, n=N, phi=0.5, seed=0):
    return signal.lfilter([1], [1, -phi], np.random.default_rng(seed).standard_normal((m, n)))


def time_covariances(times):
    lags = np.abs(np.subtract.outer(times, times))
    pure = [phi**lags for phi in [*np.tanh(0.24 * np.arange(-8, 9)), 0.98, 0.993, 0.999]]
    shares, phis = [0.15, 0.3, 0.5, 0.7], [0.5, 0.7, 0.8, 0.9, 0.96]
    return pure + [s * phi**lags + (1 - s) * (lags == 0) for s in shares for phi in phis]


def group_covariances():
    return [np.diag(np.exp(x * (SMALL - SMALL.mean()))) for x in np.linspace(-8, 8, 33)]


def dense_gls(y, design, covariance):
    """The first coefficient, its se, and the restricted log likelihood."""
    known = ~np.isnan(y)
    y, design, covariance = y[known], design[known], covariance[np.ix_(known, known)]
    information = design.T @ np.linalg.solve(covariance, design)
    beta = np.linalg.solve(information, design.T @ np.linalg.solve(covariance, y))
    squares = (y - design @ beta) @ np.linalg.solve(covariance, y - design @ beta)
    dof = y.size - beta.size
    determinants = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1]
    se = np.sqrt(squares / dof * np.linalg.inv(information)[0, 0])
    return beta[0], se, -(determinants + dof * np.log(squares)) / 2, dof


def literal(data, design, covariances, min_effect):
    """Rows of effect, p, and the p of the minimum effect."""
    fits = np.array([[dense_gls(y, design, each) for each in covariances] for y in data])
    likelihood = np.exp(fits[..., 2] - fits[..., 2].max(axis=1, keepdims=True))
    prior = equal = np.full(len(covariances), 1 / len(covariances))
    for _ in range(500):
        prior = np.mean(likelihood * prior / (likelihood @ prior)[:, None], axis=0)
    share = max(0.02, 10 / (10 + len(data)))
    prior = (1 - share) * prior + share * equal
    for (b, se, _, dof), own in zip(fits.transpose(0, 2, 1), likelihood, strict=True):

        def tail(x, b=b, se=se, dof=dof, weights=own * prior / (own @ prior)):
            return weights @ stats.t.sf((b - x) / se, dof)

        effect = optimize.brentq(lambda x: tail(x) - 0.5, b.min() - 1, b.max() + 1, xtol=1e-13)
        treat = tail(min_effect, np.abs(b)) + tail(-min_effect, np.abs(b))
        yield effect, 2 * min(tail(0), tail(0, -b)), treat


@pytest.mark.parametrize("gaps", [0, 0.15])
@pytest.mark.parametrize("kind", ["slope", "mean", "groups"])
def test_equals_dense_matrices(kind, gaps):
    data = series(12) * np.geomspace(1e-3, 1e3, 12)[:, None]
    data[:3] += np.outer([1e-3, 1, 100], TIME * SMALL if kind == "groups" else TIME)
    data[4:][np.random.default_rng(1).random((8, N)) < gaps] = np.nan
    design = {"slope": SERIAL, "mean": {"serial": True}, "groups": ESTIMATE}[kind]
    tested = {"slope": [TIME], "mean": [], "groups": [SMALL]}[kind]
    matrix = np.column_stack([*tested, np.ones(N), AGE - AGE.mean()])
    covariances = group_covariances() if kind == "groups" else time_covariances(TIME)
    effect, p, treat = np.transpose([*literal(data, matrix, covariances, 0.1)])
    found = core.regress(data, confounds=AGE, **design)
    assert_allclose(found["p"], p, rtol=1e-6)
    assert_allclose(found["effect"], effect, rtol=1e-6)
    assert_allclose(core.regress(data, confounds=AGE, min_effect=0.1, **design)["p"], treat, 1e-6)


@pytest.mark.parametrize("design", [SERIAL, ESTIMATE, ESTIMATE | {"moderate": True}])
def test_t_and_dof_give_p_far_out_and_se_is_positive(design):
    x = design.get("against", SMALL)
    data = series(400, phi=0.2) * np.random.default_rng(0).lognormal(0, 1, (400, 1))
    data[:100] += np.outer(np.geomspace(1e-9, 1e11, 100), x)
    data[100], data[101], data[102] = 2.0 * x, 7, np.nan
    found = pd.DataFrame(core.regress(data, check=False, **design))
    assert found.loc[101:102].isna().all(axis=None)
    assert found.loc[100, "effect"] == pytest.approx(2) and found.loc[100, "p"] < 0.01
    found = found.drop([100, 101, 102])
    assert found["p"].min() < 1e-140 and (found["se"] > 0).all()
    assert_allclose(found["effect"] / found["se"], found["t"])
    assert_allclose(2 * stats.t.sf(found["t"].abs(), found["dof"]), found["p"], rtol=1e-8)


@pytest.mark.parametrize("dof", [2, 3, 14.5, 9998])
def test_the_table_of_tails_and_its_inverse(dof):
    t = np.geomspace(1e-3, 1e15 if dof < 20 else 30, 500)
    table = TailTable(np.full(t.size, float(dof)))
    assert_allclose(table.log_tail(t), stats.t.logsf(t, dof), rtol=1e-8)
    assert_allclose(table.quantile(stats.t.logsf(t, dof)), t, rtol=1e-7, atol=1e-8)


def test_a_long_series_with_a_p_that_underflows_keeps_its_t():
    data = series(3, 3000) + np.arange(3000)
    found = core.regress(data, against=np.arange(3000), serial=True)
    assert_allclose(found["effect"], 1, rtol=1e-3)
    assert (found["p"] == 0).all() and (found["t"] > 40).all() and np.isfinite(found["t"]).all()


@pytest.mark.parametrize("design", [SERIAL, ESTIMATE | {"moderate": True}])
def test_neither_order_nor_units_nor_chunks_matter(design):
    rng = np.random.default_rng(0)
    data = series(3500).round(1) * rng.choice([1, 2, 4], (3500, 1))  # ties, and a prior from a part
    data[::7, 3] = np.nan
    array, order = xr.DataArray(data, dims=("test", "s")), rng.permutation(3500)
    expected = array.fdr.regress(dim="s", **design)["p"]
    assert_allclose((1e3 * array[order]).fdr.regress(dim="s", **design)["p"], expected[order], 1e-7)
    with nothing_computed():
        lazy = array.chunk(test=1300, s=5).fdr.regress(dim="s", **design)
    assert_allclose(lazy["p"], expected, 1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        small_samples.autoregressive(10, 0, 200),
        small_samples.autoregressive(20, 0.8, 200),
        small_samples.two_groups(22, 5, 2, 200),
    ],
)
def test_bh_holds_its_level_and_has_power(make):
    errors = np.array(small_samples.outcomes(make, 250))[:, 0]
    assert errors.mean() < 0.065
    assert np.array(small_samples.outcomes(make, 5, 0.1))[:, 1].mean() > 0.55


DATES = pd.date_range("1990", periods=N, freq="YS")
SHUFFLE = np.random.default_rng(2).permutation(N)


@pytest.mark.parametrize(
    "labels",
    [
        DATES,
        DATES.to_period("Y"),
        DATES.strftime("%Y-%m-%d"),
        pd.Index(DATES.year, name="year"),
        pd.Index(DATES.year.astype(str), name="Year"),
        pd.MultiIndex.from_arrays([[*"ab"] * 8, DATES]),
        None,
    ],
)
def test_the_order_comes_from_the_times(labels):
    table = pd.DataFrame(series(20), columns=labels)
    against = pd.Series(DATES if labels is None else AGE, table.columns)
    if labels is None:
        table, against = table.add_prefix("s"), against.add_prefix("s")
    mixed = table.iloc[:, SHUFFLE]
    fits = (x.fdr.regress(against=against, serial=True) for x in (table, mixed))
    assert_allclose(*fits, rtol=1e-7)
    for how in {"serial": True}, {"block": 3}:
        nulls = (x.fdr.permute(against=against, n=20, rng=0, **how)[1] for x in (table, mixed))
        assert_allclose(*(null.load() for null in nulls), rtol=1e-7)


def test_missing_times_are_longer_steps():
    months = pd.date_range("2000", periods=72, freq="MS")
    field = xr.DataArray(series(10, 72), {"time": months}, ("cell", "time"))
    winter, index = field["time.month"].isin([12, 1, 2]), field[0].drop_vars("time").values
    cut = field.isel(time=winter.values).fdr.regress(dim="time", against=index[winter], serial=True)
    masked = field.where(winter).fdr.regress(dim="time", against=index, serial=True)
    assert_allclose(cut["p"][1:], masked["p"][1:], rtol=1e-6)


def test_unsorted_months_are_refused_and_a_number_never_reorders():
    table = pd.DataFrame(series(5), columns=pd.Index(TIME % 12, name="month"))
    with pytest.raises(ValueError, match="time order"):
        table.fdr.regress(against=TIME, serial=True)
    matrix, data = np.column_stack([SHUFFLE, np.ones(N)]), table.to_numpy()
    _, p, _ = np.transpose([*literal(data, matrix, time_covariances(TIME), 0)])
    assert_allclose(core.regress(data, against=SHUFFLE, serial=True)["p"], p, rtol=1e-6)


def test_the_size_of_welchs_test_is_that_of_a_simulation():
    x = np.random.default_rng(0).standard_normal((200_000, 27))
    p = stats.ttest_ind(x[:, :22], x[:, 22:], axis=1, equal_var=False).pvalue
    assert welch_size(22, 5, 1e-3) == pytest.approx(np.mean(p < 1e-3), rel=0.15)


@pytest.mark.parametrize(
    ("sizes", "sd", "design"),
    [((22, 5), 1, {}), ((12, 4), 2, {"moderate": True}), ((12, 4), 2, {"confounds": AGE})],
)
def test_unsafe_defaults_name_the_safe_call(sizes, sd, design):
    make, rng = small_samples.two_groups(*sizes, sd, 500), np.random.default_rng(0)
    for noise, _, safe in (make(rng) for _ in range(5)):
        with pytest.warns(FDRWarning, match='equal_var="estimate"'):
            core.regress(noise, groups=safe["groups"], **design)
    core.regress(noise, **design | safe)


@pytest.mark.slow
def test_safe_defaults_are_seldom_warned_of():
    rng, warned = np.random.default_rng(0), []
    for m, shared in [(3, 0), (30, 0), (300, 0), (300, 2)] * 100:
        noise = rng.standard_normal((m, N)) + shared * rng.standard_normal(N)
        warned.append(small_samples.is_warned_of(noise, groups=SMALL, equal_var=True))
    assert np.mean(warned) <= 0.01
    for large, small, m in (10, 10, 20_000), (20, 10, 3000), (22, 5, 1), (3, 3, 3000):
        core.regress(
            rng.standard_normal((m, large + small)), groups=np.arange(large + small) < small
        )


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"groups": TIME % 3}, "compares two groups"),
        ({"serial": True}, "cannot be combined"),
        ({"equal_var": "estimated"}, "Did you mean 'estimate'"),
        ({"groups": TIME == 0}, "has one sample"),
    ],
)
def test_refusals(design, message):
    with pytest.raises(ValueError, match=message):
        core.regress(series(3), **ESTIMATE | design)
    with pytest.raises(ValueError, match="flip=True"):
        core.permute(series(3), **ESTIMATE)
