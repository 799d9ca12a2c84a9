"""The methods that give a value for each test."""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any, Literal, TypeAlias, Unpack

from pdfdr.accessors._call import Base, MethodOptions, Options, T
from pdfdr.core.catalogue._keywords import Density, NullKind, Pi0Estimator, Range
from pdfdr.core.procedures import _pairwise
from pdfdr.core.procedures._decisions import wants_neglog10

Column: TypeAlias = Hashable | list[Any] | None


class Adjusting(Base[T]):
    def _adjust(self, verb: str, column: Column, method: str, options: Mapping[str, Any]) -> T:
        call, chosen = self._method_call(verb, column, method, options)
        log = wants_neglog10(options)
        return call.attach(
            chosen.method.name, lambda s, _: s.adjust(chosen, log), chosen.describe()
        )

    def adjust(
        self, column: Column = None, method: str = "bh", **options: Unpack[MethodOptions]
    ) -> T:
        """Adjusted values by any method, with that method's own keywords.

        Parameters
        ----------
        method
            A name from `pdfdr.methods()`, or R's or statsmodels' name for it. The result is named
            after our name.

        Examples
        --------
        >>> tests.fdr.adjust("p", method="hommel")
              p  p_hommel
        a  0.01      0.04
        b  0.04      0.08
        c  0.03      0.06
        d  0.50      0.50
        """
        return self._adjust("adjust", column, method, options)

    def bh(
        self,
        column: Column = None,
        *,
        pi0: float | Pi0Estimator | None = None,
        lambda_: float | None = None,
        **options: Unpack[Options],
    ) -> T:
        """Benjamini-Hochberg adjusted p-values.

        They control the FDR for independent or positively dependent tests. With `weights` each
        p-value is divided by its weight first.

        Parameters
        ----------
        pi0
            Multiply by this share of true nulls, or by its estimate: adaptive BH. The estimators
            are those of `pi0`, and they read the unweighted p-values.
        lambda_
            The lambda of the "fixed" estimator, which it implies.

        Examples
        --------
        >>> tests.fdr.bh("p")
              p      p_bh
        a  0.01  0.040000
        b  0.04  0.053333
        c  0.03  0.053333
        d  0.50  0.500000
        """
        return self._adjust("bh", column, "bh", {"pi0": pi0, "lambda_": lambda_, **options})

    def by(self, column: Column = None, **options: Unpack[Options]) -> T:
        """Benjamini-Yekutieli adjusted p-values, which control the FDR under any dependence.

        Examples
        --------
        >>> tests["p"].fdr.by().round(3).tolist()
        [0.083, 0.111, 0.111, 1.0]
        """
        return self._adjust("by", column, "by", options)

    def bonferroni(self, column: Column = None, **options: Unpack[Options]) -> T:
        """Bonferroni adjusted p-values, m p, which control the family-wise error rate.

        Examples
        --------
        >>> tests["p"].fdr.bonferroni().tolist()
        [0.04, 0.16, 0.12, 1.0]
        """
        return self._adjust("bonferroni", column, "bonferroni", options)

    def sidak(self, column: Column = None, **options: Unpack[Options]) -> T:
        """Sidak adjusted p-values, 1 - (1 - p)^m: family-wise control for independent tests.

        Examples
        --------
        >>> tests["p"].fdr.sidak().round(3).tolist()
        [0.039, 0.151, 0.115, 0.938]
        """
        return self._adjust("sidak", column, "sidak", options)

    def holm(self, column: Column = None, **options: Unpack[Options]) -> T:
        """Holm's adjusted p-values: Bonferroni's guarantee, with at least as many rejections.

        Examples
        --------
        >>> tests["p"].fdr.holm().tolist()
        [0.04, 0.09, 0.09, 0.5]
        """
        return self._adjust("holm", column, "holm", options)

    def storey(
        self, column: Column = None, *, lambda_: float = 0.5, **options: Unpack[Options]
    ) -> T:
        """Storey's adaptive procedure, which controls the FDR of any number of independent tests.

        Parameters
        ----------
        lambda_
            P-values above this estimate pi0, and are themselves given 1.

        Examples
        --------
        >>> tests["p"].fdr.storey().round(3).tolist()
        [0.02, 0.027, 0.027, 0.25]
        """
        return self._adjust("storey", column, "storey", {"lambda_": lambda_, **options})

    def qvalue(
        self,
        column: Column = None,
        *,
        pi0: float | Pi0Estimator | None = None,
        lambda_: float | None = None,
        pfdr: bool = False,
        **options: Unpack[Options],
    ) -> T:
        """Storey's q-values: the least estimated FDR at which each test is rejected.

        Parameters
        ----------
        pi0
            The share of true nulls, or the name of its estimator; "smoother" by default. If it
            cannot be estimated, 1 is used with a warning.
        lambda_
            The lambda of the "fixed" estimator, which it implies.
        pfdr
            Estimate the positive FDR, which is conditional on rejecting something.

        Examples
        --------
        >>> len(genes.fdr.qvalue("p", by="tissue", name="q").query("q <= 0.05"))
        680
        """
        own = {"pi0": pi0, "lambda_": lambda_, "pfdr": pfdr}
        return self._adjust("qvalue", column, "qvalue", {**own, **options})

    def bc(self, column: Column = None, *, offset: int = 1, **options: Unpack[Options]) -> T:
        """The Barber-Candes procedure: p-values near 1 count the false discoveries near 0.

        Parameters
        ----------
        offset
            1 controls the FDR, but then takes at least 1 / alpha rejections or none. 0 gives the
            plain estimate.

        Examples
        --------
        >>> tests["p"].fdr.bc().round(3).tolist()
        [0.333, 0.333, 0.333, 1.0]
        """
        return self._adjust("bc", column, "bc", {"offset": offset, **options})

    def nfdr(self, column: Column = None, **options: Unpack[Options]) -> T:
        """The estimated FDR of rejecting at each p-value, m p / rank, not made monotone.

        Examples
        --------
        >>> tests["p"].fdr.nfdr().round(3).tolist()
        [0.04, 0.053, 0.06, 0.5]
        """
        return self._adjust("nfdr", column, "nfdr", options)

    def cfdr(self, column: Column = None, **options: Unpack[Options]) -> T:
        """The corrected FDR: the nfdr times 1 + 1/2 + ... + 1/rank.

        An FDR averages over all the tests inside a cutoff, and so understates the risk of the
        test that lies on it. This factor brings it nearer to that risk.

        Examples
        --------
        >>> tests["p"].fdr.cfdr().round(3).tolist()
        [0.04, 0.098, 0.09, 1.0]
        """
        return self._adjust("cfdr", column, "cfdr", options)

    def rfdr(
        self,
        column: Column = None,
        *,
        base: Literal["nfdr", "bh"] = "nfdr",
        **options: Unpack[Options],
    ) -> T:
        """The re-ranked FDR: the value at about 1.6 times each test's rank, or 1 past the end.

        Parameters
        ----------
        base
            The values to re-rank.

        Examples
        --------
        >>> tests["p"].fdr.rfdr().round(3).tolist()
        [0.06, 1.0, 0.053, 1.0]
        """
        return self._adjust("rfdr", column, "rfdr", {"base": base, **options})

    def lfdr(
        self,
        column: Column = None,
        *,
        estimator: Density = "grenander",
        pi0: float | Pi0Estimator | None = None,
        lambda_: float | None = None,
        **options: Unpack[Options],
    ) -> T:
        """The local fdr from p-values: the estimated chance that each test is null.

        Parameters
        ----------
        estimator
            How the density of the p-values is estimated. "grenander" assumes only that it
            decreases, "mixture" fits beta densities by EM, and "kernel" is the estimate of R's
            qvalue package.
        pi0
            The share of true nulls, or the name of its estimator. By default "smoother", or the
            mixture's own.
        lambda_
            The lambda of the "fixed" estimator, which it implies.

        Examples
        --------
        >>> int((genes["p"].fdr.lfdr() < 0.2).sum())
        634
        """
        own = {"estimator": estimator, "pi0": pi0, "lambda_": lambda_}
        return self._adjust("lfdr", column, "lfdr", {**own, **options})

    def locfdr(
        self,
        column: Column = None,
        *,
        null: NullKind = "mle",
        bins: int = 119,
        spline_df: int = 7,
        fit_range: Range = "auto",
        **options: Unpack[Options],
    ) -> T:
        """Efron's local fdr from z-values: the estimated chance that each test is null.

        `fit_locfdr` gives the model behind these values, with its diagnostics.

        Parameters
        ----------
        null
            "mle" fits a normal to the middle of the z-values, "theoretical" is N(0, 1), "central"
            matches the peak of the fitted density, and "split" does so with a width for each side.
        bins
            How many bins the histogram has; at most 10,000.
        spline_df
            The degrees of freedom of the density fit; at most 100.
        fit_range
            "auto" leaves far and infinite values out of the density fit, though not out of the
            count of tests. "full" spans all values, as R does. A pair of numbers sets the range.

        Examples
        --------
        >>> int((voxels["z"].fdr.locfdr() < 0.2).sum())
        486
        """
        own = {"null": null, "bins": bins, "spline_df": spline_df, "fit_range": fit_range}
        return self._adjust("locfdr", column, "locfdr", {**own, **options})

    def pairwise(
        self, column: Column = None, *, method: str = "bh", **options: Unpack[MethodOptions]
    ) -> T:
        """Adjust a square, symmetric matrix of tests with each pair counted once.

        The matrix is a whole DataFrame, or lies on two dims of a DataArray or variable. One
        triangle may be missing. The diagonal is ignored, and comes back missing.

        Examples
        --------
        >>> p = [[0, 0.03, 0.4], [0.03, 0, 0.8], [0.4, 0.8, 0]]
        >>> pd.DataFrame(p, list("abc"), list("abc")).fdr.pairwise()
              a     b    c
        a   NaN  0.09  0.6
        b  0.09   NaN  0.8
        c  0.60  0.80  NaN
        """
        call, chosen = self._method_call("pairwise", column, method, options)
        work = partial(_pairwise.pairwise, procedure=chosen, as_neglog10=wants_neglog10(options))
        pairing = call.container.pairing
        return call.attach(
            chosen.method.name,
            lambda study, key: study.per_test(
                partial(work, columns=pairing(key)), float, grid=True
            ),
            chosen.describe(),
        )
