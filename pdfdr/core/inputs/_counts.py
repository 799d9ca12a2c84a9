"""The cells of 2 x 2 tables, read from four counts or from events and totals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pdfdr.core.base._types import Bools, Floats
from pdfdr.core.inputs._arrays import as_array, broadcast
from pdfdr.core.inputs._values import Origin, counted, to_floats

MAX_COUNT = 10**9
CELLS = "cell b", "cell c", "cell d"
"""The roles of all cells but the first, which is the test's value."""


def split(counts: Sequence[Any], totals: Any) -> tuple[Any, dict[str, Any]]:
    """The first count, and the others as auxiliary inputs."""
    if len(counts) != (4 if totals is None else 2):
        raise ValueError(
            "fisher takes four counts, the table [[a, b], [c, d]] by rows, or two counts of events "
            f"with totals=; got {len(counts)}, with{'out' * (totals is None)} totals=."
        )
    if totals is not None and not (isinstance(totals, list | tuple) and len(totals) == 2):
        raise ValueError("totals= must be a list of two: the trials behind each count of events.")
    return counts[0], {"counts": list(counts[1:]), "totals": totals and list(totals)}


def read_cells(
    first: Floats, auxiliaries: Mapping[str, Any], origin: Origin, keep: Bools | None
) -> tuple[Floats, dict[str, Floats]]:
    """The first cell, missing where any count is; and the others by role."""
    named = {origin.what: first}
    for role, given in auxiliaries.items():
        kind, _, number = role.partition(" ")
        if kind in ("counts", "totals"):
            what = f"count {int(number) + 2}" if kind == "counts" else f"total {int(number) + 1}"
            raw = broadcast(as_array(given, what), first.shape)
            named[what] = to_floats(raw, origin._replace(what=what), keep).values

    def refuse(bad: Bools, what: str, fault: str, remedy: str, values: Floats) -> None:
        if bad.any():
            raise ValueError(
                f"{what} {fault} in {counted(np.count_nonzero(bad), 'table')}, "
                f"{origin.first(bad, values)}. {remedy}, or leave them out with where=."
            )

    for what, x in named.items():
        refuse(x < 0, what, "is negative", "Make a code for missing NaN", x)
        refuse(x > MAX_COUNT, what, f"exceeds {MAX_COUNT:,}", "Use a chi-squared test for those", x)
        refuse(
            np.floor(x) < x, what, "is fractional", "Pass raw counts, not rates or scaled ones", x
        )
    a, b, c, d = named.values()
    if "totals 0" in auxiliaries:
        for what, events, trials in (origin.what, a, c), ("count 2", b, d):
            refuse(events > trials, what, "has more events than trials", "Check totals=", events)
        b, c, d = c - a, b, d - b
    return np.where(np.isnan(b + c + d), np.nan, a), dict(zip(CELLS, (b, c, d), strict=True))
