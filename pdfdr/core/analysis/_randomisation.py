"""`distribution="permutation"`: the p-values of randomisation tests, in place of Student's."""

from typing import Any

import numpy as np

from pdfdr.core.base._threads import parallel, slices
from pdfdr.core.base._types import Floats
from pdfdr.core.design._building import Regression
from pdfdr.core.design._randomisation import Randomisation, model_values, randomisations
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._passes import SamplePasses
from pdfdr.core.linear._testing import column_names
from pdfdr.core.tails import sign_flip_tails, sum_tails

_VALUES_AT_ONCE = 1 << 18
_TESTS_AT_ONCE = 2048


def with_permutation_p(passes: SamplePasses, tables: Any, regression: Regression) -> Any:
    """The tables of a fit, with other p-values. A test that the fit left missing stays so."""
    tests = randomisations(regression)
    return passes.over_samples("permutation", _replaced, tables, regression.model, tests)


def _replaced(samples: Floats, table: Floats, model: Model, tests: list[Randomisation]) -> Floats:
    table, first = table.copy(), column_names(model).index("p") * len(tests)
    p = table[first : first + len(tests)]

    def replace_piece(rows: slice) -> None:
        if np.isnan(p[:, rows]).all():
            return
        values, rounding = model_values(samples[rows], model)
        for test, own in zip(tests, p[:, rows], strict=True):
            scores, group = test.scores(values), test.in_group
            if group is None:
                tails = sign_flip_tails(scores, rounding)
            else:
                tails = sum_tails(scores, group, rounding)
            np.copyto(own, tails.p, where=~np.isnan(own))

    at_once = int(np.clip(_VALUES_AT_ONCE // samples.shape[1], 1, _TESTS_AT_ONCE))
    parallel(replace_piece, slices(len(samples), at_once))
    return table
