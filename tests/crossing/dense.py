"""`regress` by the book: one test at a time, with explicit design and covariance matrices.

It shares no code with pdfdr. The keywords name columns of a sample sheet.
"""

import itertools
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, optimize, special

from tests.crossing import dense_counts, dense_priors


class Problem(NamedTuple):
    """y = X b + noise for the samples that one test has, and the hypothesis C b = 0."""

    y: np.ndarray
    """With shape (n, responses). Only an F test within subjects has several responses."""
    x: np.ndarray
    c: np.ndarray
    present: np.ndarray
    """Which of the design's samples, or subjects, these are."""
    group: np.ndarray
    """For each of the design's samples, the number of its group."""
    times: np.ndarray
    mean: float
    """What a trend in the variances follows."""

    @property
    def dof(self):
        return len(self.y) - self.x.shape[1]

    @property
    def estimable(self):
        return not np.isnan(self.c).any()


def regress(values, sheet, *, by=None, where=None, counts=False, one_prior=False, **design):
    """A table with a row for each (by, contrast, test). The rows of `sheet` are in time order.

    `one_prior`: the fits of `by` share their prior, as in a long table.
    """
    sheet = sheet.assign(time=np.arange(len(sheet)))
    named = [design.get(key) for key in ("groups", "against", "within", "confounds", "subject")]
    complete = sheet[[name for each in named for name in listed(each)]].notna().all(axis=1)
    fits, descriptions = {}, {}
    for label in np.unique(sheet[by]) if by else [""]:
        chosen = (complete & (sheet[by] == label) if by else complete).to_numpy()
        own_values, own_sheet, own = values[:, chosen].astype(float), sheet[chosen], design
        if counts:
            own_values, own_sheet, own = _log_counts(own_values, own_sheet, design)
        if where is not None:
            own_values = np.where(where[:, None], own_values, np.nan)
        for name, contrast in _each_contrast(own_values, own_sheet, **own):
            problems, described = _of_contrast(*contrast, **own)
            keys = [(label, name, i) for i in range(len(values))]
            family = fits.setdefault(name if one_prior else (name, label), {})
            family.update(zip(keys, problems, strict=True))
            descriptions.update(zip(keys, described, strict=True))
    options = design | {"moderate": "trend"} if counts else design
    rows = {}
    for problems in fits.values():
        rows.update(zip(problems, _results(list(problems.values()), **options), strict=True))
    index = pd.MultiIndex.from_tuples(rows, names=["by", "contrast", "test"])
    tables = [pd.DataFrame([each[key] for key in rows], index) for each in (rows, descriptions)]
    table = pd.concat(tables, axis=1).sort_index()
    in_time = [table.pop(name) for name in ("autocorrelation", "n_effective") if name in table]
    return pd.concat([table, *in_time], axis=1) if design.get("describe") else table


def listed(names):
    if names is None:
        return []
    return [names] if isinstance(names, str) else list(names)


# The design


def _dummies(column):
    return np.equal.outer(column.to_numpy(), np.unique(column)) * 1.0


def _columns(sheet, names):
    """Numbers as they are, and a dummy for each label of a factor."""
    parts = [
        sheet[[name]].to_numpy() if sheet[name].dtype.kind == "f" else _dummies(sheet[name])
        for name in listed(names)
    ]
    return np.hstack([np.empty((len(sheet), 0)), *parts])


def _indicators(sheet, factors, cells):
    own = list(zip(*(sheet[name] for name in factors), strict=True)) or [()] * len(sheet)
    return np.array([[label == cell for cell in cells] for label in own], float)


def _cells(levels, factors):
    return list(itertools.product(*(levels[name] for name in factors)))


def _levels(sheet, factors, reference):
    """The labels of each factor: the reference, and then the others in sorted order."""
    levels = {name: sorted(set(sheet[name])) for name in factors}
    for name, first in zip(factors, listed(reference), strict=False):
        levels[name] = [first, *(label for label in levels[name] if label != first)]
    return levels


