"""From a sheet to the models that a call will fit, and the noise model that they share."""

from pdfdr.core.analysis import _limits
from pdfdr.core.design._building import Regression
from pdfdr.core.design._comparisons import comparisons
from pdfdr.core.design._hypotheses import Hypothesis, hypothesis_of
from pdfdr.core.design._keywords import Design
from pdfdr.core.design._sheet import Sheet
from pdfdr.core.design._subject_checks import warn_of_dropped_confounds
from pdfdr.core.design._times import in_time_order
from pdfdr.core.design._two_stage import varies_within_subjects
from pdfdr.core.noise._noise import Noise
from pdfdr.core.noise._table import noise_of


def planned(sheet: Sheet, design: Design) -> tuple[Hypothesis, list[Regression], Noise]:
    """The regressions are in the order of the contrasts. What cannot be fitted is refused."""
    sheet = in_time_order(sheet) if design.uses_time else sheet
    hypothesis = hypothesis_of(sheet, design)
    features = design.features() | _features_of(sheet, hypothesis)
    _limits.refuse(features, hypothesis)
    noise = noise_of(features)
    designs = comparisons(sheet, hypothesis) if hypothesis.rest else [(sheet, hypothesis)]
    regressions = [each for two in designs for each in noise.regressions(*two, design)]
    for regression in regressions:
        _limits.refuse(features | regression.features(), hypothesis)
        noise.refuse_unfit(regression)
    names = {confound.name for confound in sheet.confounds}
    dropped = {name for each in regressions for name in names.difference(each.adjusted)}
    if design.check and dropped and not hypothesis.rest:  # "rest" has one factor, and so no arms
        warn_of_dropped_confounds(sheet, hypothesis, dropped)
    return hypothesis, regressions, noise


def _features_of(sheet: Sheet, hypothesis: Hypothesis) -> set[str]:
    found = {
        "confounds=": bool(sheet.confounds),
        "a test without groups": not sheet.groups,
        "a test of the mean": not (sheet.groups or sheet.against),
        "a test within subjects": bool(sheet.subject) and varies_within_subjects(sheet),
        "contrast=": not (hypothesis.overall or hypothesis.rest),
        'contrast="rest"': hypothesis.rest,
        "several contrasts": len(hypothesis.contrasts) > 1,
        "more than two groups": hypothesis.groups.size > 2 and not hypothesis.rest,
    }
    return {feature for feature, is_found in found.items() if is_found}
