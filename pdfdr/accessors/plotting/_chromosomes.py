"""The natural order of the chromosomes of any species."""

import re
from collections.abc import Sequence
from itertools import pairwise

_LAST = "X", "Y", "XY", "Z", "W", "M", "MT", "MITO", "PT", "PLTD"
_ROMAN = re.compile(r"(X{0,3}(?:IX|IV|V?I{0,3}))(?![A-Z])(.*)")
_NUMERALS = {"I": 1, "V": 5, "X": 10}


def natural_order(names: Sequence[str]) -> list[int]:
    """Numbered ones first, by their numbers; then those of sex and organelles; then scaffolds."""
    bare = [re.sub(r"^CHR(OM(OSOME)?)?[_ .-]?", "", name.upper()) for name in names]
    if not any(name[:1].isdecimal() for name in bare) and {"I", "II", "V"} & set(bare):
        bare = list(map(_in_digits, bare))
    numbered = any(name[:1].isdecimal() for name in bare)

    def key(i: int) -> tuple[object, ...]:
        name = bare[i]
        if stem := next((s for s in _LAST if re.fullmatch(rf"{s}[LR\d]?", name)), None):
            return 1, _LAST.index(stem), name
        parts = re.split(r"(\d+)", name)
        rank = 0 if name[:1].isdecimal() or not (numbered or name.startswith(("SCAF", "UN"))) else 2
        return rank, [int(part) if j % 2 else part for j, part in enumerate(parts)]

    return sorted(range(len(names)), key=key)


def _in_digits(name: str) -> str:
    found = _ROMAN.fullmatch(name)
    if not found or not found[1]:
        return name
    values = [*map(_NUMERALS.__getitem__, found[1]), 0]
    return f"{sum(-a if a < b else a for a, b in pairwise(values))}{found[2]}"