def _differences(size):
    return np.eye(size)[1:] - np.eye(size)[0]


def _contrasts(levels, reference, contrast):
    """Weights of shape (rows, cells), by name. The name is empty if there is only one."""
    cells = _cells(levels, levels)
    names, unit = [cell[0] if cell else "" for cell in cells], np.eye(len(cells))

    def weights(given):
        return np.array([[given.get(cell if cell[1:] else cell[0], 0.0) for cell in cells]])

    def pairs(places):
        return {f"{names[b]} - {names[a]}": unit[[b]] - unit[[a]] for a, b in places}

    if not levels:
        return {"": unit}
    if contrast == "interaction":
        return {"": reduce(np.kron, [_differences(len(labels)) for labels in levels.values()])}
    if contrast == "pairwise":
        return pairs(itertools.combinations(range(len(cells)), 2))
    if contrast and isinstance(next(iter(contrast.values())), dict):
        return {name: weights(given) for name, given in contrast.items()}
    if contrast:
        return {"": weights(contrast)}
    if reference is not None and len(cells) > 2:
        return pairs((0, other) for other in range(1, len(cells)))
    return {"": _differences(len(cells))}


def _varies(sheet, names, subject):
    return [name for name in names if sheet.groupby(subject)[name].nunique().max() > 1]


def _each_contrast(values, sheet, *, groups=None, reference=None, contrast=None, **design):
    """The name of each contrast, and the values, sheet, levels and weights that test it."""
    levels = _levels(sheet, listed(groups), reference)
    if contrast == "rest":
        for label in levels[groups]:
            merged = sheet.assign(**{groups: np.where(sheet[groups] == label, label, "rest")})
            yield f"{label} - rest", (values, merged, {groups: ["rest", label]}, _differences(2))
        return
    changes = design.get("subject") and _varies(sheet, levels, design["subject"])
    for name, weights in _contrasts(levels, reference, contrast).items():
        kept = np.ones(len(sheet), bool)
        if design.get("equal_var") == "estimate" and not changes:  # from its two groups alone
            kept = _indicators(sheet, levels, _cells(levels, levels)) @ weights[0] != 0
        yield name, (values[:, kept], sheet[kept], levels, weights)


def _of_contrast(values, sheet, levels, weights, *, describe=False, **design):
    """Each test's problem, which is None if it is constant or empty; and its description."""
    problems, units = _problems(values, sheet, levels, weights, **design)
    if not describe:
        return problems, [{}] * len(problems)
    pair = {}
    if len(weights) == 1 and np.count_nonzero(weights) == 2 and not design.get("against"):
        in_cell = _indicators(sheet, levels, _cells(levels, levels)) > 0
        pair = {"baseline": in_cell[:, weights.argmin()], "group": in_cell[:, weights.argmax()]}
    ids = sheet[design.get("subject") or "time"].to_numpy()
    return problems, [_description(y, ids, own, pair) for y, own in zip(values, units, strict=True)]


def _description(y, ids, used, pair):
    """`ids` has the subject of each sample, or else its own id. `used` are those in the test."""
    if not used.size:
        return {}
    sizes, means = {}, {}
    for name, inside in pair.items():
        inside = inside & ~np.isnan(y)
        each = [y[inside & (ids == unit)].mean() for unit in np.intersect1d(used, ids[inside])]
        sizes[f"n_{name}"], means[f"mean_{name}"] = len(each), np.mean(each or np.nan)
    return {"n": used.size} | sizes | means


