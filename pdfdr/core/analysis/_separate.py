"""`by=`: a separate fit for each group of samples, and their results side by side."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._sort import group_order
from pdfdr.core.base._types import Ints
from pdfdr.core.base._warnings import one_warning, warn
from pdfdr.core.design._building import Models
from pdfdr.core.design._columns import Variable
from pdfdr.core.design._hypotheses import Hypothesis, SampleGroups
from pdfdr.core.design._sheet import Sheet

_MOST_MESSAGES = 3


class FitResults(NamedTuple):
    columns: dict[str, Any]
    """Each has the shape (contrasts, *tests)."""
    models: Models


def fit_each(
    fit: Callable[[Sheet], FitResults],
    sheet: Sheet,
    codes: Ints,
    by: tuple[Variable, ...],
    hypothesis: Hypothesis,
    contrasts: list[str],
) -> tuple[dict[str, Any], Models]:
    """Return columns of shape (fits, contrasts, *tests), and the plan of one of the fits.

    `hypothesis` is that of all the samples. What a group cannot estimate is missing, with a
    warning.
    """
    labels = SampleGroups.of(by, 0).labels
    members = np.split(group_order(codes, len(labels)), np.cumsum(np.bincount(codes))[:-1])
    is_f = hypothesis.overall and hypothesis.groups.size > 2
    fits, messages, errors = list[FitResults | None](), list[str](), list[ValueError]()
    for label, samples in zip(labels, members, strict=True):
        with one_warning() as pending:
            try:
                fitted: FitResults | None = fit(sheet._replace(by=()).take(samples))
            except ValueError as error:
                fitted = None
                errors.append(error)
                pending.append(f"The results are missing. {error}")
            if fitted is not None and (absent := _absent(fitted, contrasts, is_f)):
                pending.append(
                    f"Some groups have no samples, so {check.listing(absent, 3)} is missing."
                )
                fitted = None if len(absent) == len(contrasts) else fitted
            messages += [f"For {check.show(label)} of by=: {message}" for message in pending]
            pending.clear()
        fits.append(fitted)
    if (example := next(filter(None, fits), None)) is None:
        cause = errors[0] if errors else "None has the groups of the contrast."
        raise ValueError(f"No group of by= can be fitted. {cause}")
    warn(*messages[:_MOST_MESSAGES])
    if len(messages) > _MOST_MESSAGES:
        warn(f"Other groups of by= have {len(messages) - _MOST_MESSAGES:,} more warnings.")

    def aligned(fitted: FitResults | None, name: str) -> Any:
        blank = np.full_like(example.columns[name][0], np.nan)
        own = [] if fitted is None else contrasts if is_f else fitted.models.contrasts
        rows = dict(zip(own, fitted.columns[name] if fitted else (), strict=True))
        return np.stack([rows.get(contrast, blank) for contrast in contrasts])

    columns = {name: np.stack([aligned(each, name) for each in fits]) for name in example.columns}
    return columns, example.models


def _absent(fitted: FitResults, contrasts: list[str], is_f: bool) -> list[str]:
    """An F test of fewer groups still answers the question, but a t does not fit its columns."""
    if is_f:
        return [] if "F" in fitted.columns else contrasts
    return [name for name in contrasts if name not in fitted.models.contrasts]
