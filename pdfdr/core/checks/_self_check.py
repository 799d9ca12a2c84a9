"""The self-check: shuffle what is tested, and count how often the fit's own test finds something.

A t-test is wrong in its far tail, where BH reads it, if the values are skewed and the design is
unbalanced. How wrong cannot be told from the shape of the data, so it is measured. The shuffles
meet the residuals of the whole model, so real effects do not count.

All the fits of a call are one analysis. A shuffle errs if its least p-value is under 0.05 divided
by the number of tests that were tried.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from pdfdr.core.base._types import Bools, Floats
from pdfdr.core.checks import _shuffles
from pdfdr.core.checks._evidence import Evidence, tested_directions
from pdfdr.core.checks._shuffles import Trial
from pdfdr.core.checks._two_groups import remedy_for_welch
from pdfdr.core.design._randomisation import randomisations
from pdfdr.core.linear import _moderation, _testing
from pdfdr.core.linear._passes import SamplePasses
from pdfdr.core.linear._projection import membership

_LEVEL, _TOO_OFTEN = 0.05, 0.14
_UNCLEAR, _MOST_ROUNDS = (0.1, 0.22), 3
"""A share in this range gets more rounds of shuffles. Then a test that errs in 20% is missed once
in a hundred times, and one that errs in 10% is blamed as seldom."""
_FAR, _TOO_OFTEN_FAR = 1000, 0.03
"""A rare event can fail a test seldom, but by many powers of ten. That matters if it happened."""
_MOST_COLUMNS, _MOST_LOPSIDED = 8, 20
_FREE_VALUES = 1_000_000
"""So many values can be shuffled in about ten milliseconds. A large fit can afford more."""
_BALANCED_SKEWNESS, _BALANCED_KURTOSIS = 0.2, 1.1
"""Of the tested column: those of a split of 55 to 45, and of two among eight equal groups."""
_FEWEST_SAMPLES, _FEWEST_FOR_EDGEWORTH = 6, 60
_MOST_EXCESS = 1.4
"""If Edgeworth's expansion gives at most so many times the level, no shuffle is made."""
_LARGE_GROUP = 15
"""From so many samples on, Welch's t-test is nearly exact for normal noise."""


