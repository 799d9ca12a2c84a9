"""Simulated studies with a covariate."""

import numpy as np
from scipy import stats

SETTINGS = "informative", "useless", "no effects", "conservative nulls", "correlated"


def study(setting, m, rng):
    """P-values, the covariate, and which tests are effects."""
    x = rng.random(m)
    real = rng.random(m) < {"useless": 0.1, "no effects": 0}.get(setting, 0.01 + 0.35 * x**3)
    noise = rng.standard_normal(m)
    if setting == "correlated":
        noise = (noise + rng.standard_normal()) / np.sqrt(2)
    size = 3.0 if setting == "useless" else 2 + 1.3 * x
    z = np.where(real, noise + size, noise * (0.8 if setting == "conservative nulls" else 1))
    return 2 * stats.norm.sf(np.abs(z)), x, real