def _problems(
    values, sheet, levels, weights, *, against=None, within=None, confounds=None, subject=None, **_
):
    """Each test's problem, and the ids of the samples or subjects that it has."""
    factors, against, nuisance = list(levels), listed(against), _columns(sheet, confounds)
    responses, is_change = values[:, :, None], False
    if subject:
        changing = _varies(sheet, factors + against, subject)
        factors = [name for name in factors if name not in changing]
        weights, over_conditions = _split(weights, levels, factors)
        conditions = [name for name in levels if name in changing]
        in_condition = _indicators(sheet, conditions, _cells(levels, conditions))
        slope = next((name for name in against if name in changing), None)
        against, is_change = [name for name in against if name != slope], bool(changing)
        used, sheet, responses, nuisance = _first_stage(
            values, sheet, subject, in_condition, over_conditions, slope, nuisance
        )
        values = values[:, used]

    means = _indicators(sheet, factors, _cells(levels, factors))
    tested, others = means, [nuisance]
    if against:
        tested = np.hstack([means * sheet[[name]].to_numpy() for name in against])
        weights = np.kron(np.eye(len(against)), weights)
        others.append(means)
    if against or np.allclose(weights.sum(axis=1), 0):
        others.append(_columns(sheet, within))
    elif not is_change:  # a mean is tested where the confounds have their own means
        others = [nuisance - nuisance.mean(axis=0)]
    x = np.hstack([tested, *others])
    c = np.hstack([weights, np.zeros((len(weights), x.shape[1] - tested.shape[1]))])

    steps = np.diff(np.sort(sheet["time"]))
    times = np.cumsum([0, *np.maximum(1, np.round(steps / max(np.median(steps), 1)))])
    group = means.argmax(axis=1)
    problems = []
    for y, samples in zip(responses, values, strict=True):
        present, samples = ~np.isnan(y[:, 0]), samples[~np.isnan(samples)]
        if not present.any() or np.ptp(samples) == 0:
            problems.append(None)
            continue
        basis, own_c = _full_rank(x[present], c)
        problems.append(Problem(y[present], basis, own_c, present, group, times, samples.mean()))
    return problems, [sheet[subject or "time"].to_numpy()[~np.isnan(y[:, 0])] for y in responses]


def _full_rank(x, c):
    """The same model and hypothesis in independent columns. C is NaN if it is not estimable."""
    left, sizes, right = np.linalg.svd(x, full_matrices=False)
    kept = sizes > 1e-9 * sizes[0]
    estimable = np.allclose(c @ right[kept].T @ right[kept], c)
    return left[:, kept], c @ right[kept].T / sizes[kept] * (1 if estimable else np.nan)


# Subjects


def _split(weights, levels, between):
    """Write weights over the cells as a product of weights over arms and over conditions."""
    names = list(levels)
    order = sorted(range(len(names)), key=lambda i: names[i] not in between)
    table = weights.reshape(-1, *map(len, levels.values())).transpose(0, *(i + 1 for i in order))
    table = table.reshape(len(weights), len(_cells(levels, between)), -1)
    if table.shape[2] == 1:
        return table[:, :, 0], np.ones((1, 1))
    over_conditions = linalg.orth(np.vstack(table).T).T
    over_arms = np.hstack(table @ over_conditions.T).T
    if len(over_arms) > 1:
        over_arms = linalg.orth(over_arms.T).T
    return over_arms, np.where(np.abs(over_conditions) < 1e-12, 0, over_conditions)


