"""What the pictures share before anything is drawn: families, decisions and titles."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pdfdr.accessors._call import Call, Column
from pdfdr.accessors.methods._estimating import Estimating
from pdfdr.core.base._types import Bools
from pdfdr.core.base._warnings import one_warning, warn
from pdfdr.core.catalogue._requests import is_clustered, procedure
from pdfdr.core.grids._clusters import in_clusters
from pdfdr.core.inputs._families import warn_of
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.procedures._decisions import decide, decision_rule
from pdfdr.core.procedures._methods import Procedure

_MOST_PANELS = 36


class Decided(NamedTuple):
    call: Call
    key: Hashable
    chosen: Procedure
    tests: Tests
    rejected: Bools
    alpha: float

    def shaped(self, flat: Any) -> Any:
        return self.tests.layouts[0].restore(flat)

    def title(self, found: Any = None) -> str:
        return outcome(
            int(self.rejected.sum() if found is None else found), self.chosen, self.alpha
        )


class Pictures:
    def __init__(self, accessor: Estimating[Any]) -> None:
        self._fdr = accessor

    def _decided(
        self,
        verb: str,
        column: Column,
        method: str,
        alpha: float,
        rule: str,
        options: Mapping[str, object],
        **beside: Any,
    ) -> Decided:
        """For a picture of one column, whatever its families."""
        chosen = procedure(method, options, verb)
        call = self._fdr._call(verb, column, options, chosen, **beside)
        asked = decision_rule(chosen, alpha, rule)
        if len(call.keys) > 1:
            raise ValueError(f"{verb} draws one {call.container.noun}; pass one at a time.")
        with one_warning():
            ((_, tests),) = call.loaded()
            refuse_empty(tests)
            if is_clustered(options):
                rejected = in_clusters(tests, call.clustering(chosen, asked, call.keys[0]))
            else:
                rejected, _, notes, _ = decide(tests, chosen, asked)
                warn_of(notes, tests.families.label)
        return Decided(call, call.keys[0], chosen, tests, rejected, asked.alpha)


def refuse_empty(tests: Tests) -> None:
    if not tests.families.sizes(tests.valid).any():
        raise ValueError("There is nothing to draw: every value is missing or masked.")


def doubt_undrawn(lost: Any, reason: str) -> None:
    """Warn of the discoveries that a picture has no place for."""
    if count := int(np.sum(lost)):
        warn(f"The picture leaves out {count:,} of the discoveries, for having {reason}.")


def refuse_many(panels: int) -> None:
    if panels > _MOST_PANELS:
        raise ValueError(
            f"That would be {panels:,} panels, and {_MOST_PANELS} is the most. Select some of the "
            "families first, or choose them with where=."
        )


def titled(keys: Any, tests: Tests | None = None, family: int = 0) -> str:
    """The columns, and the family if there are several."""
    label = tests.families.label if tests else None
    parts = [str(key) for key in keys if key is not None]
    return ", ".join([*parts, *([label(family).replace("'", "")] if label else [])])


def outcome(found: int, chosen: Procedure, alpha: float) -> str:
    return f"{found:,} rejected by {chosen.method.name} at {alpha:g}"
