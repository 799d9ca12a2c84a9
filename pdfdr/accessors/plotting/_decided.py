"""What the pictures share before anything is drawn: families, decisions and titles."""

import re
from collections.abc import Hashable, Iterable, Mapping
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
from pdfdr.core.inputs._values import counted
from pdfdr.core.procedures._decisions import decide, decision_rule
from pdfdr.core.procedures._methods import Error, Method, Need, Procedure

MOST_PANELS = 36
_RATES = {Error.FWER: "FWER", Error.LOCAL: "local fdr"}
_NAMES = (
    {name: name.upper() for name in ("bh", "by", "bky", "gbs", "bc", "ihw")}
    | {
        name: name.title()
        for name in ("bonferroni", "sidak", "holm", "hochberg", "hommel", "storey")
    }
    | {
        "holm_sidak": "Holm-Sidak",
        "abh": "adaptive BH",
        "adapt": "AdaPT",
        "maxt": "maxT",
        "tfce": "TFCE",
        "qvalue": "q-values",
        "locfdr": "Efron",
        "lfdr": "from p-values",
        "spatial": "spatial BH",
        "ash": "adaptive shrinkage",
    }
)


class Decided(NamedTuple):
    call: Call
    key: Hashable
    chosen: Procedure
    tests: Tests
    rejected: Bools
    alpha: float
    by_mean: bool = False

    def shaped(self, flat: Any) -> Any:
        return self.tests.layouts[0].restore(flat)

    def title(self, found: Any = None) -> str:
        count, options = int(self.rejected.sum() if found is None else found), self.call.options
        if (height := options.get("cluster_threshold")) is not None:
            rate = "uncorrected" if self.tests.null is None else f"cluster FWER {self.alpha:g}"
            return f"{counted(count, 'cell')} in clusters beyond {height:g}, {rate}"
        size = options.get("min_size") or 1
        clustered = f", in clusters of {size} or more" * (size > 1)
        said = outcome(count, self.chosen.method, self.alpha) + clustered
        return (
            re.sub("at (local fdr|p \u2264)", "at mean local fdr", said) if self.by_mean else said
        )

    def contrast(self) -> str:
        """What was tested, if the object is a model's result with one contrast."""
        facts = self.call.container.obj.attrs
        return str(facts["contrast"]) if facts.get("model_contrasts") == 1 else ""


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
        needs: Iterable[Need] = (),
        **beside: Any,
    ) -> Decided:
        """For a picture of one column, whatever its families."""
        chosen = procedure(method, options, verb)
        call = self._fdr._call(verb, column, options, chosen, needs, **beside)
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
        return Decided(call, call.keys[0], chosen, tests, rejected, *asked)


def refuse_empty(tests: Tests) -> None:
    if not tests.families.sizes(tests.valid).any():
        raise ValueError("There is nothing to draw: every value is missing or masked.")


def warn_of_undrawn(lost: Any, reason: str) -> None:
    """Warn of the discoveries that a picture has no place for."""
    if count := int(np.sum(lost)):
        warn(f"The picture leaves out {count:,} of the discoveries, for having {reason}.")


def refuse_many(panels: int) -> None:
    if panels > MOST_PANELS:
        raise ValueError(
            f"That would be {panels:,} panels, and {MOST_PANELS} is the most. Select some of the "
            "families first, or choose them with where=."
        )


def titled(keys: Any, tests: Tests | None = None, family: int = 0) -> str:
    """The columns, and the family if there are several."""
    label = tests.families.label if tests else None
    parts = [str(key) for key in keys if key is not None]
    return ", ".join([*parts, *([label(family).replace("'", "")] if label else [])])


def outcome(found: int, method: Method, alpha: float, noun: str = "") -> str:
    """What was found, as a caption would say it."""
    things = counted(found, noun) if noun else f"{found:,} discover{'y' if found == 1 else 'ies'}"
    if method.error is Error.GIVEN:
        return f"{things} at p \u2264 {alpha:g}"
    rate = (
        "local false sign rate" if Need.ERRORS in method.needs else _RATES.get(method.error, "FDR")
    )
    return f"{things} at {rate} {alpha:g} ({_NAMES.get(method.name, method.name)})"