def _first_stage(values, sheet, subject, in_condition, weights, slope, confounds):
    """Reduce each subject's values, and its confounds, to one number for each row of weights."""
    needed = np.flatnonzero(weights.any(axis=0))
    x, ids = sheet[slope].to_numpy() if slope else None, sheet[subject].to_numpy()

    def summary(y, rows):
        """The mean or the slope of each row of y, in the samples that it has."""
        y = np.ma.masked_invalid(y[:, rows])
        if x is None:
            return y.mean(axis=1).filled(np.nan)
        own = np.ma.array(np.broadcast_to(x[rows], y.shape), mask=y.mask)
        own = own - own.mean(axis=1, keepdims=True)
        squares = np.ma.masked_less((own * own).sum(axis=1), 1e-12)
        return ((own * y).sum(axis=1) / squares).filled(np.nan)

    units = {
        name: [np.flatnonzero((ids == name) & (in_condition[:, j] > 0)) for j in needed]
        for name in np.unique(ids)
    }
    units = {
        name: own
        for name, own in units.items()
        if all(np.unique(x[rows]).size > 1 if slope else rows.size for rows in own)
    }
    every = [rows for own in units.values() for rows in own]
    # A gap would change the confounds of its unit, so such a unit needs all its samples.
    if any(np.ptp(confounds[rows], axis=0).any() for rows in every):
        whole = values.copy()
        for rows in every:
            whole[np.ix_(np.isnan(values[:, rows]).any(axis=1), rows)] = np.nan
        values = whole

    both = np.vstack([values, confounds.T])
    summaries = np.array([[summary(both, rows) for rows in own] for own in units.values()])
    reduced = summaries.transpose(2, 0, 1) @ weights[:, needed].T  # (rows, subjects, responses)
    responses, confounds = np.split(reduced, [len(values)])
    confounds = np.hstack([np.empty((len(units), 0)), *confounds])
    first = sheet.iloc[[own[0][0] for own in units.values()]]
    return np.concatenate(every), first, responses, confounds


def _log_counts(counts, sheet, design):
    """The values that are fitted, their sheet, and the design in the columns of that sheet."""
    factors, against = listed(design.get("groups")), listed(design.get("against"))
    subject, confounds = design.get("subject"), _columns(sheet, design.get("confounds"))
    strata = listed(design.get("within"))
    if subject:
        units = _dummies(sheet.groupby([subject, *factors, *against]).ngroup())
        counts, confounds = counts @ units, units.T @ confounds / units.sum(axis=0)[:, None]
        names = [f"confound {i}" for i in range(confounds.shape[1])]
        sheet = sheet.iloc[units.argmax(axis=0)].assign(
            **dict(zip(names, confounds.T, strict=True))
        )
        design = design | {"confounds": names}
        if _varies(sheet, factors + against, subject):
            strata = [subject]
    means = _indicators(sheet, factors, _cells(_levels(sheet, factors, None), factors))
    slopes = [means * sheet[[name]].to_numpy() for name in against]
    x = np.hstack([means, *slopes, confounds, _columns(sheet, strata)])
    return dense_counts.log_cpm(counts, x), sheet, design


# The fits


class Fit(NamedTuple):
    """Each array has an entry for each candidate covariance V."""

    effects: np.ndarray
    """C b, with shape (candidates, rows of C)."""
    unscaled: np.ndarray
    """C (X' V^-1 X)^-1 C'."""
    squares: np.ndarray
    log_determinants: np.ndarray
    """log |V| + log |X' V^-1 X|."""


def gls(problem, covariances=None):
    y, x, c = problem.y, problem.x, problem.c
    if covariances is None:
        v = np.eye(len(y))[None]
    else:
        v = covariances[:, problem.present][:, :, problem.present]
    root = np.linalg.cholesky(v)
    white = np.linalg.solve(root, np.hstack([x, y])[None])
    x, y = white[:, :, :-1], white[:, :, -1:]
    information = x.transpose(0, 2, 1) @ x
    inverse = np.linalg.inv(information)
    b = inverse @ x.transpose(0, 2, 1) @ y
    log_v = 2 * np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
    squares = np.sum((y - x @ b) ** 2, axis=(1, 2))
    return Fit(
        (c @ b)[..., 0], c @ inverse @ c.T, squares, log_v + np.linalg.slogdet(information)[1]
    )


def upper_tail(t, dof):
    return special.stdtr(dof, -t)


def _t_row(effect, se, dof, min_effect):
    least = min_effect or 0
    p = upper_tail((abs(effect) - least) / se, dof) + upper_tail((abs(effect) + least) / se, dof)
    return {"effect": effect, "se": se, "t": effect / se, "dof": dof, "p": p}


def _f_row(f, dof_groups, dof):
    return {"F": f, "dof_groups": dof_groups, "dof": dof, "p": special.fdtrc(dof_groups, dof, f)}


