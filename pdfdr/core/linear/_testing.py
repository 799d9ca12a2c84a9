"""From the fits of some tests to their statistics and p-values."""

import numpy as np

from pdfdr.core.base._types import Floats
from pdfdr.core.inputs._statistic import Statistic
from pdfdr.core.linear import _student
from pdfdr.core.linear._least_squares import Fits
from pdfdr.core.linear._model import Model
from pdfdr.core.linear._moderation import Prior


def column_names(model: Model) -> tuple[str, ...]:
    is_t = model.stat == "t"
    names = ("effect", "se", "t", "dof", "p") if is_t else ("F", "dof_groups", "dof", "p")
    return (*names, "mean") if model.trend else names


def statistics(fits: Fits, model: Model, prior: Prior | None, means: Floats | None) -> Floats:
    """The t or the F alone, with shape (contrasts, tests)."""
    found = _estimates(fits, prior, means)
    return found["t"].T if model.stat == "t" else found["t"].T ** 2


def table(
    fits: Fits,
    model: Model,
    prior: Prior | None,
    means: Floats | None,
    min_effect: float | None,
    p: Floats | None = None,
) -> Floats:
    """All the columns, with shape (columns * contrasts, tests). `p` is computed if it is None."""
    found, names = _estimates(fits, prior, means), column_names(model)
    t = found["t"]
    with np.errstate(all="ignore"):
        if model.stat == "f":
            found |= {"F": t * t, "dof_groups": np.array(float(model.numerator_dof))}
        found["p"] = _p_values(found, min_effect) if p is None else p
    if means is not None:
        found["mean"] = means
    stacked = np.empty((len(names), *t.T.shape))
    for rows, name in zip(stacked, names, strict=True):
        rows[:] = found[name].T
    if (untested := np.isnan(t.T)).any():
        stacked[:, untested] = np.nan
    return stacked.reshape(len(names) * t.shape[1], len(t))


def _estimates(fits: Fits, prior: Prior | None, means: Floats | None) -> dict[str, Floats]:
    """Each has a row for each test. For an F test, `t` is the square root of F."""
    sd, dof = fits.residual_sd, fits.dof
    with np.errstate(all="ignore"):
        if prior is not None:
            sd, dof = prior.moderated_sd(sd, dof, means), prior.moderated_dof(dof)
        se = fits.unscaled_se * sd
        t = np.where(dof > 0, fits.effect / se, np.nan)
    return {"effect": fits.effect, "se": se, "t": t, "dof": dof}


def _p_values(found: dict[str, Floats], min_effect: float | None) -> Floats:
    if "F" in found:
        return _tail(Statistic("f"), found["F"], found["dof_groups"], found["dof"])
    if min_effect is None and found["t"].shape[1] > 1:
        return _student.two_sided_p(found["t"], found["dof"])
    if min_effect is None:
        return _tail(Statistic("t"), found["t"], found["dof"])
    # TREAT (McCarthy and Smyth 2009): with T the upper tail of Student's t, and the smallest
    # effect c that matters, p = T((|effect| - c) / se) + T((|effect| + c) / se).
    size, upper = np.abs(found["effect"]), Statistic("t", "greater")
    near, far = ((size + c) / found["se"] for c in (-min_effect, min_effect))
    near[size == min_effect] = 0
    return np.minimum(_tail(upper, near, found["dof"]) + _tail(upper, far, found["dof"]), 1)


def _tail(statistic: Statistic, values: Floats, *dofs: Floats) -> Floats:
    each = tuple(np.broadcast_to(dof, values.shape).ravel() for dof in dofs)
    return statistic._replace(dof=each).p(values.ravel()).reshape(values.shape)