def self_check(fits: Sequence[Evidence]) -> str:
    fits = [evidence for evidence in fits if _is_covered(evidence)]
    tried, doubtful = 0, []
    for evidence in fits:
        for trial, is_doubtful in _trials(evidence, _FREE_VALUES // len(fits)):
            tried += len(trial.residuals)
            if is_doubtful:
                doubtful.append((trial, evidence))
    if not doubtful:
        return ""

    level, doubted = _LEVEL / tried, [evidence for _, evidence in doubtful]
    own, pooled = _shuffled(doubtful, level)
    example = doubted[0]
    what = "against=" if example.regression.sheet.against else "the labels of the groups"
    test = "t-test" if example.model.stat == "t" else "F-test"
    found = f"The p-values are too small for these data. With {what} shuffled at random, the {test}"
    if (share := np.mean(own < level)) > _TOO_OFTEN:
        found += f" still found an effect in {share:.0%} of the shuffles, where 5% is expected."
    elif (share := np.mean(own < level / _FAR)) >= _TOO_OFTEN_FAR and _reaches(
        doubted, level / _FAR
    ):
        found += f" still gave a p-value under {level / _FAR:.0e} in {share:.0%} of the shuffles."
    else:
        return ""

    sizes = np.bincount(example.regression.hypothesis.groups.codes)
    pooling_holds = np.mean(pooled < level) <= 2 * _LEVEL
    if example.noise.name == "welch" and pooling_holds and sizes.min() < _LARGE_GROUP:
        remedy = remedy_for_welch(example)
        return f"{found} Welch's t-test does that in small groups of unequal size. {remedy}"
    design = "a skewed predictor" if example.model.kind == "slope" else "groups of unequal size"
    remedy = _remedy(example, several_calls=len(fits) > 1 or example.model.n_contrasts > 1)
    return f"{found} The usual cause is skewed or sparse values, with {design}. {remedy}"


def _shuffled(trials: Sequence[tuple[Trial, Evidence]], level: float) -> Floats:
    """The least p-value of each shuffle: by the fits' own tests, and with a pooled variance."""
    least = np.empty((2, 0))
    for seed in range(_MOST_ROUNDS):
        each = [_least_p(trial._replace(seed=seed), evidence, level) for trial, evidence in trials]
        least = np.hstack([least, np.min(each, axis=0)])
        if not _UNCLEAR[0] <= np.mean(least[0] < level) <= _UNCLEAR[1]:
            break
    return least


def _reaches(fits: Sequence[Evidence], level: float) -> bool:
    """Whether a test of the excerpts has such a p-value itself, without a shuffle."""
    for evidence in dict.fromkeys(fits):
        model = evidence.model._replace(trend=False)
        table = _testing.table(
            evidence.noise.fits(evidence.samples, model), model, None, None, None
        )
        first = _testing.column_names(model).index("p") * model.n_contrasts
        if np.any(table[first : first + model.n_contrasts] < level):
            return True
    return False


def _is_covered(evidence: Evidence) -> bool:
    """A mean has no labels to shuffle, and a permutation test needs no check of its tail."""
    model, design = evidence.model, evidence.design
    if evidence.draws or design.randomises or model.kind == "mean" or model.responses > 1:
        return False
    if not len(evidence.residuals) or model.size < _FEWEST_SAMPLES:
        return False
    if not design.min_effect:
        return True
    # The shuffles test an effect of 0. A least effect beyond the standard errors errs far less.
    fits = evidence.noise.fits(evidence.samples, model)
    return bool(np.mean(fits.unscaled_se * fits.residual_sd > design.min_effect) > 0.5)


def _is_anova(evidence: Evidence) -> bool:
    return evidence.regression.hypothesis.overall and evidence.model.stat == "f"


def _has_two_variances(evidence: Evidence) -> bool:
    return evidence.noise.allows_unequal_variances and evidence.compares_two_groups


def _least_p(trial: Trial, evidence: Evidence, level: float) -> tuple[Floats, Floats]:
    """Of the fit's own test, and of one with a pooled variance."""
    if not _has_two_variances(evidence):
        least = (_shuffles.anova if _is_anova(evidence) else _shuffles.pooled)(trial, level)
        return least, least
    if not evidence.noise.shares_prior:
        pooled, welch = _shuffles.two_groups(trial, level)
        return welch, pooled
    # An estimated ratio of the variances is too slow to fit again. It lies between these two.
    pooled, welch = _shuffles.two_groups(trial, level, _LARGE_GROUP)
    return np.minimum(pooled, welch), pooled


def _trials(evidence: Evidence, free_values: int) -> Iterator[tuple[Trial, bool]]:
    """The trials of one fit, each with whether its test is in doubt."""
    model, columns = evidence.model, _columns(evidence)
    products = len(np.unique(columns[0])) if _is_anova(evidence) else len(columns)
    affordable = max(free_values // model.size, evidence.n_tests // 2) // products
    rows = slice(max(affordable, 20))
    residuals, present = evidence.residuals[rows], evidence.present[rows]
    strata = model.strata if model.strata is not None and model.strata.any() else None
    whole = None
    for column in columns:
        trial = Trial(residuals, present, column, strata)
        if present.all() and _is_balanced(column, evidence):
            yield trial, False
            continue
        whole = whole or _prepared(trial, evidence, rows)
        for part in _by_gaps(whole._replace(column=column)):
            yield part, _may_err(part, evidence)


def _columns(evidence: Evidence) -> list[Floats]:
    """What to shuffle: the labels of the groups, or the weights of the samples in each effect."""
    model, hypothesis = evidence.model, evidence.regression.hypothesis
    codes = hypothesis.groups.codes
    if _is_anova(evidence):  # the smallest group is 0, and the largest ones are merged
        ranks = np.argsort(np.argsort(np.bincount(codes), kind="stable"))
        return [np.minimum(ranks, _MOST_COLUMNS)[codes].astype(float)]
    is_plain = model.kind == "groups" and not len(model.confounds) and model.dof == model.size - 2
    if _has_two_variances(evidence) or is_plain:
        return [codes.astype(float)]
    if model.contrasts is None:
        return list(tested_directions(model)[:_MOST_COLUMNS])
    weights = np.vstack([each.weights for each in hypothesis.contrasts]) / np.bincount(codes)
    by_skew = np.argsort(-np.abs(weights).max(axis=1), kind="stable")
    some = np.linspace(0, len(weights) - 1, min(len(weights), _MOST_COLUMNS)).astype(np.intp)
    return list(weights[by_skew[some]][:, codes])


def _shape(x: Floats, present: Floats) -> tuple[Floats, Floats]:
    """The skewness and the excess kurtosis of each row, which has a mean of 0 and is 0 in a gap."""
    sizes, squares = present.sum(axis=-1), x * x
    variance = np.maximum(squares.sum(axis=-1) / sizes, 1e-100)
    third, fourth = (np.einsum("...i,...i", squares, y) / sizes for y in (x, squares))
    return third / variance**1.5, fourth / variance**2 - 3


def _column_shape(column: Floats, evidence: Evidence) -> tuple[float, float]:
    x = (column == 0) * 1.0 if _is_anova(evidence) else column
    skewness, kurtosis = _shape(x - x.mean(), np.ones(x.size))
    return abs(float(skewness)), float(kurtosis)


def _is_balanced(column: Floats, evidence: Evidence) -> bool:
    """Groups of about one size are, and so is a trend."""
    if _is_anova(evidence):
        sizes = np.bincount(evidence.regression.hypothesis.groups.codes)
        return bool(sizes.min() > 0.8 * sizes.max())
    skewness, kurtosis = _column_shape(column, evidence)
    return skewness < _BALANCED_SKEWNESS and kurtosis < _BALANCED_KURTOSIS


def _may_err(trial: Trial, evidence: Evidence) -> bool:
    """Whether Edgeworth's expansion leaves room for too many errors. It is only a gate.

    With the skewness g and the excess kurtosis k of the column x and the values y, the two tails
    of Welch's t at z grow by about cosh(gx gy z^3 / (3 sqrt(n))) exp(kx ky z^4 / (24 n)).
    """
    from scipy.special import ndtri

    sizes = trial.present.sum(axis=1)
    if np.ptp(trial.column) == 0:
        return False
    if sizes.min() < _FEWEST_FOR_EDGEWORTH:
        gaps_matter = len(trial.present) > 1 and _has_two_variances(evidence)
        return gaps_matter or not _is_balanced(trial.column, evidence)
    x_skewness, x_kurtosis = _column_shape(trial.column, evidence)
    y_skewness, y_kurtosis = _shape(trial.residuals, trial.present)
    z = -ndtri(_LEVEL / 2 / len(trial.residuals))
    third = x_skewness * np.abs(y_skewness) / np.sqrt(sizes) * z**3 / 3
    fourth = np.maximum(x_kurtosis * (y_kurtosis + 2), 0) / sizes * z**4 / 24
    return bool(
        np.mean(np.cosh(np.minimum(third, 20)) * np.exp(np.minimum(fourth, 20))) > _MOST_EXCESS
    )


def _prepared(trial: Trial, evidence: Evidence, rows: slice) -> Trial:
    """Add the prior of the variances, and even out the variances of the groups.

    Groups that differ in variance throughout have checks of their own, with another remedy.
    """
    residuals, model = trial.residuals, evidence.model
    groups = evidence.regression.hypothesis.groups
    if groups.size > 1 and len(residuals) >= 20:
        members, shares = membership(groups.codes), np.einsum("ij,ij->j", residuals, residuals)
        dof = trial.present.mean(axis=0) @ members - 1
        sd = np.sqrt(shares @ members / np.maximum(dof, 1) / len(residuals)).clip(0.3, 3)
        if np.ptp(sd) > 0.1:
            trial = trial._replace(residuals=residuals / sd[groups.codes])
    if not model.moderate:
        return trial
    samples = evidence.samples
    fits, means = evidence.noise.fits(samples, model), model.means(samples)
    prior, _ = _moderation.learn(SamplePasses(samples), fits, means, model.trend)
    ratio = prior.sd_at(means) / fits.residual_sd
    return trial._replace(
        prior_weight=np.nan_to_num(1 - prior.data_weight(fits.dof))[rows],
        prior_variance=np.nan_to_num(ratio * ratio).clip(0, 1e12)[rows],
    )


def _by_gaps(trial: Trial) -> Iterator[Trial]:
    """A test whose gaps follow the column is shuffled on its own samples, to keep its imbalance.

    That happens in a long table of experiments with different splits.
    """
    present, x = trial.present, trial.column - trial.column.mean()
    sizes = present.sum(axis=1)
    by_chance = x.std() * np.sqrt(np.maximum(sizes * (1 - sizes / x.size), 1))
    lopsided = np.flatnonzero(np.abs(present @ x) > 4 * by_chance)[:_MOST_LOPSIDED]
    if not lopsided.size:
        yield trial
        return
    for test in lopsided:
        own = present[test] > 0
        strata = (
            None if trial.strata is None else np.unique(trial.strata[own], return_inverse=True)[1]
        )
        one = _taken(trial, np.arange(len(present)) == test)
        yield one._replace(
            residuals=one.residuals[:, own],
            present=one.present[:, own],
            column=trial.column[own],
            strata=strata,
        )
    if lopsided.size < len(present):
        yield _taken(trial, ~np.isin(np.arange(len(present)), lopsided))


def _taken(trial: Trial, tests: Bools) -> Trial:
    of_each_test = {
        name: value[tests]
        for name in ("residuals", "present", "prior_weight", "prior_variance")
        if np.ndim(value := getattr(trial, name))
    }
    return trial._replace(**of_each_test)


def _remedy(evidence: Evidence, several_calls: bool) -> str:
    """`several_calls`: whether `permute` would need one for each contrast or group of by=."""
    design, sheet = evidence.design, evidence.regression.sheet
    if design.serial:
        return "Transform the values, for example with a log, or average them over longer times."
    if _has_few_arrangements(evidence):
        return "The groups are too small to permute. Take logs of skewed values, or add samples."
    given = {
        "moderate=": design.moderate,
        "equal_var=": design.equal_var == "estimate",
        "min_effect=": design.min_effect is not None,
    }
    replaced = " and ".join(name for name, is_given in given.items() if is_given)
    if _can_randomise(evidence) and not design.counts:
        instead = f" in place of {replaced}" if replaced else ""
        return f'Pass distribution="permutation"{instead}, which holds for any values.'
    each = ", once for each contrast and each group of by=" if several_calls else ""
    permute = f"permute with the same design{each}, and pass its null= to the correction."
    is_simple = evidence.regression.hypothesis.overall or not (sheet.groups or sheet.against[1:])
    if is_simple and not (sheet.confounds or sheet.within or design.counts):
        return f"Use ranktest with the same design. Or use {permute}"
    return f"Use {permute}"


def _has_few_arrangements(evidence: Evidence) -> bool:
    """Whether the two groups of some contrast cannot give a small permutation p-value."""
    groups, contrasts = evidence.regression.hypothesis[:2]
    pairs = (np.bincount(groups.codes)[[*each.pair]].tolist() for each in contrasts if each.pair)
    return any(min(sizes) < 4 and math.comb(sum(sizes), min(sizes)) < 80 for sizes in pairs)


def _can_randomise(evidence: Evidence) -> bool:
    try:
        randomisations(evidence.regression)
    except ValueError:
        return False
    return True
