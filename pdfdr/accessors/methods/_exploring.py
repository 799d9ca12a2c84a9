"""The methods for a look at the samples, before they are tested."""

from collections.abc import Hashable
from typing import Any

import pandas as pd

from pdfdr.accessors._call import Base, Column, T
from pdfdr.accessors.samples._outputs import labelled_logs
from pdfdr.accessors.samples._reading import Mask, Metadata, samples_of
from pdfdr.core.analysis import _log_cpm, _surrogates
from pdfdr.core.analysis._limits import checked
from pdfdr.core.analysis._wording import SURROGATES, surrogates_mark
from pdfdr.core.base._warnings import one_warning
from pdfdr.core.design._keywords import Contrasts, Design, PerSample, Reference


class Exploring(Base[T]):
    def log_cpm(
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
        within: PerSample = None,
        confounds: PerSample = None,
        subject: PerSample = None,
        by: PerSample = None,
        where: Mask = None,
        check: bool = True,
    ) -> Any:
        """Normalised log2 counts per million: the values that `regress(counts=True)` fits.

        Pass the design that you pass to `regress`, because it decides which genes have enough
        reads. The other genes are missing. The values are not adjusted for the design.

        With `subject`, the samples of the result are the pseudobulk sums. They are labelled by
        subject and group: as levels of a table's index, or as coordinates of an array.

        A table's `attrs` hold `library_size` and `tmm_factor`, by sample. An array has them as
        coordinates. The library size counts the reads of the genes that are kept.

        Parameters
        ----------
        column : label or list of labels
            The variable or the columns to use, as for `regress`.
        dim : name
            The dimension of the samples.
        axis : 0 or 1
            Where the samples of a table lie, as for `regress`.
        by : labels, or several
            Filter and normalise each group of samples separately.
        where : mask or name
            Return only the genes inside this mask. The others still count in the library sizes.

        Examples
        --------
        >>> counts = pd.DataFrame([[100, 200, 100, 200], [900, 1800, 900, 1800], [0, 1, 0, 2]])
        >>> logs = counts.fdr.log_cpm(groups=["control", "control", "treated", "treated"])
        >>> logs.round(1)
              0     1     2     3
        0  16.6  16.6  16.6  16.6
        1  19.8  19.8  19.8  19.8
        2   NaN   NaN   NaN   NaN
        >>> logs.attrs["library_size"]
        {0: 1000.0, 1: 2000.0, 2: 1000.0, 3: 2000.0}
        """
        design = Design(
            "log_cpm",
            groups=groups,
            reference=reference,
            contrast=contrast,
            against=against,
            within=within,
            confounds=confounds,
            subject=subject,
            by=by,
            counts=True,
            check=check,
        )
        design = checked(design)
        with one_warning():
            samples = samples_of(self._obj, column, dim, axis, metadata, where, design)
            logs = _log_cpm.log_cpm(samples.data, design)
        return labelled_logs(logs, samples)

    def surrogates(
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
        within: PerSample = None,
        confounds: PerSample = None,
        subject: PerSample = None,
        by: PerSample = None,
        where: Mask = None,
        counts: bool = False,
        n_factors: int | None = None,
        check: bool = True,
    ) -> pd.DataFrame:
        """Estimate hidden factors, such as unrecorded batches, to pass to `confounds`.

        Pass the design that you will pass to `regress`, with the confounds that you know. The
        factors are found in what that design leaves over. They suit only that design, so estimate
        them again if you change it or shuffle its labels.

        It assumes that most tests have no effect, and that the effects do not follow the pattern
        of a hidden factor over the tests. An effect that does is removed with the factor. It
        cannot find a batch that coincides with the groups. It needs hundreds of tests, and with
        six samples it finds one factor at most. On real data without effects, it makes a false
        discovery more likely. If you know the batch, adjust for it by name, which is safer.

        Missing values are allowed. Tests that lack over half of their samples are not used.

        Parameters
        ----------
        column : label or list of labels
            The variable or the columns to use, as for `regress`.
        dim : name
            The dimension of the samples.
        axis : 0 or 1
            Where the samples of a table lie, as for `regress`.
        by : labels, or several
            Estimate the factors in each group of samples separately, for the same `by` in
            `regress`. A group that has fewer factors than another gets 0 in the spare columns.
        where : mask or name
            Learn only from the tests inside this mask.
        n_factors : int, optional
            The number of factors. By default, it is the number that stand out from white noise,
            up to a third of the residual degrees of freedom. Real data usually reach that limit,
            and if many tests have an effect, so many factors can cost most of the discoveries.
            Then pass the number of patterns that `plot.pca` shows beside your groups.

        Examples
        --------
        >>> rng, batch = np.random.default_rng(0), np.repeat([0, 1, 0, 1], [8, 2, 2, 8])
        >>> data = pd.DataFrame(rng.normal(size=(500, 20)) + np.outer(rng.normal(0, 2, 500), batch))
        >>> arm = ["control"] * 10 + ["treated"] * 10
        >>> hidden = data.fdr.surrogates(groups=arm)
        >>> list(hidden)
        ['sv1']
        >>> len(data.fdr.regress(groups=arm, confounds=hidden).fdr.significant("p"))
        0
        """
        design = Design(
            "surrogates",
            groups=groups,
            reference=reference,
            contrast=contrast,
            against=against,
            within=within,
            confounds=confounds,
            subject=subject,
            by=by,
            counts=counts,
            check=check,
        )
        design = checked(design)
        with one_warning():
            samples = samples_of(self._obj, column, dim, axis, metadata, where, design).data
            factors = _surrogates.surrogates(samples, design, n_factors)
        names = [f"sv{i + 1}" for i in range(factors.shape[1])]
        labels: Any = samples.source.labels
        table = pd.DataFrame(factors, labels, names)
        table.attrs[SURROGATES] = surrogates_mark(table)
        return table
