"""The steps of `surrogates`: hidden factors for the model that `regress` would fit."""

from collections.abc import Callable

import numpy as np

from pdfdr.core.analysis._log_cpm import libraries_of, parts_of
from pdfdr.core.analysis._samples import Samples, in_memory, prepared
from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Floats
from pdfdr.core.base._warnings import warn_of_parts
from pdfdr.core.checks import _absent, _values
from pdfdr.core.checks._checking import first_finding
from pdfdr.core.checks._evidence import evidence_of
from pdfdr.core.design._building import Regression, refuse_too_few, regressions
from pdfdr.core.design._hypotheses import hypothesis_of
from pdfdr.core.design._keywords import Design
from pdfdr.core.design._sheet import Sheet, read_sheet
from pdfdr.core.linear._centring import pieces
from pdfdr.core.linear._hidden_factors import MOST_SAMPLES, hidden_factors
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._passes import SamplePasses
from pdfdr.core.noise._noise import Noise


def surrogates(samples: Samples, design: Design, n_factors: int | None) -> Floats:
    """With shape (samples, factors). A sample that lacks a value of the design has NaN."""
    if n_factors is not None:
        n_factors = check.integer("n_factors", n_factors, 0, MOST_SAMPLES)
    if samples.long:
        raise ValueError("surrogates needs tests by samples. Reshape the long table with pivot.")
    sheet = read_sheet(design, samples.source)
    samples = in_memory(samples, sheet, design)
    if not (sheet.groups or sheet.against):
        raise ValueError(
            "surrogates needs groups= or against=, as you will pass them to regress. Otherwise it "
            "would take the effect that you test for a hidden factor."
        )
    parts = parts_of(sheet)
    found = [_of_part(samples, part, design, n_factors) for part in parts]
    factors = np.full((len(sheet.labels), max(map(len, found))), np.nan)
    factors[sheet.samples] = 0
    for part, own in zip(parts, found, strict=True):
        factors[part.samples, : len(own)] = own.T
    return factors


def _of_part(samples: Samples, sheet: Sheet, design: Design, n_factors: int | None) -> Floats:
    """With shape (factors, samples of the sheet). Each factor has a mean square of 1."""
    values, fitted_sheet = prepared(samples, sheet, design)
    regression, *others = regressions(fitted_sheet, hypothesis_of(fitted_sheet, design), design)
    model = regression.model
    if others or model.responses > 1:
        raise ValueError(
            "Within subjects, each contrast has its own hidden factors. Pass a single contrast, as "
            'in contrast={"after": 1, "before": -1}, here and in regress.'
        )
    _refuse_sizes(regression, n_factors or 0)
    passes = values.passes(values.values)
    if design.check:
        _check_values(passes, regression, fitted_sheet, design, values.name_of_test)
    factors = hidden_factors(passes, model, n_factors)

    of_data = np.zeros((len(factors), len(fitted_sheet.labels)))
    of_data[:, model.used] = _of_samples(factors, model)
    factors = of_data[:, libraries_of(sheet)[0] if design.counts else sheet.samples]
    return factors / np.sqrt(np.mean(factors**2, axis=1, keepdims=True))


def _check_values(
    passes: SamplePasses,
    regression: Regression,
    sheet: Sheet,
    design: Design,
    name_of_test: Callable[[int], str],
) -> None:
    """The checks of `regress` that concern the values. Raw counts give factors that do harm."""
    tables = passes.over_samples("all tests", _all_tested, regression.model.n_contrasts)
    evidence = passes.computed(
        evidence_of(passes, tables, regression, Noise(), sheet, design, name_of_test=name_of_test)
    )
    checks = *_values.CHECKS, _values.unlogged_intensities
    absent = _absent.findings(evidence.excerpt.absences, name_of_test, sheet.labels)
    warn_of_parts((sheet.part, x) for x in (*absent, first_finding(evidence, checks)) if x)


def _all_tested(samples: Floats, contrasts: int) -> Floats:
    """A table of results in which only the tests without any value are missing."""
    has_values = np.zeros(len(samples), bool)
    for rows in pieces(samples):
        has_values[rows] = ~np.isnan(samples[rows]).all(axis=1)
    return np.tile(np.where(has_values, 0, np.nan), (contrasts, 1))


def _refuse_sizes(regression: Regression, n_factors: int) -> None:
    refuse_too_few(regression, 1)
    model = regression.model
    if model.size > MOST_SAMPLES:
        raise ValueError(
            f"surrogates takes at most {MOST_SAMPLES:,} {regression.noun}s; got {model.size:,}. "
            "If they are cells, pass their donors as subject=."
        )
    if n_factors >= model.dof:
        raise ValueError(
            f"n_factors={n_factors} would leave nothing for the noise, since the design has only "
            f"{model.dof} residual degrees of freedom. Pass {model.dof - 1} or fewer."
        )


def _of_samples(factors: Floats, model: Model) -> Floats:
    """Give each subject's samples values that the model will reduce to that subject's factors."""
    if (reduction := model.subjects) is None:
        return factors
    subject, condition = np.divmod(reduction.units, reduction.weights.shape[1])
    slope = 1 if reduction.x is None else reduction.x - reduction.x.mean()
    return factors[:, subject] * reduction.weights[0, condition] * slope
