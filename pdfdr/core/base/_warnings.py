"""Warnings about the input, merged into one for each call and shown at the caller's line."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_LIBRARIES = frozenset({"pdfdr", "pandas", "xarray", "contextlib"})
_MOST_OF_PARTS = 3
_pending: ContextVar[list[str] | None] = ContextVar("pdfdr_warnings", default=None)


class FDRWarning(UserWarning):
    """The input looks suspicious, or a method fell back on a safer estimate."""

    __module__ = "pdfdr"


def warn(*messages: str) -> None:
    """Warn now, or at the end of the enclosing `one_warning` block."""
    pending = _pending.get()
    if pending is not None:
        pending.extend(messages)
    elif messages:
        level = 1
        frame: FrameType | None = sys._getframe()
        while frame and str(frame.f_globals.get("__name__")).partition(".")[0] in _LIBRARIES:
            frame, level = frame.f_back, level + 1
        warnings.warn("\n".join(dict.fromkeys(messages)), FDRWarning, stacklevel=level)


def warn_of_parts(findings: Iterable[tuple[str, str]]) -> None:
    """Warn of each (part, message), where the part is a group of by= or nothing. Many are cut."""
    findings = dict.fromkeys(findings)
    of_parts = [f"For {part} of by=: {message}" for part, message in findings if part]
    warn(*(message for part, message in findings if not part), *of_parts[:_MOST_OF_PARTS])
    if len(of_parts) > _MOST_OF_PARTS:
        warn(f"Other groups of by= have {len(of_parts) - _MOST_OF_PARTS:,} more warnings.")


@contextmanager
def one_warning() -> Iterator[list[str]]:
    """Merge the warnings of a block. If it fails they join the error, as likely causes."""
    findings: list[str] = []
    token = _pending.set(findings)
    try:
        yield findings
    except ValueError as error:
        for message in dict.fromkeys(findings):
            error.add_note(message)
        raise
    finally:
        _pending.reset(token)
    if findings:
        warn(*findings)
