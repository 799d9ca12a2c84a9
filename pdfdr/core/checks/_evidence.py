"""What the checks of one fit read: its model, and the residuals of an excerpt of its tests."""

from collections.abc import Callable
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from pdfdr.core.base._types import Floats
from pdfdr.core.checks import _excerpt
from pdfdr.core.checks._excerpt import Excerpt
from pdfdr.core.design._building import Regression
from pdfdr.core.design._keywords import COLUMN_KEYWORDS, Design
from pdfdr.core.design._sheet import Sheet
from pdfdr.core.linear import _gaps
from pdfdr.core.linear._centring import centred
from pdfdr.core.linear._groups import MANY_GROUPS
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._passes import SamplePasses
from pdfdr.core.linear._projection import ROUNDING, Projection, dots
from pdfdr.core.noise._noise import Noise


class Evidence:
    """Its arrays have a row for each test of the excerpt. Each is made when it is first read."""

    def __init__(
        self,
        excerpt: Excerpt,
        regression: Regression,
        noise: Noise,
        sheet: Sheet,
        design: Design,
        is_map: bool,
        draws: str,
        name_of_test: Callable[[int], str] = str,
    ) -> None:
        self.excerpt, self.regression, self.noise, self.design = excerpt, regression, noise, design
        self.model, self.n_tests, self.is_map = regression.model, excerpt.n_tests, is_map
        self.name_of_test = name_of_test
        self.sheet = sheet
        """A row for each sample of the data. That of `regression` may have subjects instead."""
        self.draws = draws
        """How `permute` rearranges the samples: "shuffle", "flip" or "blocks". Otherwise empty."""

    @cached_property
    def _fitted(self) -> tuple[Floats, Floats, Floats]:
        """The samples, the residuals and `present`, of the tests that leave any residuals."""
        samples, model = self.excerpt.samples, self.model
        values, _, _, present = centred(samples, model)
        with np.errstate(all="ignore"):
            values = np.ascontiguousarray(values[:, : model.size])
            total_squares = dots(values, values)
            residuals = _residuals(values, present, lambda own: model.solver(own).full)
            squares = dots(residuals, residuals)
            residuals /= np.sqrt(squares / np.count_nonzero(residuals, axis=1, keepdims=True))
        usable = (squares > ROUNDING * total_squares)[:, 0]
        present = np.ones((1, model.size)) if present is None else present[usable]
        if usable.all():
            return samples, residuals, present
        return samples[usable], residuals[usable], present

    @property
    def samples(self) -> Floats:
        """All the columns of the data."""
        return self._fitted[0]

    @property
    def residuals(self) -> Floats:
        """Of the whole model, with a mean square of 1 in each test, and 0 for a missing sample."""
        return self._fitted[1]

    @property
    def present(self) -> Floats:
        """1 where a test has the sample. It has a single row if no sample is missing."""
        return self._fitted[2]

    @cached_property
    def dof(self) -> Floats:
        """Of the residuals, with a row for each row of `present`."""
        complete = self.model.solver().full
        if self.present.all():
            return complete.dof
        return _gaps.dof_of(self.present, complete, lambda own: self.model.solver(own).full)

    def refitted(self, wider: Callable[[Floats], Projection]) -> tuple[Floats, Floats]:
        """The residuals and the dof of a wider model. `wider(present)` is its projection."""
        complete = wider(np.ones((1, self.model.size)))
        if self.present.all():
            return complete.residuals(self.residuals.copy()), complete.dof
        return _gaps.residuals(self.residuals, self.present, complete, wider)

    @cached_property
    def values(self) -> Floats:
        """The used columns of the data."""
        return self.model.select(self._fitted[0]).astype(float, copy=False)

    @cached_property
    def null_residuals(self) -> Floats:
        """The residuals on the nuisance alone, in the units of the data."""
        values, shift, scale, present = centred(self._fitted[0], self.model)
        with np.errstate(all="ignore"):
            values = values[:, : self.model.size] * scale
            if self.model.kind == "mean":
                values += shift if present is None else shift * present
            return _residuals(values, present, self.model.nuisance)

    @property
    def is_timed(self) -> bool:
        """Whether the labels of the model's samples are times."""
        return self.model.subjects is None and bool(self.sheet.times)

    @property
    def assumes_plain_noise(self) -> bool:
        """Whether the shape of the noise is taken as known, and not learnt from the data."""
        return not (self.noise.shares_prior or self.model.responses > 1)

    @property
    def compares_two_groups(self) -> bool:
        return self.regression.in_second is not None and self.model.kind == "groups"

    @property
    def compares_pairs_of_groups(self) -> bool:
        """Whether there are more than two groups, and each contrast compares two of them."""
        groups, contrasts = self.regression.hypothesis[:2]
        return self.model.kind == "groups" and groups.size > 2 and all(x.pair for x in contrasts)


def _residuals(
    values: Floats, present: Floats | None, projection: Callable[[Floats | None], Projection]
) -> Floats:
    if present is None:
        return projection(None).residuals(values)
    return _gaps.residuals(values, present, projection(None), projection)[0]


def evidence_of(
    passes: SamplePasses,
    tables: Any,
    regression: Regression,
    noise: Noise,
    sheet: Sheet,
    design: Design,
    draws: str = "",
    name_of_test: Callable[[int], str] = str,
) -> Any:
    """The `Evidence` of a fit whose results are `tables`. It is lazy if they are."""
    excerpts = passes.over_samples("excerpt", _excerpt.excerpt, tables, regression, passes.places())
    excerpt = passes.merged(excerpts, _excerpt.merged)
    without_columns: dict[str, Any] = dict.fromkeys(COLUMN_KEYWORDS)  # the sheet has them
    design, is_map = design._replace(**without_columns), sum(n > 1 for n in passes.shape) > 1
    return passes.each(
        "evidence", Evidence, excerpt, regression, noise, sheet, design, is_map, draws, name_of_test
    )


def tested_directions(model: Model) -> Floats:
    """The tested columns, residualised on the nuisance and orthonormal: (k, n).

    Of many groups, only the first columns are made.
    """
    return np.concatenate(model.directions(islice(model.tested, MANY_GROUPS)))


def leverage(model: Model) -> Floats:
    """The diagonal of the hat matrix of the whole design."""
    return model.solver().full.leverage()


def tested_leverage(model: Model) -> Floats:
    """The mean square of the tested directions at each sample. It needs no dense design."""
    solver = model.solver()
    return (solver.full.leverage() - solver.nuisance.leverage()) / solver.rank


def shared_noise(residuals: Floats, dof: float) -> float:
    """The mean squared correlation between tests, beyond the 1 / dof that chance gives.

    However many tests there are, their average varies at least this share as much as one test.
    """
    if (m := len(residuals)) < 2 or dof < 2:
        return 1.0
    unit = residuals / np.linalg.norm(residuals, axis=1, keepdims=True)
    gram = unit @ unit.T if m < unit.shape[1] else unit.T @ unit
    mean_square = (np.sum(gram**2) - m) / (m * (m - 1))
    return max(float((mean_square - 1 / dof) / (1 - 1 / dof)), 0.0)
