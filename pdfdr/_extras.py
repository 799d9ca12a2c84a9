"""The error for an optional dependency that is not installed."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def needing(extra: str) -> Iterator[None]:
    """Around the imports of an extra."""
    try:
        yield
    except ImportError as error:
        raise ImportError(
            f'This needs the "{extra}" extra of pdfdr, which is not installed ({error}). '
            f'In the pdfdr checkout, run: pip install ".[{extra}]"'
        ) from error
