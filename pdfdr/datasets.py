"""Simulated studies whose truth is known. The same `rng` gives the same data."""

import numpy as np
import pandas as pd
import xarray as xr

from pdfdr.core.base import _checks as check
from pdfdr.core.inputs._statistic import Statistic

__all__ = ["expression", "genes", "voxels"]


def __dir__() -> list[str]:
    return __all__


def genes(
    n: int = 10_000, *, pi0: float = 0.9, rng: int | np.random.Generator | None = 0
) -> pd.DataFrame:
    """A table of `n` independent tests of gene expression, of which a share `pi0` are null.

    The columns are `tissue`, the z-value `z`, its two-sided p-value `p`, the true mean of z
    `effect`, and `is_signal`.

    Examples
    --------
    >>> table = pdfdr.datasets.genes(1000, pi0=0.8)
    >>> int(table["is_signal"].sum())
    200
    """
    n = check.integer("n", n, 0, 10**8)
    random = np.random.default_rng(rng)
    is_signal = random.permutation(n) < round(n * (1 - check.number("pi0", pi0, 0, 1, "[]")))
    effect = np.where(is_signal, random.choice([-1, 1], n) * random.uniform(2, 4.5, n), 0.0)
    z = effect + random.standard_normal(n)
    return pd.DataFrame(
        {
            "tissue": random.choice(["brain", "heart", "liver"], n),
            "z": z,
            "p": Statistic("z").p(z),
            "effect": effect,
            "is_signal": is_signal,
        },
        pd.Index([f"g{i:05d}" for i in range(n)], name="gene"),
    )


def expression(n: int = 10_000, *, rng: int | np.random.Generator | None = 0) -> pd.DataFrame:
    """The results of `n` tests of differential expression. Most genes are barely expressed.

    The columns are the mean count `base_mean`, the estimate `log2fc` with its standard error `se`
    and two-sided p-value `p`, the true `effect`, and `is_signal`.

    Examples
    --------
    >>> list(pdfdr.datasets.expression(5))
    ['base_mean', 'log2fc', 'se', 'p', 'effect', 'is_signal']
    """
    n, random = check.integer("n", n, 0, 10**8), np.random.default_rng(rng)
    expressed = random.random(n) < 0.4
    base_mean = random.lognormal(np.where(expressed, 5, 0), 1.5)
    se, is_signal = np.sqrt(0.02 + 2 / (base_mean + 1)), expressed & (random.random(n) < 0.6)
    effect = np.where(is_signal, 0.4 * random.standard_t(6, n), 0.0)
    estimate = random.normal(effect, se)
    table = {"base_mean": base_mean, "log2fc": estimate, "se": se}
    table |= {"p": Statistic("z").p(estimate / se), "effect": effect, "is_signal": is_signal}
    return pd.DataFrame(table, pd.Index([f"g{i:05d}" for i in range(n)], name="gene"))


def voxels(*, rng: int | np.random.Generator | None = 0) -> xr.Dataset:
    """A 40 x 48 x 24 map of a brain, with three regions of effect in slightly smooth noise.

    The variables are the z-value `z` and its two-sided p-value `p`, both NaN outside the mask
    `brain`, the true mean of z `effect`, and `is_signal`. The dims are `x`, `y` and `height`.

    Examples
    --------
    >>> scan = pdfdr.datasets.voxels()
    >>> int(scan["brain"].sum()), int(scan["is_signal"].sum())
    (20000, 934)
    """
    from scipy.ndimage import gaussian_filter

    sizes = {"x": 40, "y": 48, "height": 24}
    coords = {
        dim: xr.Variable(dim, (np.arange(n) - (n - 1) / 2) * 4, {"units": "mm"})
        for dim, n in sizes.items()
    }
    x, y, height = np.meshgrid(*(c.values for c in coords.values()), indexing="ij")
    brain = (x / 74) ** 2 + (y / 90) ** 2 + (height / 46) ** 2 <= 1
    effect = np.zeros(brain.shape)
    for centre, radius, mean in (
        ((-34, -20, 10), 20, 3.2),
        ((30, 38, -6), 16, 3.0),
        ((26, -46, -10), 14, -3.4),
    ):
        effect[np.hypot(np.hypot(x - centre[0], y - centre[1]), height - centre[2]) <= radius] = (
            mean
        )
    effect *= brain
    noise = gaussian_filter(
        np.random.default_rng(rng).standard_normal(brain.shape), 0.5, mode="wrap"
    )
    z = np.where(brain, effect + noise / noise.std(), np.nan)
    p = Statistic("z").p(z.ravel()).reshape(z.shape)
    variables = {"z": z, "p": p, "brain": brain, "effect": effect, "is_signal": effect != 0}
    return xr.Dataset({name: (list(sizes), values) for name, values in variables.items()}, coords)
