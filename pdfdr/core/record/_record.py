"""The record of a result: its fit and its corrections, each with a mark of the values it made.

It is stored as JSON text in one attr, which netCDF, Zarr and Parquet keep, and which pandas copies
at no cost. The names of the fields are the file format: a new field needs a default, and none may
be renamed. Format 1 is the loose attrs of earlier results, which `_format_1.py` reads.
"""

import json
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

from pdfdr.core.record._fingerprint import Fingerprint

KEY = "fdr_record"
FORMAT = 2

Mark: TypeAlias = Fingerprint | str | None
"""What tells some values from others: their fingerprint, or the name of their dask graph if they
are not computed yet. Format 1 has neither."""

SIGNED_P = "signed p"
"""The p-values with the signs of their effects. Its fingerprint ties the two columns together."""


class FittedModel(NamedTuple):
    """One model as it was fitted. Several contrasts may share it."""

    test: str
    """It completes "We tested the contrast with ..."."""
    n: int
    """How many independent units the design has. It is 0 if each test has its own."""
    units: str = "samples"
    group_sizes: str = ""
    n_samples: int = 0
    """If the units are subjects: how many samples they have in all."""
    confounds: tuple[str, ...] = ()
    """Those that entered the model."""
    preparation: tuple[str, ...] = ()
    """Sentences on what was done to the samples before the fit."""
    sentences: tuple[str, ...] = ()
    """Sentences on the design, and on how the p-values were found."""
    dof: int = 0
    """That of a test without gaps, if the design alone fixes it."""


class Part(NamedTuple):
    """The tests of one contrast in one fit."""

    contrast: str
    model: int
    """Its place among the models of the fit."""
    labels: tuple[str, ...] = ()
    """Its group, with a label for each column of by=."""
    fingerprints: dict[str, Fingerprint] = {}  # noqa: RUF012
    """Of each column. There are none if the result was lazy."""
    n_range: tuple[int, ...] = ()
    """The fewest and the most units that a test used, if that is known."""
    n_filtered: int = 0
    """The genes inside the mask that the count filter removed."""


class FitRecord(NamedTuple):
    """One call of `regress`, `permute` or `ranktest`."""

    columns: tuple[str, ...]
    """The results that the models describe: the p-values, and the statistic that gives them."""
    models: tuple[FittedModel, ...]
    parts: tuple[Part, ...]
    n_cells: int
    """The size of each part, with its missing tests."""
    n_parts: int
    """How many the result has. Those that could not be fitted are not among `parts`."""
    signed: bool
    """Whether the effects have signs. The p-values are then two-sided."""
    n_outside: int = 0
    """The cells of each part that lay outside the mask."""
    by: tuple[str, ...] = ()
    """The names that the result gives to the labels of the fits."""
    outcomes: tuple[str, ...] = ()
    """What was measured, if it has a name."""
    min_effect: float | None = None
    seed: int | None = None
    """The rng= of `permute`, if it was a number."""
    graphs: dict[str, str] = {}  # noqa: RUF012
    """Of a lazy result: the name of each column's dask graph."""
    coords: tuple[str, ...] = ()
    """Of a lazy result: the names of its coordinates."""
    n_tests: int | None = None
    """In format 1, which counts only the tests of all the parts together."""
    version: str = ""
    """It is empty in format 1."""

    @property
    def has_fingerprints(self) -> bool:
        return bool(self.parts[0].fingerprints)


class Corrected(NamedTuple):
    """One column of a correction. It is stored as a list, so a new field must come last."""

    source: str
    """The name of the column. Values without a name have an empty one."""
    result: str | None
    """The name of the new column. None if the call only decided."""
    n_tests: int | None = None
    """The tests of this column, if they were counted."""
    source_mark: Mark = None
    """It is taken only if the source has a record of its own."""
    result_mark: Mark = None


