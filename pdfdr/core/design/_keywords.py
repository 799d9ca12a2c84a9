"""The keywords of a design: as they are given, and with their flags checked."""

from typing import NamedTuple

import numpy as np

from pdfdr.core.base import _checks as check

COLUMN_KEYWORDS = "groups", "against", "within", "confounds", "subject", "by"
"""Those that give a value for each sample."""


class Design(NamedTuple):
    """The keywords of `regress` and `permute` that describe the model, not yet checked."""

    groups: object = None
    against: object = None
    within: object = None
    confounds: object = None
    subject: object = None
    by: object = None
    reference: object = None
    contrast: object = None
    equal_var: object = False
    moderate: object = False
    serial: object = False
    counts: object = False
    min_effect: object = None
    check: object = True


class ModelOptions(NamedTuple):
    reference: object
    contrast: object
    pooled: bool
    estimated: bool
    """Whether the ratio of two groups' variances is learnt from all the tests."""
    moderate: bool
    trend: bool
    serial: bool
    counts: bool
    min_effect: float | None
    check: bool
    permuted: bool = False
    blocks: bool = False
    """Whether `permute` moves blocks of successive samples."""

    @property
    def uses_time(self) -> bool:
        return self.serial or self.blocks

    @property
    def has_prior(self) -> bool:
        """Whether a test's result depends on the other tests."""
        return self.moderate or self.serial or self.estimated


def options_of(design: Design) -> ModelOptions:
    pooled, estimated = _flag_or_word("equal_var", design.equal_var, "estimate")
    moderate, trend = _flag_or_word("moderate", design.moderate, "trend")
    serial, counts = check.flag("serial", design.serial), check.flag("counts", design.counts)
    others = {
        "counts=True": counts,
        "moderate=": moderate,
        'equal_var="estimate"': estimated,
        "subject=": design.subject is not None,
    }
    for other in (name for name, given in others.items() if given and serial):
        raise ValueError(
            f"serial=True cannot be combined with {other}, because it models one time series for "
            "each test. Pass only one of the two."
        )
    least = design.min_effect
    return ModelOptions(
        reference=design.reference,
        contrast=design.contrast,
        pooled=pooled,
        estimated=estimated,
        moderate=moderate or counts,
        trend=trend or counts,
        serial=serial,
        counts=counts,
        min_effect=None if least is None else check.number("min_effect", least, 0, np.inf, "[)"),
        check=check.flag("check", design.check),
    )


def _flag_or_word(name: str, value: object, word: str) -> tuple[bool, bool]:
    """Whether the keyword is set, and whether it is set to the word."""
    if isinstance(value, str):
        check.choice(f"{name}, if not True or False,", value, [word])
        return True, True
    return check.flag(name, value), False
