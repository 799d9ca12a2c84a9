"""Which parts of a fit some values are: all, one fit of by=, one contrast, or one of each."""

from collections import defaultdict
from collections.abc import Mapping

from pdfdr.core.record._fingerprint import Fingerprint, joined
from pdfdr.core.record._record import FitRecord, Part


class PartFinder:
    """For one column of a fit that has fingerprints. Parts without any test are left out."""

    def __init__(self, fit: FitRecord, column: str) -> None:
        self._fit = fit
        unions: dict[object, list[int]] = defaultdict(list)
        for i, part in enumerate(fit.parts):
            if part.fingerprints[column].size:
                for union in "all", i, ("fit", part.labels), ("contrast", part.contrast):
                    unions[union].append(i)
        self._unions: dict[Fingerprint, set[tuple[int, ...]]] = defaultdict(set)
        for members in unions.values():
            whole = joined(fit.parts[i].fingerprints[column] for i in members)
            self._unions[whole].add(tuple(members))

    def find(self, found: Fingerprint, labels: Mapping[str, str]) -> tuple[int, ...]:
        """The places of the parts, or none. `labels` decide between parts with equal values."""
        candidates = list(self._unions.get(found, ()))
        if len(candidates) > 1:
            parts = self._fit.parts
            candidates = [
                members
                for members in candidates
                if all(_has_labels(self._fit, parts[i], labels) for i in members)
            ]
        return candidates[0] if len(candidates) == 1 else ()


def labels_of(fit: FitRecord, part: Part) -> dict[str, str]:
    return {"contrast": part.contrast, **dict(zip(fit.by, part.labels, strict=True))}


def _has_labels(fit: FitRecord, part: Part, labels: Mapping[str, str]) -> bool:
    """Whether none of these labels, each under its name, contradicts those of the part."""
    own = labels_of(fit, part)
    return all(own.get(name, label) == label for name, label in labels.items())