class Correction(NamedTuple):
    """One call that made adjusted values, p-values or decisions."""

    method: str
    columns: tuple[Corrected, ...]
    options: dict[str, Any] = {}  # noqa: RUF012
    """The method's own options, with their defaults filled in."""
    keywords: dict[str, Any] = {}  # noqa: RUF012
    """The keywords of the call. An array is stored as {"array": its name}."""
    families: tuple[str, ...] = ()
    """The names of the labels that tell its families apart."""
    n_pooled: int = 1
    """How many columns were corrected together."""
    evidence: tuple[str, ...] = ()
    """Sentences on how the source gave p-values."""
    version: str = ""
    """It is empty in format 1."""

    @property
    def used(self) -> dict[str, Any]:
        return self.keywords | self.options


class Record(NamedTuple):
    fit: FitRecord | None = None
    corrections: tuple[Correction, ...] = ()
    """The oldest comes first."""

    def steps(self) -> list[tuple[Correction, Corrected]]:
        return [(each, column) for each in self.corrections for column in each.columns]

    def adding(self, *added: Correction) -> "Record":
        """A column that is overwritten loses its entry, unless the new one was made from it."""
        if not self.corrections:
            return Record(self.fit, added)
        new = [column for each in added for column in each.columns]
        replaced = {_slot(x) for x in new if x.result != x.source}
        kept = (
            each._replace(columns=tuple(x for x in each.columns if _slot(x) not in replaced))
            for each in self.corrections
        )
        return Record(self.fit, (*(each for each in kept if each.columns), *added))


def _slot(column: Corrected) -> tuple[str, str]:
    return ("decided", column.source) if column.result is None else ("made", column.result)


def to_text(record: Record) -> str:
    fit = None
    if record.fit is not None:
        fit = _fields(record.fit)
        fit["models"] = list(map(_fields, record.fit.models))
        fit["parts"] = list(map(_fields, record.fit.parts))
    corrections = list(map(_fields, record.corrections))
    return json.dumps({"format": FORMAT, "fit": fit, "corrections": corrections})


@lru_cache(4)
def from_text(text: str) -> Record | None:
    """None if the text is damaged, or in the format of a later release."""
    try:
        stored = json.loads(text)
        if stored["format"] != FORMAT:
            return None
        fit = None if stored["fit"] is None else _read_fit(stored["fit"])
        return Record(fit, tuple(map(_read_correction, stored["corrections"])))
    except (ValueError, KeyError, TypeError, AttributeError):
        return None


def _fields(entry: Any) -> dict[str, Any]:
    """Those that differ from their defaults."""
    defaults = entry._field_defaults
    pairs = zip(entry._fields, entry, strict=True)
    return {key: value for key, value in pairs if key not in defaults or value != defaults[key]}


def _read(kind: Any, stored: dict[str, Any]) -> Any:
    """JSON has no tuples. Fields that a later release has added are left out."""
    known = {key: stored[key] for key in kind._fields if key in stored}
    return kind(**{key: tuple(x) if isinstance(x, list) else x for key, x in known.items()})


def _read_fit(stored: dict[str, Any]) -> FitRecord:
    parts = []
    for each in stored["parts"]:
        found = {name: Fingerprint(*x) for name, x in each.get("fingerprints", {}).items()}
        parts.append(_read(Part, each | {"fingerprints": found}))
    models = [_read(FittedModel, each) for each in stored["models"]]
    return _read(FitRecord, stored | {"models": models, "parts": parts})


def _read_correction(stored: dict[str, Any]) -> Correction:
    columns = [
        Corrected(source, result, n_tests, _read_mark(of_source), _read_mark(of_result))
        for source, result, n_tests, of_source, of_result, *_ in stored["columns"]
    ]
    return _read(Correction, stored | {"columns": columns})


def _read_mark(stored: list[int] | str | None) -> Mark:
    return Fingerprint(*stored) if isinstance(stored, list) else stored
