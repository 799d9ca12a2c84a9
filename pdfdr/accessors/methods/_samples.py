"""The methods that start from raw samples: a linear model for each test, and its null."""

from collections.abc import Hashable
from typing import Any, Literal

import numpy as np

from pdfdr.accessors._call import Base, Column, T
from pdfdr.accessors.containers._draws import Permutations
from pdfdr.accessors.samples._reading import Mask, Metadata, samples_of
from pdfdr.core.analysis import _permute, _regress
from pdfdr.core.analysis._limits import checked
from pdfdr.core.base._warnings import one_warning
from pdfdr.core.design._keywords import Contrasts, Design, PerSample, Reference
from pdfdr.core.resampling._scheme import DrawOptions


class Modelling(Base[T]):
    def regress(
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
        equal_var: bool | Literal["estimate"] = False,
        moderate: bool | Literal["trend"] = False,
        counts: bool = False,
        min_effect: float | None = None,
        serial: bool | Literal["ar1"] = False,
        distribution: Literal["t", "permutation"] = "t",
        describe: bool = False,
        check: bool = True,
    ) -> Any:
        """Fit a linear model to each test, from its raw samples to its effect and its p-value.

        With neither `groups` nor `against`, the mean is tested against 0. Each part of the design
        is matched to the samples by label. It may also be a name: of a column of `metadata`, a
        coordinate, a level of the samples' index, or a row or column of the table.

        Missing samples are left out test by test. The result is missing for a test that is
        constant, or whose samples cannot separate the effect from the confounds.

        Parameters
        ----------
        column : label or list of labels
            The variable of a Dataset, or the columns of a table to use. The default is all columns.
        dim : name
            The dimension of the samples, such as subjects or years.
        axis : 0 or 1
            With 1, the rows of a table are the tests and its columns are the samples. With 0, it
            is the reverse. If the design names columns of the table, 0 is understood.
        by : labels, or several
            Fit each group of samples separately. If the samples are rows and `column` is one bare
            label, the table is in long form: the groups are then the tests, and share one prior.
        where : mask or name
            Fit only the tests inside this mask. The others are missing, and stay out of the priors.

        Examples
        --------
        >>> data = pd.DataFrame([[1, 2, 3, 4, 7, 8, 9, 9], [5, 1, 4, 2, 3, 6, 1, 2]])
        >>> fits = data.fdr.regress(groups=["control"] * 4 + ["treated"] * 4, equal_var=True)
        >>> fits.round(3)
           effect     se      t  dof    p
        0    5.75  0.804  7.155  6.0  0.0
        1    0.00  1.414  0.000  6.0  1.0
        >>> fits.attrs["contrast"]
        'treated - control'
        """
        design = Design(
            "regress",
            groups=groups,
            reference=reference,
            contrast=contrast,
            against=against,
            within=within,
            confounds=confounds,
            subject=subject,
            by=by,
            equal_var=equal_var,
            moderate=moderate,
            counts=counts,
            min_effect=min_effect,
            serial=serial,
            distribution=distribution,
            describe=describe,
            check=check,
        )
        design = checked(design)
        with one_warning():
            samples = samples_of(self._obj, column, dim, axis, metadata, where, design)
            return samples.table(_regress.regress(samples.data, design))

    def permute(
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
        where: Mask = None,
        equal_var: bool = False,
        moderate: bool | Literal["trend"] = False,
        counts: bool = False,
        serial: bool | Literal["ar1"] = False,
        flip: bool = False,
        block: int | None = None,
        n: int = 1000,
        rng: int | np.random.Generator | None = None,
        alpha: float = 0.05,
        progress: bool = False,
        check: bool = True,
    ) -> tuple[Any, Permutations]:
        """Compute the t or F of `regress`, and its permutation null distribution.

        Groups and slopes are permuted within any strata. With confounds, the tested columns are
        residualised first (Smith's method). A mean, or a change within subjects, is tested by
        flipping signs. Each permutation or set of flips is called a draw. It takes one contrast.

        Parameters
        ----------
        column : label or list of labels
            The variable or the columns to use, as for `regress`.
        dim : name
            The dimension of the samples.
        axis : 0 or 1
            Where the samples of a table lie, as for `regress`.
        where : mask or name
            Use only the tests inside this mask.
        n : int
            The number of draws. If the design has no more arrangements, each is used once.
        rng : int or Generator
            The seed.
        alpha : float
            Warn if there are too few draws to reach this level.
        progress : bool
            Show a progress bar, now and whenever the draws are made.

        Examples
        --------
        >>> data = pd.DataFrame([[1, 2, 3, 4, 7, 8, 9, 9], [5, 1, 4, 2, 3, 6, 1, 2]])
        >>> t, null = data.fdr.permute(groups=["control"] * 4 + ["treated"] * 4)
        >>> t.fdr.maxt(null=null).round(3).to_dict()
        {0: 0.029, 1: 1.0}
        """
        design = Design(
            "permute",
            groups=groups,
            reference=reference,
            contrast=contrast,
            against=against,
            within=within,
            confounds=confounds,
            subject=subject,
            equal_var=equal_var,
            moderate=moderate,
            counts=counts,
            flip=flip,
            block=block,
            serial=serial,
            check=check,
        )
        options = DrawOptions(n=n, rng=rng, alpha=alpha, progress=progress)
        design = checked(design)
        with one_warning():
            samples = samples_of(self._obj, column, dim, axis, metadata, where, design)
            results, values, scheme = _permute.permute(samples.data, design, options)
        return samples.statistic(results), Permutations(samples.labelled(values), scheme)
