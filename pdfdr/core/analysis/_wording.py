"""The words for one fitted model. Its noise model or its rank test adds sentences of its own."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from pdfdr.core.analysis._results import Usage
from pdfdr.core.design import _counts
from pdfdr.core.design._building import Regression
from pdfdr.core.design._columns import Variable, combined
from pdfdr.core.design._hypotheses import SampleGroups
from pdfdr.core.design._keywords import Design
from pdfdr.core.design._sheet import Sheet
from pdfdr.core.design._times import BETWEEN_RUNS
from pdfdr.core.inputs._values import counted
from pdfdr.core.noise._noise import Noise
from pdfdr.core.record._fingerprint import fingerprint
from pdfdr.core.record._record import FittedModel
from pdfdr.core.record._wording import group_name, named

SURROGATES = "fdr_surrogates"
_MOST_GROUPS = 12
_RANDOMISATION = "a randomisation test of the difference in means (Pitman 1937)"


def fitted_model(
    regression: Regression, method: Any, sheet: Sheet, design: Design, usage: Usage
) -> FittedModel:
    """`method` is a `Noise` or a `RankTest`. `sheet` is that of the call."""
    model, groups = regression.model, regression.hypothesis.groups
    if not isinstance(method, Noise):
        test, own = method.name, method.sentences
    elif design.randomises:
        test, own = _RANDOMISATION, tuple(_randomisation(regression, design))
    else:
        test, own = _linear_test(regression, method), tuple(_noise(regression, method, design))
    confounds, on_confounds = _confounds(regression, sheet, design)
    has_fixed_dof = isinstance(method, Noise) and method.least_dof(model) is None
    has_fixed_dof &= not model.moderate and model.responses == 1
    is_reduced = model.subjects is not None
    are_pairs = is_reduced and not sheet.subject  # ranktest reduces the pairs of within= so
    return FittedModel(
        test=test,
        n=model.size,
        units="pairs" if are_pairs else "subjects" if is_reduced else "samples",
        group_sizes=group_sizes(groups, group_name) if groups.size > 1 else "",
        n_samples=model.used.size if sheet.subject and not design.counts else 0,
        confounds=confounds,
        preparation=(*_counts_sentences(sheet, design, usage), *_reduction(regression, design)),
        sentences=(*on_confounds, *_strata(regression, sheet), *own),
        dof=model.dof if has_fixed_dof else 0,
    )


def group_sizes(groups: SampleGroups, naming: Callable[[str], str] = str) -> str:
    if groups.size > _MOST_GROUPS:
        return f"{groups.size:,} groups"
    sizes = zip(map(naming, groups.names), np.bincount(groups.codes).tolist(), strict=True)
    return ", ".join(f"{size:,} in {name}" for name, size in sizes)


def _linear_test(regression: Regression, noise: Noise) -> str:
    model = regression.model
    if model.responses > 1:
        return "Hotelling's T-squared test" if len(model.tested) == 1 else "Wilks' lambda"
    if noise.test:
        return noise.test
    if model.stat == "f":
        return "an F-test in a linear model"
    is_of_pairs = _has_paired_strata(regression) or (
        _is_difference(regression) and regression.hypothesis.groups.size == 1
    )
    if regression.adjusted or noise.sentence:
        return "a t-test in a linear model"
    if is_of_pairs:
        return "a paired t-test"
    is_of_a_mean = model.kind == "mean" and regression.hypothesis.groups.size == 1
    return "a one-sample t-test" if is_of_a_mean else "a t-test in a linear model"


def _noise(regression: Regression, noise: Noise, design: Design) -> Iterator[str]:
    model = regression.model
    if model.moderate:
        trend = ", with a mean-variance trend (Law et al. 2014)" if model.trend else ""
        yield f"Variances were moderated by empirical Bayes (Smyth 2004){trend}."
    if sentence := noise.sentence_in_permute if design.verb == "permute" else noise.sentence:
        yield sentence
    if model.times is not None and (breaks := np.sum(np.diff(model.times) >= BETWEEN_RUNS)):
        yield f"The samples formed {breaks + 1:,} runs, which were taken to be independent."
    compares_groups = regression.hypothesis.groups.size > 1 and not _has_paired_strata(regression)
    if compares_groups and design.verb == "regress" and not noise.allows_unequal_variances:
        yield "The groups were assumed to have equal variances."


def _randomisation(regression: Regression, design: Design) -> Iterator[str]:
    if len(regression.asked.contrasts) > 1 and design.contrast != "rest":
        yield "Each contrast was tested on its own two groups alone."
    if regression.adjusted:
        yield "The residuals of that adjustment were tested (Rosenbaum 2002)."
    yield (
        "The p-values came from the permutation distribution, which was counted or approximated "
        "by a saddlepoint (Skovgaard 1987), without random draws."
    )


def _is_difference(regression: Regression) -> bool:
    """Whether each subject is reduced to the difference between two conditions."""
    if (subjects := regression.model.subjects) is None or regression.summary != "contrast":
        return False
    return subjects.weights.size == 2 and not subjects.of_a_constant


def _has_paired_strata(regression: Regression) -> bool:
    """Whether each stratum of within= has one sample in each of two groups."""
    sheet, groups = regression.sheet, regression.hypothesis.groups
    if not sheet.within or groups.size != 2 or regression.model.times is not None:
        return False
    strata = combined(sheet.within)[0]
    cells = np.bincount(2 * strata + groups.codes, minlength=2 * (strata.max() + 1))
    return bool(np.all(cells == 1))


def _names(columns: Sequence[Variable]) -> str:
    return named((column.label for column in columns), "variable")


def _confounds(
    regression: Regression, sheet: Sheet, design: Design
) -> tuple[tuple[str, ...], list[str]]:
    """The names of those that entered the model, and the sentences that explain them."""
    entered = [x.label for x in sheet.confounds if x.name in regression.adjusted]
    hidden = _surrogates_in(design.confounds).intersection(entered)
    names = list(dict.fromkeys(label for label in entered if label and label not in hidden))
    if "" in entered:
        names.append(named([""] * entered.count(""), "variable"))
    if not hidden:
        return tuple(names), []
    source = "Surrogate variables are hidden factors, estimated from the data (Wang et al. 2017)."
    return (*names, counted(len(hidden), "surrogate variable")), [source]


def _surrogates_in(confounds: Any) -> set[str]:
    """The columns of those tables that `surrogates` made, and that are unchanged."""
    is_listed = isinstance(confounds, list | tuple)
    tables = (x for x in (confounds if is_listed else [confounds]) if hasattr(type(x), "columns"))
    return {
        str(name)
        for table in tables
        if SURROGATES in getattr(table, "attrs", {})
        and table.attrs[SURROGATES] == surrogates_mark(table)
        for name in table.columns
    }


def surrogates_mark(table: Any) -> str:
    """What a table of surrogate variables has in its attrs, under the key `SURROGATES`."""
    values = np.asarray(table)
    return str(fingerprint(values).digest) if values.dtype.kind == "f" else ""


def _strata(regression: Regression, sheet: Sheet) -> Iterator[str]:
    units = "Samples" if regression.model.subjects is None else "Subjects"
    if _has_paired_strata(regression):
        yield f"{units} were paired by {_names(regression.sheet.within)}."
    elif within := regression.sheet.within:
        yield f"{units} were compared within the levels of {_names(within)}."


def _reduction(regression: Regression, design: Design) -> Iterator[str]:
    if (subjects := regression.model.subjects) is None:
        return
    labels = [column.label for column in regression.sheet.subject]
    name = f" ({', '.join(labels)})" if all(labels) and labels != ["subject"] else ""
    if (
        regression.summary == "mean"
        and not design.counts
        and subjects.units.size > regression.model.size
    ):
        yield f"The samples of each subject{name} were reduced to their mean."
    elif regression.summary == "slope":
        yield f"The samples of each subject{name} were reduced to their slope."
    elif regression.summary == "contrast":
        if np.bincount(subjects.units).max() > 1 and design.counts:  # only "rest" merges sums
            yield f"For each subject{name}, the log counts of the other groups were averaged."
        elif np.bincount(subjects.units).max() > 1:
            yield f"The samples of each subject{name} were averaged within each condition."
        if _is_difference(regression):
            yield (
                f"The data were paired by {_names(regression.sheet.subject)}, and each pair was "
                "reduced to its difference."
            )
        else:
            contrasts = "the contrast" if regression.model.responses == 1 else "the contrasts"
            yield f"Each subject{name} was reduced to {contrasts} between its conditions."


def _counts_sentences(sheet: Sheet, design: Design, usage: Usage) -> Iterator[str]:
    if not design.counts:
        return
    if sheet.subject:
        yield (
            f"The counts of the {sheet.samples.size:,} samples were summed for each subject "
            f"({_names(sheet.subject)}) and condition, which is called pseudobulk."
        )
    samples = "pseudobulk samples" if sheet.subject else "samples"
    yield (
        f"A gene was kept if it had at least {_counts.LEAST_TOTAL} reads in all, and at least "
        f"{usage.least_expressed:,} {samples} reached the counts per million that "
        f"{_counts.LEAST_COUNT} reads have in the median library (Chen, Lun and Smyth 2016)."
    )
    yield (
        "The counts were normalised by the trimmed mean of M-values (Robinson and Oshlack 2010), "
        "and converted to log2 counts per million."
    )
