"""Values outside the range of their statistic: clipped if rounding explains them, or refused."""

import numpy as np

from pdfdr.core.base._types import Bools, Floats
from pdfdr.core.inputs._statistic import RANGES, Declared
from pdfdr.core.inputs._values import Origin, counted

_ROUNDING = 1e-12
_SIGNED_LOGS = (
    'If these are -log10 p with the sign of the effect, pass abs(values), stat="neglog10p".'
)


def within_range(
    values: Floats,
    ends: tuple[float, float],
    stat: str,
    origin: Origin,
    raw: object,
    slack: float,
    declared: Declared | None,
) -> Floats:
    """Clip or refuse values out of range. `slack` is how far packing can have moved one."""
    (low, high), (floor, ceiling) = ends, RANGES[stat]
    if not (low < floor or high > ceiling):
        signed_zero = low == 0 and stat == "p" and np.signbit(values).any()
        return values + 0.0 if signed_zero else values
    single = getattr(raw, "dtype", None) in (np.dtype("<f4"), np.dtype(">f4"))
    rounding = max(slack, 5e-7 if single else _ROUNDING)
    # A negative p-value that is clipped to 0 becomes a discovery. Only packing may explain one.
    bad = (values < floor - (slack if stat == "p" else rounding)) | (values > ceiling + rounding)
    if not bad.any():
        return np.asarray(np.clip(values, floor, ceiling) + 0.0)
    other = declared is not None and declared.kind != stat
    hint = f"Its header says {declared}; pass that." if other else _hint(values, bad, ends, stat)
    raise ValueError(
        f"{origin.what} has {counted(np.count_nonzero(bad), 'value')} outside "
        f"[{floor:g}, {ceiling:g}], {origin.first(bad, values)}. {hint}"
    )


def _hint(values: Floats, bad: Bools, ends: tuple[float, float], stat: str) -> str:
    """Name the likeliest cause. A wrong hint leads to a wrong list, so particular ones go first."""
    (low, high), (floor, ceiling) = ends, RANGES[stat]
    odd, good = values[bad], values[~bad & ~np.isnan(values)]
    if low > floor - 1e-6 and high < ceiling + 1e-4:
        return f"That is rounding error; remove it with values.clip({floor:g}, {ceiling:g})."
    codes = np.unique(odd[:10_000])
    if codes.size <= 2 and np.all(codes == np.round(codes)) and np.any(good != np.round(good)):
        mask = " & ".join(f"(values != {code!r})" for code in codes.tolist())
        return (
            "That looks like a code for missing. Make it NaN, as with na_values= in read_csv, "
            f"or pass where={mask}."
        )
    if stat != "p":
        others = {"neglog10p": ' For log10 p, negate them; for ln p, pass stat="logp".'}
        if stat == "neglog10p" and high > 1:
            return _SIGNED_LOGS
        return f'Check that these values are what stat="{stat}" says.{others.get(stat, "")}'
    if high <= 0:
        return (
            'If these are natural logarithms of p-values, pass stat="logp"; if they are to base '
            '10, negate them and pass stat="neglog10p".'
        )
    if low >= -1 and high <= 1 + 1e-6:
        return 'If these are correlations, pass stat="r", with dof= the number of samples minus 2.'
    sizes = np.abs(values)  # near 0, z-scores are evenly dense; these fall off tenfold in a unit
    near, further = np.sum(sizes < 0.1), np.sum((sizes >= 0.5) & (sizes < 1))
    if low < 0 and near > max(10, 0.6 * further):
        return _SIGNED_LOGS
    if low < 0:
        return 'If these are z-scores, pass stat="z"; if t statistics, stat="t" and dof=.'
    return 'If these are statistics, say which: stat="neglog10p", "chi2", "f", "e", "z" or "t".'
