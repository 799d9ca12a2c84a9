"""Simulated time series, for the tests and the benchmarks."""

import numpy as np
from scipy.signal import lfilter


def red_noise(rng, shape, phi):
    """AR(1) noise of variance 1 along the last axis."""
    innovations = rng.standard_normal(shape)
    innovations[..., 1:] *= np.sqrt(1 - phi**2)
    return lfilter([1], [1, -phi], innovations)


def long_memory(rng, shape, hurst):
    """Fractional Gaussian noise of variance 1 along the last axis."""
    lag = np.abs(np.subtract.outer(range(shape[-1]), range(shape[-1])))
    below, at, above = (np.abs(lag + shift) ** (2 * hurst) for shift in (-1, 0, 1))
    return rng.standard_normal(shape) @ np.linalg.cholesky((below + above) / 2 - at).T
