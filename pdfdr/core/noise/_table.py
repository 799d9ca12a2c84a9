"""The table of noise models, and the choice of one."""

from collections.abc import Set

from pdfdr.core.noise._autocorrelated import Autocorrelated, FirstOrder
from pdfdr.core.noise._estimated_ratio import EstimatedRatio
from pdfdr.core.noise._noise import Noise
from pdfdr.core.noise._welch import Welch

_IN_ORDER = FirstOrder(), Autocorrelated(), EstimatedRatio(), Noise(), Welch()
NOISES = {noise.name: noise for noise in _IN_ORDER}
"""If a call asks for several, the first counts."""


def noise_of(features: Set[str]) -> Noise:
    """The noise model that a call asks for. The default is Welch's, where it serves."""
    for noise in NOISES.values():
        if noise.keyword in features:
            return noise
    return NOISES["welch" if features.isdisjoint(Welch.excludes) else "pooled"]
