"""Warnings that name a sample, a column or a test. Each test then follows the advice.

Any warning that a test does not expect is an error, so a call outside `warns` is quiet.
"""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import sparse

from pdfdr import FDRWarning, core
from tests.core.linear.test_regress import read


def found(fit):
    return int(np.sum(core.bh(np.asarray(fit["p"]), check=False) <= 0.05))


def warns(message):
    return pytest.warns(FDRWarning, match=message)


def logs(groups, share=0.0, seed=0, effect=2):
    """1,000 tests of the samples s0, s1 and so on. The first `share` have an effect."""
    rng = np.random.default_rng(seed)
    effects = rng.choice([-effect, effect], 1000) * (np.arange(1000) < 1000 * share)
    values = rng.normal(size=(1000, len(groups))) + np.outer(effects, groups)
    return pd.DataFrame(values).rename(index="g{}".format, columns="s{}".format)


def reads(depths, seed=0):
    rng = np.random.default_rng(seed)
    rates = rng.lognormal(3.5, 2, (1500, 1)) * rng.gamma(50, 1 / 50, (1500, len(depths)))
    return pd.DataFrame(rng.poisson(rates * depths)).rename(columns="s{}".format)


@pytest.fixture(scope="module")
def airway():
    return read("airway_counts.csv.gz"), read("airway_samples.csv")


PAIRED = {"groups": "group", "counts": True}


@pytest.mark.parametrize("pairing", ["within", "confounds", "subject"])
def test_real_swapped_labels_are_named(airway, pairing):
    counts, sheet = airway
    design, swapped = PAIRED | {pairing: "cell_line"}, sheet.copy()
    swapped.iloc[[6, 7], 0] = "treated", "control"
    named = "'N061011'" if pairing == "subject" else "'SRR103952[01]' and 'SRR103952[01]'"
    with warns(f"{named} fits? badly"):
        assert found(counts.fdr.regress(metadata=swapped, **design)) == 0
    assert found(counts.fdr.regress(metadata=sheet, **design)) > 5000


def test_a_real_library_that_failed_is_named(airway):
    counts, sheet = airway
    thinned = np.random.default_rng(0).binomial(counts["SRR1039512"], 0.003)
    design = {"metadata": sheet, "confounds": "cell_line"} | PAIRED
    with warns(r"sample 'SRR1039512' has only 0\.3\d?% of the reads"):
        spoilt = found(counts.assign(SRR1039512=thinned).fdr.regress(**design))
    assert found(counts.drop(columns="SRR1039512").fdr.regress(**design)) > 1.5 * spoilt


def test_a_donor_with_two_cells_is_named():
    donors = np.repeat([*"abcdef"], [100] * 5 + [2])
    counts, design = reads(np.full(donors.size, 0.02)), {"counts": True}
    with warns("The subject 'f' has only"):
        counts.fdr.regress(groups=donors > "c", subject=donors, **design)
    counts.iloc[:, :-2].fdr.regress(groups=donors[:-2] > "c", subject=donors[:-2], **design)


@pytest.mark.parametrize("verb", ["regress", "permute"])
@pytest.mark.parametrize("gaps", [0, 0.1])
def test_a_noisy_sample_is_named_in_place_of_its_group(verb, gaps):
    groups = np.arange(25) >= 20
    table = logs(groups, 0.2, effect=3)
    table["s22"] += 4 * np.random.default_rng(1).normal(size=1000)
    table = table.mask(np.random.default_rng(2).random(table.shape) < gaps)
    with warns("^The sample 's22' is unlike the others[^\n]*$"):
        getattr(table.fdr, verb)(groups=groups, moderate=True)
    fit = table.drop(columns="s22").fdr.regress(groups=np.delete(groups, 22), moderate=True)
    assert 180 < found(fit) < 220


