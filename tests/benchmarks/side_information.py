"""Simulated studies with a covariate."""

import numpy as np
from scipy import stats

SETTINGS = "informative", "useless", "no effects", "conservative nulls", "low counts", "correlated"


def study(setting, m, rng):
    """P-values, the covariate, and which tests are effects."""
    x = rng.random(m)
    real = rng.random(m) < {"useless": 0.1, "no effects": 0}.get(setting, 0.01 + 0.35 * x**3)
    noise = rng.standard_normal(m)
    if setting == "correlated":
        noise = (noise + rng.standard_normal()) / np.sqrt(2)
    size = 3.0 if setting == "useless" else 2 + 1.3 * x
    z = np.where(real, noise + size, noise * (0.8 if setting == "conservative nulls" else 1))
    if setting == "low counts":  # which say nothing, and whose p-values pile up near 1
        low = rng.random(m) < 1.3 - 4 * x
        z, real = np.where(low, noise * (0.15 + x), z), real & ~low
    return 2 * stats.norm.sf(np.abs(z)), x, real


def modules(rng):
    """The same for 40 modules of 100 tests, which share noise. Two hold effects."""
    of = np.arange(4000) // 100
    real = (of < 2) & (rng.random(4000) < 0.2)
    z = (rng.standard_normal(40)[of] + rng.standard_normal(4000)) / np.sqrt(2) + 3 * real
    return 2 * stats.norm.sf(np.abs(z)), of.astype(str), real
