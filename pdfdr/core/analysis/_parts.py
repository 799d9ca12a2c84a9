"""`by=`: fit the parts of the data one by one, and line their results up.

In a table of tests by samples, a part is one group of the samples. In a long table, it is a set of
tests, which `_long.py` widens into one matrix.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from pdfdr.core.analysis import _limits, _long
from pdfdr.core.analysis._results import Results
from pdfdr.core.analysis._samples import Samples
from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Ints
from pdfdr.core.base._warnings import one_warning, warn_of_parts
from pdfdr.core.design._columns import combined, members
from pdfdr.core.design._hypotheses import Hypothesis, SampleGroups, contrast_names, hypothesis_of
from pdfdr.core.design._keywords import Design
from pdfdr.core.design._sheet import Sheet

Fit: TypeAlias = Callable[[Samples, Sheet, Design], Results]


def fit_parts(fit: Fit, samples: Samples, sheet: Sheet, design: Design) -> Results:
    """Call `fit` on each part. What a part cannot estimate is missing, with a warning."""
    if not sheet.by:
        return fit(samples, sheet, design)
    hypothesis, (codes, first) = hypothesis_of(sheet, design), combined(sheet.by)
    contrasts, by = contrast_names(sheet, hypothesis), tuple(x.take(first) for x in sheet.by)
    _refuse_ids(sheet, codes)
    if hypothesis.several and not (hypothesis.rest or design.equal_var):
        # One contrast must have one test in all the parts, also in one that has only two groups.
        design = design._replace(equal_var=True)

    if samples.long:
        _limits.refuse(design.features() | {"a long table"})
        tests, parts = _long.parts(samples, sheet, codes, by, hypothesis, design)
        sizes, axis = [each.size for each in tests], 2
    else:
        named = zip(members(codes), map(check.show, SampleGroups.of(by, 0).labels), strict=True)
        parts = ((samples, sheet.take(rows)._replace(part=name)) for rows, name in named)
        sizes, axis = [1] * first.size, 0
    fits = _fit_each(fit, parts, design, hypothesis, contrasts)

    done = [each for each in fits if each is not None]
    aligned = [
        _aligned(each, done[0], contrasts, size, axis)
        for each, size in zip(fits, sizes, strict=True)
    ]
    columns = joined(aligned, axis)
    if samples.long and len(tests) > 1:
        order = np.argsort(np.concatenate(tests))
        columns = {name: values[:, :, order] for name, values in columns.items()}
    return Results(
        columns=columns,
        contrasts=contrasts,
        several=hypothesis.several,
        fitted=[model for each in done for model in each.fitted],
        usage=[usage for each in done for usage in each.usage],
        evidence=[evidence for each in done for evidence in each.evidence],
        by=by,
    )


def joined(parts: Sequence[dict[str, Any]], axis: int) -> dict[str, Any]:
    """Concatenate the columns of several results: along the fits, the contrasts or the tests."""
    if len(parts) == 1:
        return parts[0]
    return {name: np.concatenate([part[name] for part in parts], axis) for name in parts[0]}


def _refuse_ids(sheet: Sheet, codes: Ints) -> None:
    """Fail at once if no group of by= can be fitted, and not after trying each."""
    tested, sizes = (*sheet.groups, *sheet.against), np.bincount(codes)
    if sizes.max() < (3 if tested else 2):
        fault = f"has at most {sizes.max()} of the {codes.size:,} samples"
    elif tested and not any(column.varies_within(codes) for column in tested):
        fault = f"has only one value of {tested[0].name}"
    else:
        return
    raise ValueError(
        f"No group of by= can be fitted, because each {fault}. by= makes a separate fit for each "
        "of its labels. If it names the subjects, pass it as subject=. If it names pairs, pass it "
        "as within=. To compare its labels, pass it as groups=."
    )


def _fit_each(
    fit: Fit,
    parts: Iterable[tuple[Samples, Sheet]],
    design: Design,
    hypothesis: Hypothesis,
    contrasts: list[str],
) -> list[Results | None]:
    """The results of each part, or None. `hypothesis` is that of all the samples."""
    fits, messages, errors = list[Results | None](), list[tuple[str, str]](), list[ValueError]()
    for samples, sheet in parts:
        with one_warning() as pending:
            try:
                own = _with_contrasts_of(sheet, design, hypothesis)
                results = _comparable(fit(samples, sheet, own), hypothesis, contrasts, pending)
            except ValueError as error:
                results = None
                errors.append(error)
                pending.append(f"The results are missing. {error}")
            messages += [(sheet.part, message) for message in pending]
            pending.clear()
        fits.append(results)
    if all(each is None for each in fits):
        if samples.long and errors and len(fits) == 1:
            raise errors[0]
        cause = errors[0] if errors else "None has the groups of the contrast."
        raise ValueError(f"No group of by= can be fitted. {cause}")
    warn_of_parts(messages)
    return fits


def _with_contrasts_of(sheet: Sheet, design: Design, hypothesis: Hypothesis) -> Design:
    """Of several contrasts that were given by their weights, those whose groups a part has."""
    if not hypothesis.several or design.contrast is None or isinstance(design.contrast, str):
        return design
    labels, own = hypothesis.groups.labels, SampleGroups.of(sheet.groups, 0).labels
    weights = {
        each.name: {labels[i]: each.weights[0, i] for i in np.flatnonzero(each.weights[0])}
        for each in hypothesis.contrasts
    }
    kept = {name: each for name, each in weights.items() if all(label in own for label in each)}
    return (
        design._replace(contrast=kept, reference=None) if 0 < len(kept) < len(weights) else design
    )


def _comparable(
    results: Results, hypothesis: Hypothesis, contrasts: list[str], pending: list[str]
) -> Results | None:
    """An F test of fewer groups still answers the question, but a t does not fit its columns."""
    if hypothesis.is_joint and "effect" not in results.columns:
        return results._replace(contrasts=contrasts)
    if absent := [name for name in contrasts if name not in results.contrasts]:
        pending.append(f"Some groups have no samples, so {check.listing(absent, 3)} is missing.")
    return None if len(absent) == len(contrasts) else results


def _aligned(
    results: Results | None, example: Results, contrasts: list[str], size: int, axis: int
) -> dict[str, Any]:
    """A part's columns, with NaN for the contrasts that it lacks. It has `size` on `axis`."""
    if results is not None and results.contrasts == contrasts:
        return results.columns
    template = next(iter(example.columns.values()))
    shape = [1, 1, *template.shape[2:]]
    shape[axis] = size
    blank = np.full_like(template[:, :1], np.nan) if axis == 0 else np.full(shape, np.nan)

    def row(name: str, contrast: str) -> Any:
        if results is None or contrast not in results.contrasts:
            return blank
        place = results.contrasts.index(contrast)
        return results.columns[name][:, place : place + 1]

    return {
        name: np.concatenate([row(name, contrast) for contrast in contrasts], axis=1)
        for name in example.columns
    }