def test_a_group_that_varies_more_has_no_odd_sample():
    groups = np.arange(16) >= 12
    (logs(groups) * np.where(groups, 3, 1)).fdr.regress(groups=groups, equal_var="estimate")
    three = np.repeat([0, 1, 2], [4, 20, 20])
    table = logs(three)[:200] * np.where(three, 1, 3)
    table.fdr.regress(groups=three, equal_var="estimate", contrast="rest")


def test_one_wrong_label_and_two_that_are_swapped():
    groups = np.arange(12) >= 6
    table, wrong = logs(groups, 0.6, effect=4), groups.copy()
    wrong[1] = True
    with warns("The sample 's1' fits badly as it is labelled"):
        table.fdr.regress(groups=wrong, moderate=True)
    wrong[9] = False
    with warns("'s[19]' and 's[19]' fit badly where they are"):
        table.fdr.regress(groups=wrong, moderate=True)
    table.drop(columns=["s1", "s9"]).fdr.regress(groups=np.delete(wrong, [1, 9]), moderate=True)


def test_thinning_mends_a_small_group_of_shallow_libraries():
    groups = np.arange(16) < 4
    counts, others = reads(np.where(groups, 0.2, 1)), [f"s{i}" for i in range(4, 16)]
    with warns(r"group True have only 20% of the reads.*binomial\(counts\[others\], 0.2\)"):
        counts.fdr.regress(groups=groups, counts=True)
    counts[others] = np.random.default_rng(0).binomial(counts[others], 0.2)
    assert found(counts.fdr.regress(groups=groups, counts=True)) == 0


def test_a_shallow_group_that_is_not_compared_is_quiet():
    groups = np.repeat([*"abc"], [3, 6, 6])
    counts = reads(np.where(groups == "a", 0.2, 1))
    with warns("the group 'a' have only"):
        counts.fdr.regress(groups=groups, reference="c", counts=True)
    counts.fdr.regress(groups=groups, contrast={"b": 1, "c": -1}, counts=True)


@pytest.mark.parametrize("shallow", [8, 12])
def test_a_shallow_group_that_is_not_the_smaller_is_quiet(shallow):
    groups = np.arange(16) < shallow
    assert found(reads(np.where(groups, 0.2, 1)).fdr.regress(groups=groups, counts=True)) <= 1


ARM = np.repeat(["a", "b"], 20)
BATCH = np.repeat([0, 1, 0, 1], [15, 5, 5, 15])


@pytest.mark.parametrize(
    ("batch", "share", "tested"),
    [
        (np.array(["x", "y"])[BATCH], 1, {"groups": "arm"}),
        (np.array(["x", "y"])[BATCH], 0.2, {"groups": "arm", "moderate": True}),
        (BATCH + np.linspace(0, 0.3, 40), 1, {"groups": "arm"}),
        (np.array(["x", "y"])[BATCH], 1, {"against": "dose"}),
    ],
    ids=["labels", "a fifth of the tests", "numbers", "slope"],
)
def test_a_batch_that_is_left_out_is_named(batch, share, tested):
    table = logs(BATCH, share)
    sheet = pd.DataFrame({"arm": ARM, "batch": batch, "sex": [*"fm"] * 20}, table.columns)
    if "against" in tested:
        sheet = sheet.drop(columns="arm").assign(dose=(ARM == "b") + np.arange(40) % 5 / 10)
    with warns("The column 'batch' is not in the design"):
        assert found(table.fdr.regress(metadata=sheet, **tested)) > 10
    assert found(table.fdr.regress(metadata=sheet, confounds="batch", **tested)) <= 1
    hidden = table.fdr.surrogates(metadata=sheet, **{k: v for k, v in tested.items() if v != True})  # noqa: E712
    assert found(table.fdr.regress(metadata=sheet, confounds=hidden, **tested)) <= 1


