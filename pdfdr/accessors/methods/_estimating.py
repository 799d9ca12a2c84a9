"""The methods that estimate: pi0, the FDR of a region, models, and what simulated nulls give."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from pdfdr.accessors._call import Base, Column, T
from pdfdr.accessors.methods._fit import LocfdrFit, labelled
from pdfdr.core.base import _checks as check
from pdfdr.core.catalogue._keywords import Pi0Estimator
from pdfdr.core.catalogue._signatures import method_help
from pdfdr.core.inputs._counts import split
from pdfdr.core.local import _ash, _efron
from pdfdr.core.procedures import _effects, _fisher
from pdfdr.core.procedures._decisions import wants_neglog10
from pdfdr.core.procedures._methods import Need
from pdfdr.core.resampling import _empirical, _regions
from pdfdr.core.stepwise import _pi0


class Estimating(Base[T]):
    def pi0(
        self,
        column: Column = None,
        *,
        estimator: Pi0Estimator | None = None,
        lambda_: float | None = None,
        **options: Any,
    ) -> Any:
        """Estimate pi0, the proportion of true null hypotheses. It is at most 1.

        Parameters
        ----------
        estimator
            "smoother" (the default) and "bootstrap" are those of R's qvalue package. "fixed"
            counts the p-values from `lambda_` up, "lowest_slope" is Benjamini and Hochberg's,
            and "mixture" comes from an EM fit of the density. An estimator that fails warns and
            gives 1.
        lambda_
            The lambda of "fixed", which it implies; 0.5 by default.

        Examples
        --------
        >>> round(genes.fdr.pi0("p"), 1)
        0.9
        """
        chosen = _pi0.choose(estimator, lambda_, _pi0.SMOOTHER, "estimator")
        return self._call("pi0", column, options).number(lambda study, _: study.pi0(chosen), "pi0")

    def estimate(
        self,
        column: Column = None,
        *,
        cutoff: float | Sequence[float],
        null: object = None,
        lambda_: float | Literal["auto"] | None = None,
        pi0_cutoff: float | None = None,
        pi0: float | None = None,
        n_boot: int | None = None,
        confidence: float | None = None,
        rng: int | np.random.Generator | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """The estimated FDR and pFDR of fixed rejection regions: a row for each family and cutoff.

        Parameters
        ----------
        cutoff
            One or several. The region is `p <= cutoff` whatever `stat` is; with `null`, it is the
            statistics at least as extreme as `cutoff`.
        null
            Simulated null statistics, as for `empirical_p`.
        lambda_
            pi0 is read from the tests with p >= lambda; with `null`, from those under the pooled
            draws' quantile 1 - lambda. The default is 0.5, and "auto" chooses by the bootstrap.
        pi0_cutoff
            With `null`, read pi0 from the statistics less extreme than this instead.
        pi0
            Or the value of pi0, if it is known.
        n_boot
            Resample the tests so many times, at most a million, for `fdr_upper` and `pfdr_upper`.
            The resampling treats the tests as independent.
        confidence
            The level of those upper bounds; 0.95 by default.
        rng
            A seed or a NumPy generator.

        Examples
        --------
        >>> genes.fdr.estimate("p", cutoff=[0.001, 0.01])[["cutoff", "n_rejected", "fdr"]].round(3)
           cutoff  n_rejected    fdr
        0   0.001         511  0.018
        1   0.010         826  0.110
        """
        region = _empirical.region(lambda_, pi0_cutoff, pi0)
        asked = _regions.request(cutoff, null is not None, region, n_boot, confidence, rng)
        work = partial(_regions.estimate, asked=asked)
        needs = [] if null is None else [Need.DRAWS]
        call = self._call("estimate", column, options, None, needs, null=null)
        return call.table(lambda study, _: study.per_family(work))

    def empirical_p(
        self,
        column: Column = None,
        *,
        null: object,
        pooled: bool = True,
        **options: Any,
    ) -> T:
        """P-values from simulated null statistics. They are never 0.

        Large absolute values are extreme, unless `alternative` or `stat` says otherwise.

        Parameters
        ----------
        null
            For a table, a frame with a column for each draw, or a list of its own columns. For
            xarray, an array or variable with one more dim. Missing draws are left out.
        pooled
            Compare each test with the draws of its whole family, or if False only with its own.

        Examples
        --------
        >>> draws = pd.DataFrame([[0.5, 2], [0.2, 0.1]])
        >>> pd.Series([5, 1]).fdr.empirical_p(null=draws).tolist()
        [0.2, 0.4]
        """
        call = self._call("empirical_p", column, options, null=null)
        facts = {"method": "empirical_p", "pooled": check.flag("pooled", pooled)}
        work = partial(_empirical.empirical_p, pooled=pooled, as_neglog10=wants_neglog10(options))
        return call.attach("empirical_p", lambda study, _: study.per_test(work, float), facts)

    def ash(self, column: Column = None, **options: Any) -> Any:
        call, _ = self._method_call("ash", column, "ash", options)
        return call.attach_records(_effects.shrunken, _ash.RESULT, {"method": "ash"})

    ash.__doc__ = method_help("ash", lambda values, given: f"{values}.fdr.ash({given})")

    def intervals(
        self, column: Column = None, *, se: object, alpha: float = 0.05, **options: Any
    ) -> Any:
        """Selection-adjusted confidence intervals for the effects that BH selects.

        They control the false coverage rate: the expected proportion of these intervals that miss
        the true effect is at most `alpha`. None of them contains 0.
        The results are `<column>_low` and `<column>_high`, missing where a test is not rejected.
        A Series gives a DataFrame, and a DataArray a Dataset.

        Parameters
        ----------
        se : name or array
            The standard errors. With `dof` the intervals are Student's, and otherwise normal.

        Examples
        --------
        >>> trials = pd.DataFrame({"lift": [3.0, 0.4], "se": [1.0, 1.0]})
        >>> trials.fdr.intervals("lift", se="se").round(2)
           lift   se  lift_low  lift_high
        0   3.0  1.0      0.76       5.24
        1   0.4  1.0       NaN        NaN
        """
        work = partial(_effects.intervals, alpha=check.level(alpha))
        call = self._call("intervals", column, options, se=se)
        return call.attach_records(work, _effects.INTERVAL, {"method": "intervals", "alpha": alpha})

    def fisher(self, column: Column = None, *, totals: object = None, **options: Any) -> T:
        """Fisher's exact test of many 2 x 2 tables, with the discrete BH procedure.

        It adds three columns: the sample `odds_ratio`, `p`, and `p_dbh`, which controls the FDR of
        independent tests. Ordinary BH loses power on tables that are too small ever to be
        significant, and discrete BH does not. `name` is a prefix for the three columns. A count
        may be up to a billion.

        Parameters
        ----------
        column : list of names
            Four counts, the table [[a, b], [c, d]] by rows; or with `totals`, two counts of events.
            With `alternative="greater"` the first row has the higher odds.
        totals : pair of names or numbers, optional
            The trials behind each count of events.

        Examples
        --------
        >>> sites = pd.DataFrame({"tumour": [9, 1], "normal": [1, 2]})
        >>> sites.fdr.fisher(["tumour", "normal"], totals=[10, 10]).round(4)
           tumour  normal  odds_ratio       p   p_dbh
        0       9       1     81.0000  0.0011  0.0011
        1       1       2      0.4444  1.0000  1.0000
        """
        if self._container.noun is None or not isinstance(column, list | pd.Index):
            raise TypeError(
                "fisher takes a DataFrame or a Dataset, and a list of the names of its counts."
            )
        first, others = split(list(column), totals)
        call = self._call("fisher", first, options, **others)
        return call.attach_records(_fisher.fisher, _fisher.RESULT, {"method": "fisher"})

    def fit_locfdr(
        self,
        column: Column = None,
        **options: Any,
    ) -> LocfdrFit | Any:
        """The two-group model of `locfdr`, with its diagnostics.

        Examples
        --------
        >>> voxels.fdr.fit_locfdr("z")
        LocfdrFit: 20,000 tests, mle null
          delta       0.011 (se 0.011)
          sigma       1.003 (se 0.015)
          pi0         0.960 (se 0.008)
          efdr        0.320
          power(0.2)  0.462
        """
        call, chosen = self._method_call("fit_locfdr", column, "locfdr", options)
        table = call.table(lambda study, _: study.fits(chosen))
        fits: dict[Hashable, LocfdrFit] = {
            label: labelled(fit) for label, fit in table["fit"].items()
        }
        if call.listed or call.container.families(call.keys[0]).indexes:
            return fits
        return _efron.required(fits.get(0))
