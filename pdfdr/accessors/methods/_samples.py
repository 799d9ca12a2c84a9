"""The methods that start from raw samples: a linear model for each test, and its null."""

from collections.abc import Hashable
from typing import Any, Literal

import numpy as np

from pdfdr.accessors._call import Base, Column, T
from pdfdr.accessors.containers._draws import Permutations
from pdfdr.accessors.containers._sheets import samples_of
from pdfdr.core.base._warnings import one_warning
from pdfdr.core.design import _analysis
from pdfdr.core.design._sheet import Design
from pdfdr.core.resampling._scheme import DrawOptions


class Modelling(Base[T]):
    def regress(
        self,
        column: Column = None,
        *,
        dim: Hashable | None = None,
        axis: int = 1,
        groups: object = None,
        against: object = None,
        within: object = None,
        confounds: object = None,
        equal_var: bool | Literal["estimate"] = False,
        moderate: bool = False,
        serial: bool = False,
        check: bool = True,
    ) -> Any:
        """A linear model for each test, from its raw samples to its effect and its p-value.

        With neither `groups` nor `against`, the mean is tested against 0. Each part of the design
        is matched to the samples by label, or names a coordinate, a level of their index, or a row
        or column beside the tests. Missing samples are left out test by test, and a test that is
        constant, or whose samples cannot tell the effect from the confounds, is missing.

        Parameters
        ----------
        column : label or list of labels
            The variable of a Dataset; or the columns of a table to use, by default all.
        dim : name
            The dim of the samples, such as subjects or years.
        axis : 0 or 1
            In a table the rows are the tests and the columns the samples; 0 is the reverse.

        Examples
        --------
        >>> data = pd.DataFrame([[1, 2, 3, 4, 7, 8, 9, 9], [5, 1, 4, 2, 3, 6, 1, 2]])
        >>> fits = data.fdr.regress(groups=["control"] * 4 + ["treated"] * 4, equal_var=True)
        >>> fits.round(3)
           effect     se      t  dof    p
        0    5.75  0.804  7.155  6.0  0.0
        1    0.00  1.414  0.000  6.0  1.0
        >>> fits.attrs
        {'contrast': 'treated - control'}
        """
        design = Design(
            groups=groups,
            against=against,
            within=within,
            confounds=confounds,
            equal_var=equal_var,
            moderate=moderate,
            serial=serial,
            check=check,
        )
        with one_warning():
            samples = samples_of(self._obj, column, dim, axis, design)
            return samples.table(_analysis.regress(samples.data, design))

    def permute(
        self,
        column: Column = None,
        *,
        dim: Hashable | None = None,
        axis: int = 1,
        groups: object = None,
        against: object = None,
        within: object = None,
        confounds: object = None,
        equal_var: bool | Literal["estimate"] = False,
        moderate: bool = False,
        serial: bool = False,
        flip: bool = False,
        block: int | None = None,
        n: int = 1000,
        rng: int | np.random.Generator | None = None,
        alpha: float = 0.05,
        progress: bool = False,
        check: bool = True,
    ) -> tuple[Any, Permutations]:
        """The t or F of `regress`, and a null from other arrangements of the samples.

        Groups and slopes are shuffled, within any strata and after any confounds are taken out of
        them. The mean is tested by flipping signs.

        Parameters
        ----------
        column, dim, axis
            Where the samples lie, as for `regress`.
        n : int
            How many draws. If the design has no more arrangements, each is used once.
        rng : int or Generator
            The seed.
        alpha : float
            Warn if there are too few arrangements to reach this level.
        progress : bool
            Draw a progress bar, now and whenever the draws are made.

        Examples
        --------
        >>> data = pd.DataFrame([[1, 2, 3, 4, 7, 8, 9, 9], [5, 1, 4, 2, 3, 6, 1, 2]])
        >>> t, null = data.fdr.permute(groups=["control"] * 4 + ["treated"] * 4)
        >>> t.fdr.maxt(null=null).round(3).to_dict()
        {0: 0.029, 1: 1.0}
        """
        design = Design(
            groups=groups,
            against=against,
            within=within,
            confounds=confounds,
            equal_var=equal_var,
            moderate=moderate,
            serial=serial,
            check=check,
        )
        options = DrawOptions(flip=flip, block=block, n=n, rng=rng, alpha=alpha, progress=progress)
        with one_warning():
            samples = samples_of(self._obj, column, dim, axis, design)
            results, scheme = _analysis.permute(samples.data, design, options)
        return samples.statistic(results), Permutations(samples.labelled(), scheme)