def test_numbered_batches_and_the_batches_of_donors():
    run = np.repeat([1, 2, 3, 1, 2, 3], [3, 14, 3, 8, 4, 8])
    table = logs(run == 2, 1)
    sheet = pd.DataFrame({"arm": ARM, "run": run}, table.columns)
    with warns("Add 'run' to confounds=, as text"):
        table.fdr.regress(metadata=sheet, groups="arm")
    table.fdr.regress(metadata=sheet.astype(str), groups="arm", confounds="run")

    twice = xr.DataArray(np.hstack([table, logs(run == 2, 1, seed=1)]), dims=["gene", "scan"])
    twice = twice.assign_coords(
        {k: ("scan", np.tile(x, 2)) for k, x in sheet.reset_index().items()}
    )
    with warns("The column 'run'"):
        twice.fdr.regress(dim="scan", groups="arm", subject="index")


def test_columns_that_restate_the_groups_or_do_no_harm_are_quiet():
    is_b, balanced = ARM == "b", np.arange(40) % 2
    table = logs(is_b, 0.3) + logs(balanced, 1, seed=1)
    columns = {"arm": ARM, "treated": is_b, "dose": 10 * is_b, "idle": BATCH, "plate": balanced}
    table.fdr.regress(metadata=pd.DataFrame(columns, table.columns), groups="arm")


@pytest.mark.parametrize(
    ("scaled", "message"),
    [
        (lambda counts, lengths: 1e6 * counts / lengths / (counts / lengths).sum(), "a million"),
        (lambda counts, lengths: 1e6 * counts / lengths / counts.sum() / 60, "vary less than"),
        (lambda counts, lengths: counts / 200, "vary less than"),
    ],
    ids=["TPM", "FPKM", "means"],
)
def test_values_that_are_no_counts(scaled, message):
    counts, groups = reads(np.linspace(5, 10, 8)), np.arange(8) % 2
    lengths = np.random.default_rng(1).lognormal(0, 0.6, (1500, 1))
    with warns(message):
        scaled(counts, lengths).fdr.regress(groups=groups, counts=True)
    fit = np.log2(scaled(counts, lengths) + 1).fdr.regress(groups=groups, moderate="trend")
    assert found(fit) <= 1
    (counts * np.random.default_rng(2).uniform(0.8, 1, counts.shape)).fdr.regress(
        groups=groups, counts=True
    )


def test_real_pull_downs_name_the_proteins_that_no_control_has():
    intensities = read("pulldown.csv.gz").filter(regex="Ubi4|Ctrl")
    data, groups = np.log2(intensities.where(intensities > 0)), intensities.columns.str[:4]
    seen = data.T.groupby(groups).count()
    expected = data.index[(seen.min() == 0) & (seen.max() == 3)]
    with warns(f"^{len(expected)} tests with .* no result: '{expected[0]}', [^\n]*$"):
        data.fdr.regress(groups=groups, moderate="trend")
    data.fdr.regress(groups=groups, moderate="trend", where=seen.min() > 0)


def test_tests_that_one_group_lacks_are_named_across_chunks_and_not_by_chance():
    groups = np.arange(6) >= 3
    table = logs(groups)
    table.mask(np.random.default_rng(1).random(table.shape) < 0.4).fdr.regress(
        groups=groups, moderate=True
    )
    table.iloc[[7, 650], :3] = table.iloc[900:908, 3:] = np.nan
    array = xr.DataArray(table, dims=["gene", "sample"]).chunk(gene=300)
    with warns("10 tests with .*: 'g7', 'g650', 'g900', 'g901', 'g902' and 5 more. These"):
        array.fdr.regress(dim="sample", groups=groups, moderate=True).compute()


