"""The keywords of a call that describe its model, and the features that they give it."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pdfdr.core.base import _checks as check

COLUMN_KEYWORDS = "groups", "against", "within", "confounds", "subject", "by"
"""Those that give a value for each sample. The sheet reads and checks them."""


class _Weights(Protocol):
    """A Series of weights by label, or a DataFrame with a column for each contrast."""

    def to_dict(self) -> Any: ...


PerSample: TypeAlias = str | ArrayLike | Sequence[Any] | Mapping[Any, Any] | None
"""A value for each sample, or the name of such a column; or several of those."""
Reference: TypeAlias = Hashable | Sequence[Hashable] | None
Contrasts: TypeAlias = (
    Literal["pairwise", "rest", "interaction"]
    | Mapping[Any, float]
    | Mapping[Any, Mapping[Any, float]]
    | _Weights
    | None
)


class Design(NamedTuple):
    """What a call on raw samples asks for."""

    verb: str
    groups: object = None
    against: object = None
    within: object = None
    confounds: object = None
    subject: object = None
    by: object = None
    reference: object = None
    contrast: object = None
    equal_var: bool | Literal["estimate"] = False
    moderate: bool | Literal["trend"] = False
    serial: bool | Literal["ar1"] = False
    counts: bool = False
    min_effect: float | None = None
    distribution: str | None = None
    """None is the default of the verb."""
    correlation: str | None = None
    describe: bool = False
    flip: bool = False
    block: int | None = None
    check: bool = True

    @property
    def uses_time(self) -> bool:
        """Whether the order of the samples matters."""
        return bool(self.serial) or self.block not in (None, 1)

    @property
    def randomises(self) -> bool:
        """Whether `regress` takes its p-values from a randomisation test."""
        return self.verb == "regress" and self.distribution == "permutation"

    def validated(self) -> "Design":
        """The same design in plain Python values, or the error for a wrong value."""
        counts, least = check.flag("counts", self.counts), self.min_effect
        moderate = check.flag_or_word("moderate", self.moderate, "trend")
        if self.verb == "regress" and self.distribution is not None:
            check.choice("distribution", self.distribution, ("t", "permutation"))
        if least is not None:
            least = check.number("min_effect", least, 0, np.inf, "[)")
        return self._replace(
            equal_var=check.flag_or_word("equal_var", self.equal_var, "estimate"),
            moderate="trend" if counts else moderate,
            serial=check.flag_or_word("serial", self.serial, "ar1"),
            counts=counts,
            min_effect=least,
            describe=check.flag("describe", self.describe),
            flip=check.flag("flip", self.flip),
            check=check.flag("check", self.check),
        )

    def features(self) -> set[str]:
        """What the keywords ask for, in the words of the table of limits."""
        asked = {
            "counts=True": self.counts,
            "moderate=": self.moderate,
            "equal_var=True": self.equal_var is True,
            'equal_var="estimate"': self.equal_var == "estimate",
            "serial=True": self.serial is True,
            'serial="ar1"': self.serial == "ar1",
            "min_effect=": self.min_effect is not None,
            'distribution="permutation"': self.randomises,
            "subject=": _is_given(self.subject),
            "within=": _is_given(self.within),
            "flip=True": self.flip,
            "block=": self.block not in (None, 1),
        }
        return {self.verb} | {feature for feature, is_asked in asked.items() if is_asked}


def _is_given(columns: object) -> bool:
    return len(columns) > 0 if isinstance(columns, list | tuple) else columns is not None
