"""`n_tests=` as a mapping from family to size."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from pdfdr.core.base import _checks as check
from pdfdr.core.base._types import Floats
from pdfdr.core.inputs._tests import Layout


def sizes_of_tests(
    sizes: Mapping[Any, Any], families: Iterable[Any] | None, layout: Layout, codes: Any
) -> Floats:
    """The size of each test's family, as an array that broadcasts against the values.

    `families` are their labels, in order. One that the mapping lacks gets NaN.
    """
    if families is None:
        raise ValueError(
            "n_tests= maps families to their sizes, but there is just one family. "
            "Pass by= too, or a single number."
        )
    checked = {key: check.integer("n_tests", n, 1, check.MAX_N_TESTS) for key, n in sizes.items()}
    each = np.array([checked.get(label, np.nan) for label in families], float)
    spread = [1 if axis in layout.axes else n for axis, n in enumerate(layout.shape)]
    rows = np.arange(np.prod(spread, dtype=int)).reshape(spread)
    return each[rows if codes is None else rows * (each.size // max(rows.size, 1)) + codes]