@pytest.mark.parametrize("moderate", [False, "trend"])
@pytest.mark.parametrize("dtype", [float, np.float32])
def test_a_fill_value_is_named_by_its_cell(moderate, dtype):
    groups = np.arange(8) % 2
    table = logs(groups).astype(dtype)
    table.loc["g612", "s5"] = dtype(9.97e36)
    with warns(r"1 huge value, first 9.97e\+36 for 'g612' in the sample 's5'"):
        table.fdr.regress(groups=groups, moderate=moderate)
    assert found(table.where(abs(table) < 1e19).fdr.regress(groups=groups, moderate=moderate)) == 0

    grid = xr.DataArray(table.to_numpy().reshape(20, 50, 8), dims=["y", "x", "run"])
    with warns("for y=12, x=12 in the sample 5"):
        grid.chunk(y=7, x=9).fdr.regress(dim="run", groups=groups, moderate=moderate).compute()


def test_zeros_among_low_logs_but_not_those_of_log_tpm_or_of_cells():
    rng, groups = np.random.default_rng(0), np.arange(12) % 2
    arrays = rng.uniform(3.5, 12, (1000, 1)) + 0.4 * logs(groups)
    data = arrays.mask(rng.random(arrays.shape) < 0.25, 0)
    with warns("exactly 0"):
        data.fdr.regress(groups=groups, moderate=True)
    assert found(data.where(data != 0).fdr.regress(groups=groups, moderate=True)) == 0
    for depth in 0.002, 0.05:
        counts = reads(np.full(12, depth) * np.linspace(0.9, 1.1, 12))
        np.log1p(1e4 * counts / counts.sum()).fdr.regress(groups=groups, moderate="trend")


def test_real_intensities_get_no_advice_about_counts():
    intensities = read("pulldown.csv.gz").filter(regex="Ubi1|Ctrl")
    groups = intensities.columns.str[:4]
    intensities.fdr.regress(groups=groups)
    with warns("^The values look like intensities.*Take logs"):
        intensities.fdr.regress(groups=groups, moderate=True)


def test_users_who_did_nothing_are_no_repeated_sample():
    rng, groups = np.random.default_rng(0), np.arange(1000) % 2
    metrics = rng.lognormal(size=(60, 1000)) * (rng.random((60, 1000)) < 0.02)
    metrics -= metrics.mean(axis=1, keepdims=True)
    core.regress(metrics, groups=groups)
    metrics[:8, [500, 901]] = rng.random((8, 1))
    metrics[8:, 901] = metrics[8:, 500]
    with warns("The samples 500 and 901 have the same values"):
        core.regress(metrics, groups=groups)
    core.regress(np.delete(metrics, 901, axis=1), groups=np.delete(groups, 901))


@pytest.mark.parametrize("decimals", [0, 2])
def test_last_years_spend_names_no_subjects_but_numbered_users_do(decimals):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        history = np.maximum(rng.lognormal(5, 1, 6000), 29.99).round(decimals)
        spend = rng.lognormal(size=6000) * history * (rng.random(6000) < 0.3)
        users = pd.DataFrame({"history": history, "segment": history > np.median(history)})
        users.assign(spend=spend).fdr.regress(["spend"], groups="segment")

    visits = pd.DataFrame({"user": np.repeat(range(200), 3)}).eval("arm = user >= 100")
    visits["y"] = rng.normal(size=200).repeat(3) + rng.normal(size=600)
    with warns("Pass subject='user'"):
        visits.fdr.regress(["y"], groups="arm")
    assert visits.fdr.regress(["y"], groups="arm", subject="user")["dof"].item() < 200


def test_a_sparse_table_whose_zeros_are_missing():
    counts, groups = reads(np.full(8, 0.05)), np.arange(8) % 2
    values = np.log1p(1e4 * counts / counts.sum())
    expected = values.fdr.regress(groups=groups)
    lost = values.where(values > 0).astype(pd.SparseDtype(float, np.nan))
    with warns(r"\.fillna\(0\)"):
        lost.fdr.regress(groups=groups)
    for table in lost, pd.DataFrame.sparse.from_spmatrix(sparse.csr_matrix(values)):
        assert_allclose(table.fillna(0).fdr.regress(groups=groups), expected)


