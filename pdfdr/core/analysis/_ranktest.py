"""The steps of `ranktest`, for tables and arrays alike."""

import math

from pdfdr.core.analysis import _describing, _limits, _parts, _rank_tables, _record
from pdfdr.core.analysis._results import Results
from pdfdr.core.analysis._samples import Samples, prepared
from pdfdr.core.base import _checks as check
from pdfdr.core.checks import _rank_checks
from pdfdr.core.checks._evidence import evidence_of
from pdfdr.core.design._building import regressions
from pdfdr.core.design._hypotheses import Hypothesis, contrast_names, hypothesis_of
from pdfdr.core.design._keywords import Design
from pdfdr.core.design._rank_designs import paired, rank_tests
from pdfdr.core.design._sheet import Sheet, read_sheet
from pdfdr.core.noise._noise import Noise
from pdfdr.core.ranks._tests import Kendall


def checked(design: Design) -> Design:
    """Validate the keywords of a call, before any data is read."""
    check.choice("distribution", design.distribution, ("permutation", "normal"))
    check.choice("correlation", design.correlation, ("spearman", "kendall"))
    return _limits.checked(design)


def ranktest(samples: Samples, design: Design) -> Results:
    sheet = read_sheet(design, samples.source)
    results = _parts.fit_parts(_test, samples, sheet, design)
    if results.evidence:
        warned = samples.passes.each("checks", _rank_checks.warn_of_findings, *results.evidence)
        columns = {name: samples.passes.after(warned, x) for name, x in results.columns.items()}
        results = results._replace(columns=columns)
    if not sheet.groups and design.correlation != "kendall":
        results = results._replace(contrasts=[_without_mean_or_slope(sheet)])
    return _record.recorded(results, sheet, design, samples.long)


def _test(samples: Samples, sheet: Sheet, design: Design) -> Results:
    """Run all the tests on one set of samples."""
    samples, sheet = prepared(samples, sheet, design)
    sheet = paired(sheet)
    hypothesis = hypothesis_of(sheet, design)
    planned = list(rank_tests(sheet, hypothesis, design))
    contrasts, passes = contrast_names(sheet, hypothesis), samples.passes(samples.values)
    tables, columns = [], []
    for regression, test in planned:
        if isinstance(test, Kendall) and not samples.long:  # there, a test has only some samples
            test.pairs.refuse_too_many()
        model, names = regression.model, (*test.columns, *_described(hypothesis, design))
        tables.append(passes.over_samples("ranks", _rank_tables.table, model, test, names))
        columns.append(passes.as_columns(tables[-1], names, test.n_contrasts))
    usage = [
        _record.usage_of(samples, sheet, design, regression.model, found["p"])
        for (regression, _), found in zip(planned, columns, strict=True)
    ]
    results = Results(_parts.joined(columns, axis=1), contrasts, hypothesis.several, planned, usage)
    if not design.check:
        return results

    _rank_checks.warn_of_too_few(planned, contrasts, math.prod(passes.shape))
    examined = [regression for regression, _ in planned]
    if len(planned) > 1 and not sheet.subject:
        # One excerpt serves all the contrasts. It is drawn from the tests that the first one has.
        examined, tables = list(regressions(sheet, hypothesis, design)), tables[:1]
    evidence = [
        evidence_of(passes, table, regression, Noise(), sheet, design)
        for table, regression in zip(tables, examined, strict=True)
    ]
    return results._replace(evidence=evidence)


def _described(hypothesis: Hypothesis, design: Design) -> tuple[str, ...]:
    if not design.describe:
        return ()
    compares_two = len(_describing.column_names(hypothesis, has_slope=False)) > 1
    return ("n", *_rank_tables.OF_TWO_GROUPS) if compares_two else ("n",)


def _without_mean_or_slope(sheet: Sheet) -> str:
    """What to call the contrast of the signed-rank test, and that of Spearman's."""
    if not sheet.against:
        return "values - 0"
    return f"rank correlation with {sheet.against[0].label or 'the predictor'}"
