"""The steps of `regress`, for tables and arrays alike."""

from pdfdr.core.analysis import _describing, _parts, _record
from pdfdr.core.analysis._planning import planned
from pdfdr.core.analysis._randomisation import with_permutation_p
from pdfdr.core.analysis._results import Results
from pdfdr.core.analysis._samples import Samples, in_memory, prepared
from pdfdr.core.checks import _checking
from pdfdr.core.checks._evidence import evidence_of
from pdfdr.core.design._hypotheses import contrast_names
from pdfdr.core.design._keywords import Design
from pdfdr.core.design._sheet import Sheet, read_sheet
from pdfdr.core.linear._testing import column_names


def regress(samples: Samples, design: Design) -> Results:
    sheet = read_sheet(design, samples.source)
    samples = in_memory(samples, sheet, design)
    results = _parts.fit_parts(_fit, samples, sheet, design)
    results = results._replace(
        columns=_checking.checked(results.columns, results.evidence, samples.passes)
    )
    return _record.recorded(results, sheet, design, samples.long)


def _fit(samples: Samples, sheet: Sheet, design: Design) -> Results:
    """Fit all the tests to one set of samples."""
    samples, sheet = prepared(samples, sheet, design)
    hypothesis, regressions, noise = planned(sheet, design)
    passes, columns, usage, evidence = samples.passes(samples.values), [], [], []
    described = _describing.column_names(hypothesis, has_slope=bool(sheet.against))
    for regression in regressions:
        model, tables = regression.model, noise.tables(regression, passes, design)
        if design.randomises:
            tables = with_permutation_p(passes, tables, regression)
        names = *column_names(model), *(noise.described if design.describe else ())
        found = passes.as_columns(tables, names, model.n_contrasts)
        if design.describe:
            found |= _describing.described(passes, regression, described)
            found |= {name: found.pop(name) for name in noise.described}  # these come last
        columns.append(found)
        usage.append(_record.usage_of(samples, sheet, design, model, found["p"]))
        if design.check:
            fit = regression, noise, sheet, design
            evidence.append(evidence_of(passes, tables, *fit, name_of_test=samples.name_of_test))
    return Results(
        columns=_parts.joined(columns, axis=1),
        contrasts=contrast_names(sheet, hypothesis),
        several=hypothesis.several,
        fitted=[(regression, noise) for regression in regressions],
        usage=usage,
        evidence=evidence,
    )
