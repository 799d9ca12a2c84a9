"""The method that starts from the ranks of raw samples."""

from collections.abc import Hashable
from typing import Any, Literal

import pandas as pd

from pdfdr.accessors._call import Base, Column, T
from pdfdr.accessors.samples._reading import Mask, Metadata, samples_of
from pdfdr.accessors.samples._tables import TableSamples
from pdfdr.core.analysis import _ranktest
from pdfdr.core.base._warnings import one_warning
from pdfdr.core.design._keywords import COLUMN_KEYWORDS, Contrasts, Design, PerSample, Reference


class Ranking(Base[T]):
    def ranktest(
        self,
        column: Column = None,
        *,
        dim: Hashable | None = None,
        axis: int = 1,
        metadata: Metadata = None,
        groups: PerSample = None,
        reference: Reference = None,
        contrast: Contrasts = None,
        against: PerSample = None,
        correlation: Literal["spearman", "kendall"] = "spearman",
        within: PerSample = None,
        subject: PerSample = None,
        by: PerSample = None,
        where: Mask = None,
        distribution: Literal["permutation", "normal"] = "permutation",
        describe: bool = False,
        check: bool = True,
    ) -> Any:
        """Run a rank test on each test's samples, with p-values that hold far into the tail.

        The design chooses the test. It is matched to the samples as in `regress`.

        - Two groups, or a contrast: Wilcoxon-Mann-Whitney. `effect` is the rank-biserial
          correlation, 2 AUC - 1, and `statistic` is U of the later group.
        - No design, or two groups in pairs: Wilcoxon's signed rank, without the zeros. `effect` is
          the rank-biserial correlation, and `statistic` is the sum of the positive ranks.
        - More groups: Kruskal-Wallis. `statistic` is H. There is no `effect` or `z`.
        - `against`: Spearman. `effect` and `statistic` are rho.
        - `against` with `correlation="kendall"`: Mann-Kendall. `effect` is Sen's slope, and
          `statistic` is tau-b.

        `p` is two-sided, and `z` is its signed normal quantile. Missing samples are left out test
        by test. The result is missing for a test whose values are all equal. A sparse table is
        never made dense as a whole.

        Parameters
        ----------
        column : label or list of labels
            The variable or the columns to use, as for `regress`. Ordered categories count in their
            order.
        dim : name
            The dimension of the samples.
        axis : 0 or 1
            Where the samples of a table lie, as for `regress`.
        groups : labels, or several factors
            The group of each sample. Of two groups, the second is compared with the first, in
            sorted or categorical order.
        contrast : str or mapping
            With "pairwise", each later group against each earlier one. With "rest", each group
            against all the other samples. Or two labels with their signs, as in {"high": 1, "low":
            -1}; or a mapping from names to such mappings. A contrast ranks only the samples that
            it compares. With `subject`, "interaction" compares the changes of the arms.
        against : numbers, times or ordered categories
            A predictor, with a value for each sample. Against times, Sen's slope is per year.
            Against ordered categories, it is per step from one category to the next.
        correlation : "spearman" or "kendall"
            The test of `against`. Sen's slope takes at most 6,000 samples, or as many pairs.
        within : labels, or several
            With `groups`, the pairs: each has one sample of each group. With
            `correlation="kendall"`, strata such as the months, for the seasonal Kendall test.
        subject : labels
            The independent unit, if each has several samples. Its samples in a group are averaged
            before the ranking. Subjects that are in both groups form pairs.
        by : labels, or several
            Test each group of samples separately. In a long table, as for `regress`, the groups
            are the tests.
        where : mask or name
            Run only the tests inside this mask. The others are missing.
        distribution : "permutation" or "normal"
            By default, `p` is from the permutation distribution given the test's ties, computed
            without draws. "normal" gives SciPy's asymptotic p-values. With many ties, as in sparse
            counts, those can be far too small.
        describe : bool
            Add the column `n`: the samples or subjects that each test ranked. A comparison of two
            groups also gets their sizes, their means, and their shares of values that are not 0:
            `n_baseline`, `n_group`, `mean_baseline`, `mean_group`, `nonzero_baseline` and
            `nonzero_group`.

        Examples
        --------
        >>> data = pd.DataFrame([[1, 2, 3, 4, 5, 7, 8, 9, 20, 90], [5, 1, 4, 2, 8, 3, 6, 0, 7, 9]])
        >>> data.fdr.ranktest(groups=["control"] * 5 + ["treated"] * 5).round(3)
           effect  statistic      z      p
        0     1.0       25.0  2.655  0.008
        1     0.2       15.0  0.398  0.690
        """
        design = Design(
            "ranktest",
            groups=groups,
            reference=reference,
            contrast=contrast,
            against=against,
            correlation=correlation,
            within=within,
            subject=subject,
            by=by,
            distribution=distribution,
            describe=describe,
            check=check,
        )
        design = _ranktest.checked(design)
        with one_warning():
            obj, scales = _with_places(self._obj, column, design)
            samples = samples_of(obj, column, dim, axis, metadata, where, design)
            if scales and isinstance(samples, TableSamples):
                _refuse_misread_scales(scales, samples, design)
            return samples.table(_ranktest.ranktest(samples.data, design))


def _with_places(obj: Any, column: Any, design: Design) -> tuple[Any, dict[Hashable, pd.Index]]:
    """Replace each ordered category of the data by its place in the order, counted from 0.

    Also return the categories of those columns. Categories that are rising numbers stay numbers.
    """
    if not isinstance(obj, pd.DataFrame):
        return obj, {}
    given = (getattr(design, keyword) for keyword in COLUMN_KEYWORDS)
    parts = [x for each in given for x in (each if isinstance(each, list | tuple) else [each])]
    named = {part for part in parts if isinstance(part, str)}
    scales = {
        name: dtype.categories
        for name, dtype in obj.dtypes.items()
        if isinstance(dtype, pd.CategoricalDtype) and dtype.ordered and name not in named
        if not (dtype.categories.dtype.kind in "fiu" and dtype.categories.is_monotonic_increasing)
    }
    if not scales:
        return obj, {}
    # A column that is passed by value, as in groups=table["stage"], holds no data either.
    passed = [x.name for x in parts if isinstance(x, pd.Series) and x.name in scales]
    frame = obj.drop(columns=passed) if passed and column is None else obj.copy(deep=False)
    scales = {name: categories for name, categories in scales.items() if name in frame.columns}
    for name in scales:
        frame[name] = frame[name].cat.codes.where(frame[name].notna()).astype(float)
    return frame, scales


def _refuse_misread_scales(
    scales: dict[Hashable, pd.Index], samples: TableSamples, design: Design
) -> None:
    columns = samples.tests if samples.in_rows else samples.data.source.labels
    if not (ordered := [name for name in columns if name in scales]):
        return
    if design.groups is None and design.against is None:
        raise ValueError(
            f"Without groups= or against=, the values are compared with 0, but {ordered[0]!r} "
            "holds categories. Replace them by numbers in which the neutral answer is 0, as with "
            '.map({"worse": -1, "same": 0, "better": 1}).astype(float).'
        )
    if samples.in_rows:
        return
    for name in columns:  # a test compares the places of different columns
        if name not in scales or not scales[name].equals(scales[ordered[0]]):
            raise ValueError(
                f"The samples {ordered[0]!r} and {name!r} do not have the same ordered categories, "
                "so their values cannot be compared. Give all the columns one dtype, as with "
                ".astype(pd.CategoricalDtype(categories, ordered=True)). If the samples are the "
                "rows, pass axis=0."
            )
