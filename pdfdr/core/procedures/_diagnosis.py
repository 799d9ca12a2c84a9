"""What looks wrong with each family: the findings that are warned of, and softer findings."""

import math

import numpy as np

from pdfdr.core.base._types import Columns, Floats, Ints
from pdfdr.core.inputs._data_checks import Findings, all_findings
from pdfdr.core.inputs._sketch import Lazily, Provenance, sketches, tallies
from pdfdr.core.inputs._smoothness import patches_of, spots_of, too_smooth
from pdfdr.core.inputs._tests import Tests
from pdfdr.core.inputs._values import Finding
from pdfdr.core.stepwise._pi0 import ENOUGH

_CERTAIN = 4.0
"""Standard errors that a shape must stand out by."""


def diagnose(tests: Tests) -> Columns:
    tests = tests.as_p()
    patches = patches_of(tests.families.number, spots_of(tests)).tolist()
    rows = [
        (family, finding)
        for family, at in tests.families.members(tests.valid)
        for finding in _findings(tests, at, patches[family])
    ]
    text = {key: np.array([getattr(d, key) for _, d in rows], object) for key in Finding._fields}
    return {"family": np.array([family for family, _ in rows], np.intp), **text}


def genomic_lambda(p: Floats) -> float:
    """The median chi-squared of one degree of freedom, over its median under the null."""
    return _inflation_at(p, 0.5)


def _findings(tests: Tests, at: slice | Ints, cells: float) -> Findings:
    values, statistic = tests.values[at], tests.statistic.at(at)
    masked, has_p = tests.masked is not None, statistic.kind != "e"
    source = Provenance(
        "the family",
        statistic.kind,
        masked,
        tests.truncated,
        has_p,
        tests.is_map,
        tests.valid is None,
    )
    found = all_findings(
        list({d.finding: d for d in tests.findings}.values()),
        sketches(tallies([Lazily(values, None, statistic, source)])),
    )
    yield from found
    if found or tests.truncated or not has_p:  # the rest would only echo them
        return
    p = statistic.p(values)
    if p.size < ENOUGH:
        yield Finding(
            "few_tests",
            f"There are {p.size} tests, and estimating pi0 or a local fdr needs {ENOUGH}.",
            "Use bh(), which holds for any number, and not qvalue, lfdr or locfdr.",
        )
    if reason := too_smooth(p.size, cells, ""):
        yield Finding("smooth", reason, "Use bh(), or permute() the samples; not qvalue or locfdr.")
    elif _is_discrete(p):
        yield Finding(
            "discrete",
            f"The {p.size:,} p-values take only {np.unique(p).size:,} different values.",
            "Use bh(), which stays valid if conservative; estimates of pi0 are too high. For 2 x 2 "
            "tables of counts, fisher() finds more.",
        )
    else:
        yield from list(_shape(p, cells)) or _inflation(p, cells)


def _is_discrete(p: Floats) -> bool:
    """Whether there are few values; or a pile at 1."""
    piled = int(np.sum(p > 1 - 1e-9)) >= max(5, 0.05 * p.size)
    return p.size >= 20 and (piled or np.unique(p).size < min(p.size / 3, 500))


def _shape(p: Floats, cells: float) -> Findings:
    """Find a rise in the density of p, which effects cannot cause."""

    def exceeds(one: tuple[float, float], other: tuple[float, float], ratio: float) -> bool:
        (a, wa), (b, wb) = ((np.sum((p > lo) & (p <= hi)), hi - lo) for lo, hi in (one, other))
        error = math.sqrt((a + b) * cells / (wa * wb))
        return bool(a / wa - b / wb > _CERTAIN * error and a / wa > ratio * b / wb)

    low, middle, high = (0.02, 0.2), (0.3, 0.7), (0.9, 1.0)
    if exceeds(high, middle, 1.25) and exceeds((0, 0.05), middle, 1.25):
        yield Finding(
            "u_shaped",
            "The p-values pile up near 1 as well as near 0: one-sided tests with effects in both "
            "directions, or tests with too little data to say anything.",
            'For both directions, use bh(stat="z") on the statistics; leave empty tests out '
            "with where=. bh() stays valid as it is, but pi0 is overestimated.",
        )
    elif exceeds(high, middle, 2) and not exceeds(middle, low, 1.15):
        yield Finding(
            "reversed",
            "The p-values pile up near 1 alone, as if they were 1 - p or of the other tail.",
            'If they are 1 - p, use bh(stat="1-p"); otherwise check alternative=.',
        )
    elif exceeds(middle, low, 1.15):
        yield Finding(
            "hump",
            "P-values near 0.5 are more common than small ones, so the tests are conservative or "
            "their null is wrong.",
            'Use locfdr(estimator="mixture") on signed statistics, which fits the null; or '
            "permute() the samples.",
        )


def _inflation(p: Floats, cells: float) -> Findings:
    """Find a wide null, which inflates all quantiles alike; effects leave some alone."""
    near, median, outer, far = (_inflation_at(p, level) for level in (0.65, 0.5, 0.2, 0.1))
    error = 2.33 * math.sqrt(cells / p.size)
    alike = outer < (1.085 + error / 4) * near and far > (0.96 - error / 2) * median
    if median > max(1.1, 1 + _CERTAIN * error) and alike:
        yield Finding(
            "inflation",
            f"The statistics are too large throughout, with a genomic lambda of {median:.2f}: "
            "confounding, too small a variance, or very many small effects.",
            f'Correct the model, or use bh(stat="chi2", dof=1) on the squared z-values over '
            f'{median:.3f}, or locfdr(estimator="mixture"), which fits the null.',
        )


def _inflation_at(p: Floats, level: float) -> float:
    from scipy.special import ndtri

    return float(ndtri(max(np.quantile(p, level), 1e-300) / 2) / ndtri(level / 2)) ** 2
