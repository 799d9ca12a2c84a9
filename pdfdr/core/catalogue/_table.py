"""The table of methods. `method=`, the functions by name and their help all come from it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from pdfdr.core.catalogue import _method_options as own
from pdfdr.core.catalogue._verbs import ESTIMATES, ONE_MAP
from pdfdr.core.covariates import _adapt, _hierarchical, _ihw
from pdfdr.core.covariates import _wording as covariates
from pdfdr.core.grids import _spatial, _tfce
from pdfdr.core.grids import _wording as grids
from pdfdr.core.local import _efron, _from_p
from pdfdr.core.local import _wording as local
from pdfdr.core.procedures import _effects
from pdfdr.core.procedures._methods import BH, Error, Fitted, Informed, Method, Need, Stepwise
from pdfdr.core.record._papers import PAPERS
from pdfdr.core.record._wording import Used, Wording, fixed
from pdfdr.core.resampling import _empirical, _maxt
from pdfdr.core.resampling import _wording as resampling
from pdfdr.core.stepwise import _fdr, _fwer
from pdfdr.core.stepwise import _wording as stepwise
from pdfdr.core.stepwise._pi0 import SMOOTHER, Estimator
from pdfdr.core.stepwise._ranked import step_down, step_up


class Example(NamedTuple):
    shows: str
    values: str = 'tests["p"]'
    arguments: str = ""
    use: str = "{}.round(3).tolist()"


class Entry(NamedTuple):
    method: Method
    target: str
    assumes: str
    cites: str
    """The name of its paper in `PAPERS`."""
    wording: Callable[[Used], Wording]
    """What it says of itself in a report."""
    text: str
    example: Example
    aliases: str = ""
    """R's and statsmodels' names for it."""

    @property
    def paper(self) -> str:
        """Its authors and year, and then ", doi:" and its DOI if it has one."""
        doi = PAPERS[self.cites].doi if self.cites else ""
        return f"{self.cites}, doi:{doi}" if doi else self.cites


_FWER, _FDR, _LOCAL = "controls the FWER", "controls the FDR", "estimates the local fdr"
_ANY, _INDEPENDENT = "any dependence", "independence"
_POSITIVE, _MANY = "independence or positive dependence", "many tests, weak dependence"
_BICKEL = "Bickel and Rahal 2021"
_MANY_FOUND = "bool(({} <= 0.05).sum() > 600)"

_plain = partial(Stepwise, pointwise=True, screened=True, n_tests=True)
_familywise = partial(_plain, error=Error.FWER)
_linear = partial(_plain, step=step_up, linear=True)
_found = partial(Example, use="int(({} <= 0.05).sum())")
_likely = partial(Example, use="int(({} < 0.2).sum())")
_enhanced = partial(
    Informed,
    default_stat="z",
    inputs=(own.DRAWS._replace(default=None), *own.TOUCHING),
    options=(*own.POWERS, own.HEIGHTS),
    refuses=tuple(ONE_MAP.items()),
    settle=_tfce.settle,
)

# fmt: off
ENTRIES = {entry.method.name: entry for entry in (
    Entry(_familywise(name="bonferroni", terms=_fwer.bonferroni, weights=True),
          _FWER, _ANY, "Dunn 1961", stepwise.bonferroni,
          "Bonferroni adjusted p-values, m p, which control the family-wise error rate.",
          Example("[0.04, 0.16, 0.12, 1.0]"), "b bonf"),
    Entry(_familywise(name="sidak", terms=_fwer.sidak),
          _FWER, _INDEPENDENT, "Šidák 1967", stepwise.sidak,
          "Sidak adjusted p-values, 1 - (1 - p)^m: family-wise control for independent tests.",
          Example("[0.039, 0.151, 0.115, 0.938]"), "s"),
    Entry(_familywise(name="holm", terms=_fwer.holm, step=step_down, weights=True,
                      spends_weights=True),
          _FWER, _ANY, "Holm 1979", stepwise.holm,
          "Holm's adjusted p-values: Bonferroni's guarantee, with at least as many rejections.",
          Example("[0.04, 0.09, 0.09, 0.5]"), "h"),
    Entry(_familywise(name="holm_sidak", terms=_fwer.holm_sidak, step=step_down),
          _FWER, _INDEPENDENT, "Holland and Copenhaver 1987", stepwise.holm_sidak,
          "Step-down Sidak adjusted p-values.",
          Example("[0.039, 0.087, 0.087, 0.5]"), "hs"),
    Entry(_familywise(name="hochberg", terms=_fwer.holm, step=step_up),
          _FWER, _POSITIVE, "Hochberg 1988", stepwise.hochberg,
          "Hochberg's step-up adjusted p-values.",
          Example("[0.04, 0.08, 0.08, 0.5]"), "sh simes_hochberg"),
    Entry(Stepwise(name="hommel", error=Error.FWER, terms=_fwer.hommel, n_tests=True),
          _FWER, _POSITIVE, "Hommel 1988", stepwise.hommel,
          "Hommel's adjusted p-values, in O(m log m) time.",
          Example("[0.04, 0.08, 0.06, 0.5]"), "ho"),
    Entry(replace(BH.method, options=(own.PI0, own.LAMBDA)),
          _FDR, _POSITIVE, "Benjamini and Hochberg 1995", stepwise.bh,
          "Benjamini-Hochberg adjusted p-values.\n"
          "They control the false discovery rate (FDR) for independent or positively dependent "
          "tests. With `weights` "
          "each p-value is divided by its weight first. With `pi0` they are multiplied by it: "
          "adaptive BH.",
          Example("[0.04, 0.053, 0.053, 0.5]"), "fdr fdr_bh fdr_i fdr_p fdri fdrp"),
    Entry(_linear(name="by", terms=_fdr.by, weights=True),
          _FDR, _ANY, "Benjamini and Yekutieli 2001", stepwise.by,
          "Benjamini-Yekutieli adjusted p-values, which control the FDR under any dependence.",
          Example("[0.083, 0.111, 0.111, 1.0]"), "fdr_by fdr_n fdr_c fdrn fdrcorr"),
    Entry(_linear(name="storey", terms=_fdr.storey, n_tests=False, options=(own.STOREY_LAMBDA,),
                  pi0=lambda given: Estimator("storey", given["lambda_"])),
          _FDR, _INDEPENDENT,
          "Storey, Taylor and Siegmund 2004", stepwise.storey,
          "Storey's adaptive procedure, which controls the FDR of any number of independent tests.",
          Example("[0.02, 0.027, 0.027, 0.25]")),
    Entry(_linear(name="abh", terms=_fdr.bh, scaled=True, n_tests=False,
                  pi0=lambda _: Estimator("lowest_slope")),
          _FDR, _MANY, "Benjamini and Hochberg 2000", stepwise.abh,
          "Adaptive BH with the lowest-slope estimate of pi0.",
          Example("[0.04, 0.053, 0.053, 0.5]")),
    Entry(Stepwise(name="bky", terms=_fdr.bky, n_tests=True, adaptive=True),
          _FDR, _INDEPENDENT, "Benjamini, Krieger and Yekutieli 2006", stepwise.bky,
          "The least alpha at which the two-stage adaptive procedure rejects each test.",
          Example("[0.042, 0.042, 0.042, 0.143]"), "fdr_tsbky fdr_2sbky fdr_twostage"),
    Entry(Stepwise(name="gbs", terms=_fdr.gbs, step=step_down, pointwise=True, n_tests=True,
                   adaptive=True),
          _FDR, _INDEPENDENT, "Gavrilov, Benjamini and Sarkar 2009", stepwise.gbs,
          "The adaptive step-down procedure of Gavrilov, Benjamini and Sarkar.",
          Example("[0.04, 0.046, 0.046, 0.25]"), "fdr_gbs"),
    Entry(Stepwise(name="bc", terms=_fdr.bc, step=step_up, options=(own.OFFSET,), adaptive=True,
                   histogram=True, mirrors=True),
          _FDR, "independence, null p-values symmetric about 1/2",
          "Barber and Candès 2015", stepwise.bc,
          "The Barber-Candes procedure: p-values near 1 count the false discoveries near 0.",
          Example("[0.333, 0.333, 0.333, 1.0]")),
    Entry(_linear(name="qvalue", terms=_fdr.qvalue, scaled=True, pi0=lambda _: SMOOTHER,
                  options=(own.PI0, own.LAMBDA, own.PFDR)),
          "estimates the FDR or pFDR", _MANY, "Storey 2002", stepwise.qvalue,
          "Storey's q-values: the least estimated FDR at which each test is rejected.\n"
          'By default pi0 comes from the "smoother".',
          _found("680", 'genes["p"]', 'by=genes["tissue"]')),
    Entry(Stepwise(name="nfdr", terms=_fdr.nfdr, n_tests=True),
          "estimates the FDR at each p-value", _MANY, _BICKEL, stepwise.nfdr,
          "The estimated FDR of rejecting at each p-value, m p / rank, not made monotone.",
          Example("[0.04, 0.053, 0.06, 0.5]")),
    Entry(Stepwise(name="cfdr", terms=_fdr.cfdr, n_tests=True),
          "corrects the nfdr towards the local fdr", _MANY, _BICKEL, stepwise.cfdr,
          "The corrected FDR: the nfdr times 1 + 1/2 + ... + 1/rank.\n"
          "An FDR averages over all the tests inside a cutoff, and so understates the risk of the "
          "test that lies on it. This factor brings it nearer to that risk.",
          Example("[0.04, 0.098, 0.09, 1.0]")),
    Entry(Stepwise(name="rfdr", terms=_fdr.rfdr, n_tests=True, options=(own.BASE,)),
          "re-ranks the nfdr towards the local fdr", _MANY, _BICKEL, stepwise.rfdr,
          "The re-ranked FDR: the value at about 1.6 times each test's rank, or 1 past the end.",
          Example("[0.06, 1.0, 0.053, 1.0]")),
    Entry(Stepwise(name="lfdr", error=Error.LOCAL, terms=_from_p.lfdr, pi0=_from_p.default_pi0,
                   histogram=True, options=(own.DENSITY, own.PI0, own.LAMBDA)),
          _LOCAL, "many tests, uniform null p-values", "Strimmer 2008", local.lfdr,
          "The local fdr from p-values: the probability that each test is null.\n"
          'By default pi0 comes from the "smoother", or is the mixture\'s own.',
          _likely("634", 'genes["p"]')),
    Entry(Fitted(name="locfdr", error=Error.LOCAL, stages=_efron.stages, default_stat="z",
                 options=own.LOCFDR, settle=_efron.settle,
                 refuses=(("alternative", "it models both tails, and finds effects in either. "
                                          "Select by sign afterwards, or use lfdr"),)),
          _LOCAL, "thousands of z-values, 90% null or more",
          "Efron 2004", local.locfdr,
          "Efron's local fdr from z-values: the estimated chance that each test is null.\n"
          "`fit_locfdr` gives the model behind these values, with its diagnostics.",
          _likely("486", 'voxels["z"]')),
    Entry(Informed(name="spatial", work=_spatial.spatial, needs=frozenset({Need.GRID}),
                   options=own.NEIGHBOURS, inputs=(own.WRAP,), adaptive=True,
                   refuses=(*ONE_MAP.items(), ("weights", "it makes its own from the neighbours"))),
          "controls the FDR, in simulations", "a grid, with effects in patches",
          "Cai, Sun and Xia 2022", grids.spatial,
          "Spatially weighted BH: each cell's weight is learnt from its neighbours.\n"
          "It finds more than BH where effects come in patches, and less where they are isolated. "
          "Its control of the FDR is empirical, shown by simulation and not by a theorem.",
          _found("664", 'voxels["p"]')),
    Entry(Informed(name="permutation", work=_empirical.permutation, p=_empirical.empirical_p,
                   needs=frozenset({Need.DRAWS}), default_stat="z", inputs=(own.DRAWS,),
                   options=own.REGION, histogram=True, settle=_empirical.settle),
          "estimates the FDR", "draws from the null, many tests", "Storey and Tibshirani 2001",
          resampling.permutation,
          "Q-values from simulated null statistics: pi0 times BH of the pooled `empirical_p`.",
          Example("[0.4, 0.4]", "pd.Series([5, 1])", "null=[[0.5, 2], [0.2, 0.1]], pi0=1")),
    Entry(Informed(name="maxt", error=Error.FWER, work=_maxt.maxt, p=_empirical.empirical_p,
                   needs=frozenset({Need.DRAWS}), default_stat="z", inputs=(own.DRAWS,)),
          _FWER, "draws from the null; any dependence", "Westfall and Young 1993", resampling.maxt,
          "Step-down maxT: family-wise control that adapts to the dependence in the draws.\n"
          "A test's value is the proportion of the draws in which it, or a weaker test, is at "
          "least as extreme as it is in the data.",
          Example("[0.333, 0.667]", "pd.Series([5, 1])", "null=[[0.5, 2], [3, 0.1]]")),
    Entry(_enhanced(name="tfce", error=Error.FWER, work=_tfce.tfce, p=_empirical.empirical_p,
                    needs=frozenset({Need.DRAWS, Need.GRID}),
                    scores=_enhanced(name="tfce_score", error=Error.SCORE, work=_tfce.signed_scores,
                                     needs=frozenset({Need.GRID}))),
          _FWER, "draws from the null; any dependence",
          "Smith and Nichols 2009", grids.tfce,
          "Threshold-free cluster enhancement (TFCE): family-wise adjusted p-values for a map.\n"
          "A cell scores high if it is high, or lies in a large cluster. No cluster-forming "
          "threshold is needed. The size of a cluster is its number of cells, and not its area. "
          "A small p-value shows an effect in or near the cell, not at the "
          "cell itself. `tdp` tells how much of a region has an effect.\n"
          '`output="score"` gives the signed scores, and needs no `null`.',
          Example("[0.5, 13.2, -0.3]", "xr.DataArray([1.0, 3.4, -1.0])", 'output="score"',
                  "np.asarray({}).round(1).tolist()")),
    Entry(Informed(name="ihw", work=_ihw.ihw, needs=frozenset({Need.LABELS}),
                   inputs=(own.COVARIATE, own.FOLDS), options=(own.SPLIT,), adaptive=True,
                   histogram=True,
                   refuses=(("weights", "it learns its own"),)),
          _FDR, "independent folds, and a covariate independent of p under the null",
          "Ignatiadis and Huber 2021", covariates.ihw,
          "Independent hypothesis weighting: BH with weights that are learnt from covariates.\n"
          "Each fifth of the tests gets its weights from the other four. It loses little if the "
          "covariate is useless, and works with few discoveries. If tests are correlated in "
          "groups, name those with `folds`.",
          Example("True", 'genes["p"]', 'covariate=genes["tissue"]', _MANY_FOUND)),
    Entry(Informed(name="adapt", work=_adapt.adapt, inputs=(own.COVARIATE,), adaptive=True,
                   histogram=True, mirrors=True),
          _FDR, "independence, null p-values symmetric about 1/2 or larger",
          "Lei and Fithian 2018", covariates.adapt,
          "Adaptive p-value thresholding: a rejection boundary that is learnt from covariates.\n"
          "It usually finds more than `ihw`, but like `bc` it needs independent tests, and makes "
          "at least 1 / alpha discoveries or none.",
          Example("True", 'genes["p"]', 'covariate=genes["tissue"]', _MANY_FOUND)),
    Entry(Informed(name="hierarchical", error=Error.GROUPS, work=_hierarchical.hierarchical,
                   needs=frozenset({Need.GROUPS}), settle=_hierarchical.settle),
          "controls the FDR of groups, and on average within the selected", _INDEPENDENT,
          "Benjamini and Bogomolov 2014", covariates.hierarchical,
          "Selects groups of `by` by BH on their Simes p-values, and then tests within them.\n"
          "Within each of R selected groups of G, BH runs at alpha R / G. That controls the FDR of "
          "the groups and the mean FDR over the selected ones, but not the FDR of all the tests.",
          Example("[0.04, 0.06, 0.06, 0.5]", arguments='by=["x", "x", "y", "y"]')),
    Entry(Informed(name="ash", error=Error.LOCAL, work=_effects.false_sign_rate,
                   p=_effects.p_values, needs=frozenset({Need.ERRORS}), inputs=(own.ERRORS,),
                   histogram=True, refuses=tuple(ESTIMATES.items())),
          "estimates the local false sign rate", "normal errors, effects that peak at 0",
          "Stephens 2017", local.ash,
          "Adaptive shrinkage: empirical Bayes estimates of the effects, and of their signs.\n"
          "It takes estimates and their standard errors, and gives six results. `mean` and `sd` "
          "describe the posterior of each effect. `lfsr`, the local false sign rate, is the "
          "probability that the effect is 0 or has the other sign. `lfdr` is the probability that "
          "it is 0. `svalue` and `qvalue` are their means over all the tests with at least as much "
          "evidence. A Series gives a DataFrame, a DataArray a Dataset, and an array a dict.\n"
          "It assumes that small effects are common, so the lfdr is less conservative than BH. The "
          'lfsr is more robust, and is what `method="ash"` returns and decides on.\n'
          "If the standard errors are estimates from few samples, pass their `dof`.",
          Example('[0.0, 0.7, 6.9]', "pd.Series([0.1, 2.5, 7.0])", "se=[1, 1, 1]",
                  '{}["mean"].round(1).tolist()')),
    Entry(_plain(name="none", error=Error.GIVEN, terms=_fdr.unchanged),
          "leaves the values as they are", "values that are adjusted already", "",
          fixed("no correction", "controls no error rate"),
          "No correction: the values as probabilities.\n"
          'As `method="none"` it decides on values that are adjusted already. With `rule="mean"` '
          "they are taken for local fdr, or posterior null probabilities.",
          Example("[0.01, 0.04, 0.03, 0.5]")),
)}
# fmt: on

METHODS = {name: entry.method for name, entry in ENTRIES.items()}