def test_real_swapped_strains_are_named():
    counts, sheet = read("yeast_counts.csv.gz"), read("yeast_samples.csv")
    swapped = sheet.rename({"WT_rep11": "Snf2_rep01", "Snf2_rep01": "WT_rep11"})
    with warns("'WT_rep11' and 'Snf2_rep01' fit badly"):
        counts.fdr.regress(metadata=swapped, groups="group", counts=True)
    counts.fdr.regress(metadata=sheet, groups="group", counts=True)


@pytest.mark.parametrize("pair", [[0, 3], [2, 5], [4, 7], [1, 6]])
@pytest.mark.parametrize("what", ["tubes", "groups"])
def test_real_swaps_between_pairs_are_named(airway, pair, what):
    counts, sheet = airway[0][::4], airway[1].copy()
    columns = slice(None) if what == "tubes" else [0]
    sheet.iloc[pair, columns] = sheet.iloc[pair[::-1], columns].to_numpy()
    with warns("{!r} and {!r} fit badly".format(*sheet.index[pair])):
        counts.fdr.regress(metadata=sheet, within="cell_line", **PAIRED)


def test_a_blank_does_not_hide_a_batch_or_the_subjects():
    table = logs(BATCH, 1)
    for batch in np.array(["x", "y"], object)[BATCH], BATCH + 0.5:
        batch[3] = np.nan
        sheet = pd.DataFrame({"arm": ARM, "batch": batch}, table.columns)
        with warns("Add 'batch' to confounds=, once you have filled in its blanks"):
            table.fdr.regress(metadata=sheet, groups="arm")
    mice = np.array([f"m{i // 2}" for i in range(40)], object)
    mice[3] = None
    table += 3 * logs(np.zeros(20), seed=1).to_numpy().repeat(2, axis=1)
    with warns("Pass subject='mouse'"):
        table.fdr.regress(metadata=sheet[["arm"]].assign(mouse=mice), groups="arm")


def test_the_advice_on_absent_tests_concerns_only_the_compared_groups():
    groups = pd.Series(np.repeat([*"abc"], 4)).rename("s{}".format)
    data = logs(np.zeros(12))
    data.iloc[:20, :4] = data.iloc[20:50, 8:] = np.nan
    design = {"groups": groups, "contrast": {"b": 1, "a": -1}, "moderate": True}
    with warns(r"^20 tests .*\.loc\[\['a', 'b'\]\]\.min"):
        before = data.fdr.regress(**design)
    after = data.fdr.regress(
        where=data.T.groupby(groups).count().loc[["a", "b"]].min() > 0, **design
    )
    assert after["p"].count() == before["p"].count() == 980
    with warns("^50 tests .* in some contrasts.*one contrast= at a time"):
        data.fdr.regress(groups=groups, reference="b", moderate=True)


def test_a_filter_that_keeps_few_genes_of_cells_says_so():
    counts, groups = reads(np.full(80, 0.005)), np.arange(80) >= 40
    with warns("keeps only .* subject="):
        counts.fdr.log_cpm(groups=groups)
    assert len(counts.fdr.log_cpm(groups=groups, subject=np.arange(80) // 20).dropna()) > 200


def test_surrogates_check_their_values():
    counts, groups = reads(np.linspace(0.5, 2, 12)), np.arange(12) % 2
    with warns("raw counts.*counts=True"):
        counts.fdr.surrogates(groups=groups)
    assert counts.fdr.surrogates(groups=groups, counts=True).shape[1] <= 1
    table = logs(groups)
    table.loc["g612", "s5"] = 9.97e36
    with warns("for 'g612' in the sample 's5'"):
        table.fdr.surrogates(groups=groups)


def test_the_real_batch_of_the_bladder_arrays_is_named():
    table, sheet = read("bladder.csv.gz"), read("bladder_samples.csv")
    design = {"metadata": sheet, "groups": "group", "contrast": "pairwise"}
    with warns("The column 'batch' is not in the design"):
        table.fdr.regress(**design)
    assert found(table.fdr.regress(confounds="batch", **design)) > 0