def _results(problems, *, equal_var=False, moderate=False, serial=False, min_effect=None, **design):
    """A row for each problem. It is empty if the test has no result."""
    averaged = serial or equal_var == "estimate"
    usable = {
        i: x
        for i, x in enumerate(problems)
        if x is not None and (x.dof > 1 and x.estimable if averaged else x.dof > 0 or moderate)
    }
    some = list(usable.values())
    has_contrast = design.get("contrast") not in (None, "rest")
    extras = has_contrast or design.get("within") or design.get("confounds")
    is_plain = design.get("groups") and not (extras or equal_var or moderate or serial)
    if serial and design.get("permuted"):
        rows = [_prais_winsten(x) for x in some]
    elif averaged:
        rows = _averaged(some, serial, moderate, min_effect)
    elif some[0].y.shape[1] > 1:
        rows = [_wilks(x) for x in some]
    elif is_plain and some[0].group.max() == 1:
        rows = [_welch(x, min_effect) for x in some]
    else:
        rows = _pooled(some, moderate, min_effect)
    found = {}
    for (i, problem), row in zip(usable.items(), rows, strict=True):
        if row and problem.estimable:
            found[i] = row | {"mean": problem.mean} if moderate == "trend" else row
    return [found.get(i, {}) for i in range(len(problems))]


def _welch(problem, min_effect):
    first, second = (problem.y[problem.group[problem.present] == g, 0] for g in (0, 1))
    if min(first.size, second.size) < 2:
        return {}
    v1, v2 = first.var(ddof=1) / first.size, second.var(ddof=1) / second.size
    dof = (v1 + v2) ** 2 / (v1**2 / (first.size - 1) + v2**2 / (second.size - 1))
    return _t_row(second.mean() - first.mean(), np.sqrt(v1 + v2), dof, min_effect)


def _pooled(problems, moderate, min_effect):
    fits, dofs = [gls(x) for x in problems], np.array([x.dof for x in problems])
    variances = np.array([fit.squares[0] for fit in fits]) / np.maximum(dofs, 1)
    if moderate:  # a test without degrees of freedom gets the prior's variance
        means = np.array([x.mean for x in problems]) if moderate == "trend" else None
        d0, s0 = dense_priors.of_variances(variances, dofs, means)
        variances = s0 if np.isinf(d0) else (d0 * s0 + dofs * variances) / (d0 + dofs)
        dofs = np.minimum(d0 + dofs, dofs.sum())
    rows = []
    for fit, variance, dof in zip(fits, variances, dofs, strict=True):
        effects, unscaled = fit.effects[0], fit.unscaled[0]
        if effects.size == 1:
            rows.append(_t_row(effects[0], np.sqrt(unscaled[0, 0] * variance), dof, min_effect))
        else:
            explained = effects @ np.linalg.solve(unscaled, effects)
            rows.append(_f_row(explained / effects.size / variance, effects.size, dof))
    return rows


def _wilks(problem):
    """Wilks' lambda by Rao's F, which for one row of C is Hotelling's T-squared."""
    (k, _), q = problem.c.shape, problem.y.shape[1]
    if problem.dof < q or not problem.estimable:
        return {}
    b = np.linalg.lstsq(problem.x, problem.y, rcond=None)[0]
    residuals, effects = problem.y - problem.x @ b, problem.c @ b
    unscaled = problem.c @ np.linalg.solve(problem.x.T @ problem.x, problem.c.T)
    error, explained = residuals.T @ residuals, effects.T @ np.linalg.solve(unscaled, effects)
    wilks = np.linalg.det(error) / np.linalg.det(error + explained)
    s = np.sqrt((q**2 * k**2 - 4) / (q**2 + k**2 - 5)) if q**2 + k**2 > 5 else 1
    dof = s * (problem.dof - (q - k + 1) / 2) - q * k / 2 + 1
    return _f_row((wilks ** (-1 / s) - 1) * dof / (q * k), q * k, dof)


