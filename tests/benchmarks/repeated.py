"""Null studies with repeated measures, and permuted interactions. The error is any discovery."""

import numpy as np

from pdfdr import core
from tests.benchmarks.calibration import ALPHA


def unbalanced_repeats(rng, m):
    subject = np.repeat(np.arange(12), rng.integers(1, 7, 12))
    samples = rng.standard_normal((m, 12))[:, subject] + rng.standard_normal((m, subject.size))
    return samples, {"groups": subject % 2, "subject": subject, "equal_var": True}


def visits(rng, m, subjects, times):
    """Each subject has a level of its own, and each test a course in time that all share."""
    subject, visit = np.divmod(np.arange(subjects * times), times)
    levels, course = rng.normal(0, 2, (m, subjects)), rng.normal(0, 2, (m, times))
    return (
        levels[:, subject] + rng.standard_normal((m, visit.size)),
        course[:, visit],
        subject,
        visit,
    )


def dropouts(rng, m):
    samples, course, subject, visit = visits(rng, m, 20, 2)
    stays = ~((subject % 2 == 0) & (subject < 10) & (visit == 1))
    design = {"groups": [subject[stays] % 2, visit[stays]], "subject": subject[stays]}
    return (samples + course)[:, stays], design | {"contrast": "interaction"}


def changing_batch(rng, m):
    samples, _, subject, visit = visits(rng, m, 16, 2)
    batch = np.where(subject < 11, visit, subject % 2)
    design = {"groups": visit, "subject": subject, "confounds": batch.astype(str)}
    return samples + rng.normal(0, 2, (m, 1)) * batch, design


def random_slopes(tested):
    def make(rng, m):
        samples, _, subject, visit = visits(rng, m, 14, 4)
        designs = {
            "slope": {"against": visit},
            "F": {"groups": visit},
            "arms": {"groups": [subject % 2, visit], "contrast": "interaction"},
        }
        slopes = rng.standard_normal((m, 14))[:, subject]
        return samples + slopes * visit, designs[tested] | {"subject": subject}

    return make


def two_by_two(rng, m):
    """Unequal cells, with both main effects."""
    a, b = np.divmod(np.repeat(np.arange(4), [4, 6, 5, 9]), 2)
    samples = rng.standard_normal((m, a.size)) + rng.normal(0, 3, (m, 2)) @ [a, b]
    return samples, {"groups": [a, b], "contrast": "interaction"}


SETTINGS = {
    "unbalanced repeats": unbalanced_repeats,
    "dropouts in one arm": dropouts,
    "a batch that changes between visits": changing_batch,
    "random slopes, the mean slope": random_slopes("slope"),
    "random slopes, the F of the visits": random_slopes("F"),
    "random slopes, arm by visit": random_slopes("arms"),
    "two by two": two_by_two,
}


def repeated_measures(runs):
    for name, make in SETTINGS.items():
        rng, by_bh, by_maxt = np.random.default_rng(0), [], []
        for _ in range(2 * runs):
            samples, design = make(rng, 1000)
            p = core.regress(samples, check=False, **design)["p"]
            by_bh.append((core.bh(p, check=False).min() <= ALPHA, np.nan))
            if "F of" not in name and "arm by" not in name:
                t, null = core.permute(samples[:200], n=99, rng=rng, check=False, **design)
                by_maxt.append((core.maxt(t, null=null).min() <= ALPHA, np.nan))
        yield "regress and bh", f"design: {name}", 1000, 1, by_bh
        if by_maxt:
            yield "maxt", f"design: {name}", 200, 1, by_maxt
