"""`describe=True`: how many samples each test used, and the sizes and means of its two groups."""

from typing import Any

import numpy as np

from pdfdr.core.base._threads import parallel
from pdfdr.core.base._types import Floats
from pdfdr.core.design._building import Regression
from pdfdr.core.design._hypotheses import Hypothesis
from pdfdr.core.linear._centring import pieces
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._passes import SamplePasses
from pdfdr.core.linear._projection import membership

_OF_TWO_GROUPS = "n_baseline", "n_group", "mean_baseline", "mean_group"


def column_names(hypothesis: Hypothesis, has_slope: bool) -> tuple[str, ...]:
    compares_two = hypothesis.rest or any(each.pair for each in hypothesis.contrasts)
    return ("n", *_OF_TWO_GROUPS) if compares_two and not has_slope else ("n",)


def described(
    passes: SamplePasses, regression: Regression, names: tuple[str, ...]
) -> dict[str, Any]:
    model = regression.model
    tables = passes.over_samples("describe", _table, model, regression.asked, len(names))
    return passes.as_columns(tables, names, model.n_contrasts)


def sizes(samples: Floats, model: Model) -> Floats:
    """The number of samples or subjects that each test has."""
    counts = np.empty(len(samples))
    for rows in pieces(samples):
        counts[rows] = model.size - np.count_nonzero(model.missing(samples[rows]), axis=1)
    return counts


def _table(samples: Floats, model: Model, asked: Hypothesis, n_columns: int) -> Floats:
    """With shape (columns * contrasts, tests). All is missing for a test without samples."""
    table = np.full((n_columns, model.n_contrasts, len(samples)), np.nan)
    table[0] = sizes(samples, model)
    if n_columns > 1:
        counts, means = _of_each_group(samples, model, asked)
        for i, contrast in enumerate(asked.contrasts):
            if contrast.pair:
                table[1:3, i], table[3:5, i] = counts[[*contrast.pair]], means[[*contrast.pair]]
    table[:, :, table[0, 0] == 0] = np.nan
    return table.reshape(n_columns * model.n_contrasts, len(samples))


def _of_each_group(samples: Floats, model: Model, asked: Hypothesis) -> tuple[Floats, Floats]:
    """The sizes and the means, with shape (groups, tests). With subjects, each counts once."""
    groups, subjects = asked.groups.codes, model.subjects
    counts, sums = np.zeros((2, asked.groups.size, len(samples)))
    if subjects is not None:
        in_unit, first = membership(subjects.units), np.unique(subjects.units, True)[1]
        groups, subject_of_unit = groups[first], np.arange(first.size) // subjects.weights.shape[1]
    in_group, occurring = membership(groups), slice(groups.max() + 1)

    def add_piece(rows: slice) -> None:
        values = model.select(samples[rows]).astype(float)
        present = ~np.isnan(values)
        values[~present] = 0
        if subjects is not None:
            values = values @ in_unit / np.maximum(present @ in_unit, 1)
            present = ~subjects.lacking(present * 1.0)[:, subject_of_unit]
        counts[occurring, rows] = (present @ in_group).T
        sums[occurring, rows] = (values * present @ in_group).T

    parallel(add_piece, pieces(samples))
    return counts, sums / np.where(counts > 0, counts, np.nan)
