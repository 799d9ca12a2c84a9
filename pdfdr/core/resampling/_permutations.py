"""What `permute` gives as its null."""

from functools import partial
from typing import Any

import numpy as np

from pdfdr.core.base._threads import PIECE, slices, watched
from pdfdr.core.base._types import Array, Floats
from pdfdr.core.inputs._values import Origin, to_floats
from pdfdr.core.resampling._design import Design
from pdfdr.core.resampling._statistics import Samples


class Permutations:
    """Draws from the null, for any `null=`. They are made again from the seed when needed.

    It keeps the samples, so its memory does not grow with the number of draws, which `len` gives.
    """

    def __init__(self, samples: Any, design: Design) -> None:
        self._samples, self._design = samples, design

    def load(self) -> Any:
        """All the draws at once, along one more axis than the statistic has."""
        return statistics(self._samples, self._design, draws=True)

    def __len__(self) -> int:
        return self._design.n

    def __repr__(self) -> str:
        return f"<pdfdr null: {len(self):,} arrangements of {self._design.observed.size} samples>"


def statistics(samples: Array, design: Design, draws: bool = False) -> Floats:
    """The observed t, or with `draws` those of every draw. The samples lie along the last axis."""
    origin = Origin("the samples", partial(_position, samples.shape))
    flat = to_floats(samples, origin).values.reshape(-1, samples.shape[-1])
    out = np.empty((len(flat), design.n) if draws else len(flat))
    for rows in watched(slices(len(flat), PIECE // 8), design.progress, "batch"):
        prepared = Samples(flat[rows], design)
        out[rows] = prepared.draws() if draws else prepared.observed()
    return out.reshape(samples.shape[:-1] + out.shape[1:])


def _position(shape: tuple[int, ...], flat: int) -> str:
    return f"position {tuple(map(int, np.unravel_index(flat, shape)))}"