def _residuals(problem):
    """Those of ordinary least squares, with 0 for a missing sample."""
    residuals, y = np.zeros(problem.present.size), problem.y[:, 0]
    residuals[problem.present] = y - problem.x @ np.linalg.lstsq(problem.x, y, rcond=None)[0]
    return residuals


def _prais_winsten(problem):
    """The statistic of `permute(serial=True)`: GLS with a plug-in estimate of phi."""
    e, n = _residuals(problem), len(problem.y)
    adjacent = (np.diff(problem.times) == 1) & problem.present[1:] & problem.present[:-1]
    r = np.mean((e[1:] * e[:-1])[adjacent]) * (n - 1) / (e @ e)
    phi = np.clip(r + (2 + 5 * r) / n, -0.95, 0.97)
    fit = gls(problem, phi ** np.abs(np.subtract.outer(problem.times, problem.times))[None])
    se = np.sqrt(fit.unscaled[0, 0, 0] * fit.squares[0] / problem.dof)
    return {"t": fit.effects[0, 0] / se}


def _averaged(problems, serial, moderate, min_effect):
    """Average over the candidates for the covariance, with weights learnt from all the tests."""
    if serial:
        lag_one = [e[1:] @ e[:-1] / (e @ e) for e in map(_residuals, problems)]
        covariances = dense_priors.in_time(problems[0].times, lag_one, serial == "ar1")
    else:
        group = problems[0].group
        covariances = dense_priors.of_two_groups(group == group.max())
    fits, dofs = [gls(x, covariances) for x in problems], np.array([[x.dof] for x in problems])
    effects = np.array([fit.effects[:, 0] for fit in fits])  # (tests, candidates)
    unscaled = np.array([fit.unscaled[:, 0, 0] for fit in fits])
    squares = np.array([fit.squares for fit in fits])
    log_determinants = np.array([fit.log_determinants for fit in fits])

    prior, weights = dense_priors.of_candidates(-(log_determinants + dofs * np.log(squares)) / 2)
    if moderate:
        median = np.argmax(np.cumsum(prior) >= 0.5)
        means = np.array([x.mean for x in problems]) if moderate == "trend" else None
        d0, s0 = dense_priors.of_variances(squares[:, median] / dofs[:, 0], dofs[:, 0], means)
        d0 = np.minimum(d0, dofs.sum() - dofs)
        squares, dofs = squares + d0 * s0[:, None], dofs + d0
        _, weights = dense_priors.of_candidates(-(log_determinants + dofs * np.log(squares)) / 2)
    errors = np.sqrt(unscaled * squares / dofs)
    each = zip(effects, errors, dofs[:, 0], weights, strict=True)
    rows = [_averaged_row(*test, min_effect) for test in each]
    if serial:
        for row, problem, own in zip(rows, problems, weights, strict=True):
            row |= _memory(problem, covariances, own)
    return rows


def _memory(problem, covariances, weights):
    """The correlation over one step, and how many independent samples give so precise a mean."""
    n, step = problem.present.sum(), np.argmax(np.diff(problem.times) == 1)
    inflation = covariances @ problem.present @ problem.present / n
    return {
        "autocorrelation": weights @ covariances[:, step, step + 1],
        "n_effective": min(n, n / np.exp(weights @ np.log(inflation))),
    }


def _averaged_row(b, se, dof, weights, min_effect):
    def above(value):
        return weights @ upper_tail((b - value) / se, dof)

    q = min(above(0), weights @ upper_tail(-b / se, dof))
    effect = optimize.brentq(lambda x: above(x) - 0.5, b.min() - 1, b.max() + 1, xtol=1e-13)
    t = -special.stdtrit(dof, q) * np.sign(effect)
    p = 2 * q if min_effect is None else weights @ _t_row(b, se, dof, min_effect)["p"]
    return {"effect": effect, "se": effect / t, "t": t, "dof": dof, "p": p}
