"""Which data checks concern an analysis, and running them on an excerpt of its tests."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base._types import Floats, Ints
from pdfdr.core.base._warnings import warn
from pdfdr.core.checks import _assumptions, _excerpt, _factors, _two_groups, _values
from pdfdr.core.checks._evidence import Context, Evidence, evidence_of, tested_directions
from pdfdr.core.checks._excerpt import Excerpt
from pdfdr.core.linear._centring import pieces
from pdfdr.core.linear._least_squares import Fits
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._passes import SamplePasses
from pdfdr.core.linear._projection import membership


class Summary(NamedTuple):
    excerpt: Excerpt
    incomplete: Ints
    """For each subject: in how many tests it has some samples, but too few to be used."""


class Checks(NamedTuple):
    model: Model
    context: Context

    def run(self, passes: SamplePasses, fits: Any) -> Any:
        """`fits` are the `Fits` of the chunks, or any number that is finite for a usable test."""
        summary = passes.merged(passes.over_samples("excerpt", self._summary, fits), _merged)
        return passes.each("checks", self._warn, summary)

    def _summary(self, samples: Floats, fits: Fits | Floats) -> Summary:
        usable = fits.residual_sd[:, 0] > 0 if isinstance(fits, Fits) else np.isfinite(fits)
        incomplete, subjects = np.zeros(self.model.size, np.intp), self.model.subjects
        for rows in pieces(samples) if subjects else ():
            present = 1.0 - np.isnan(self.model.select(samples[rows]))
            if subjects and not present.all():
                has_some = present @ membership(subjects.units // subjects.weights.shape[1]) > 0
                incomplete += np.sum(subjects.lacking(present) & has_some, axis=0)
        return Summary(_excerpt.excerpt(samples, usable), incomplete)

    def _warn(self, summary: Summary) -> None:
        """Only the first check that fails is reported: one fault often sets off several."""
        if count := np.count_nonzero(summary.incomplete):
            warn(
                f"{count:,} of the {self.model.size:,} subjects lack a value that some tests need, "
                f"and are left out of those tests; that happens {summary.incomplete.sum():,} "
                "times. If the values are missing at random, that only costs power, and "
                "check=False hides this warning."
            )
        evidence = evidence_of(summary.excerpt, self.model, self.context)
        messages = (check(evidence) for check in self._that_apply() if len(evidence.residuals))
        if message := next(filter(None, messages), ""):
            warn(message)

    def _that_apply(self) -> list[Callable[[Evidence], str]]:
        model, context = self.model, self.context
        of_values: list[Callable[[Evidence], str]] = [
            _values.repeated_sample,
            _values.zeros_for_missing,
            _values.unlogged_values,
            _factors.undeclared_subjects,
            _factors.numbered_categories,
            _values.shifted_samples,
        ]
        if context.averaged or model.responses > 1:
            return of_values
        # Autocorrelation matters only if the tested column changes slowly too.
        direction = tested_directions(model)[0, context.time_order]
        slow = direction[1:] @ direction[:-1] > 0.3 and (context.timed or model.kind == "slope")
        one_series = not model.subjects and (model.strata is None or not model.strata.any())
        flipped = context.draws == "flip" or model.kind == "mean"
        two_groups = context.in_second is not None and model.kind == "groups" and not context.draws
        applies = {
            _assumptions.autocorrelation: slow and one_series and context.draws != "blocks",
            _two_groups.far_tail_of_welch: two_groups and model.welch,
            _two_groups.pooled_variance: two_groups and not model.welch,
            _assumptions.unequal_variances: not (flipped or two_groups),
            _assumptions.skewness: flipped,
        }
        return of_values + [check for check, yes in applies.items() if yes]


def _merged(parts: Sequence[Summary]) -> Summary:
    excerpt = _excerpt.merged([part.excerpt for part in parts])
    return Summary(excerpt, np.sum([part.incomplete for part in parts], axis=0))
