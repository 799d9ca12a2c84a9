"""The choices that are crossed, which of them exclude each other, and a study for each case."""

import itertools
import random
import zlib
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import signal

from tests.crossing.dense import listed

LABELS = {"arm": ["drug", "placebo"], "visit": ["early", "late"], "dose": ["high", "low", "none"]}
SOME = {"high": 1, "low": -1}
OTHERS = {"high": 0.5, "low": 1.5, "none": -2}
HYPOTHESES = {
    "two groups": {"groups": "arm"},
    "interaction": {"groups": ["arm", "visit"], "contrast": "interaction"},
    "reference of two": {"groups": "arm", "reference": "placebo"},
    "mean": {},
    "slope": {"against": "x"},
    "two slopes": {"against": ["z", "x"]},
    "slopes of two groups": {"groups": "arm", "against": "x", "contrast": "interaction"},
    "slopes of three groups": {"groups": "dose", "against": "x", "contrast": "interaction"},
    "three groups": {"groups": "dose"},
    "reference of three": {"groups": "dose", "reference": "none"},
    "pairwise": {"groups": "dose", "contrast": "pairwise"},
    "rest": {"groups": "dose", "contrast": "rest"},
    "weights": {"groups": "dose", "contrast": OTHERS},
    "named weights": {"groups": "dose", "contrast": {"some": SOME, "others": OTHERS}},
    "two factors": {"groups": ["arm", "visit"]},
    "larger interaction": {"groups": ["arm", "dose"], "contrast": "interaction"},
    "effect in one arm": {
        "groups": ["arm", "visit"],
        "contrast": {("drug", "late"): 1, ("drug", "early"): -1},
    },
}
F_TESTS = (
    "two slopes",
    "slopes of three groups",
    "three groups",
    "two factors",
    "larger interaction",
)
HOTELLING = "three groups", "larger interaction"
PAIRS = "reference of three", "pairwise", "rest", "effect in one arm"
SEVERAL = "reference of three", "pairwise", "rest", "named weights"

CHOICES = {
    "method": ["regress", "permute"],
    "container": ["core", "table", "rows", "long table", "array", "chunks"],
    "hypothesis": list(HYPOTHESES),
    # Age belongs to the subject. The batch and the score differ between a subject's samples.
    "confounds": [None, "age", "batch", ("age", "score", "batch")],
    "within": [None, "site"],
    # With "changes", the last tested column varies within the subjects.
    "subject": [None, "means", "changes"],
    "equal_var": [False, True, "estimate"],
    "serial": [False, True, "ar1"],
    "moderate": [False, True, "trend"],
    "counts": [False, True],
    "min_effect": [None, 0.2],
    "by": [None, "tissue"],
    "where": [False, True],
    "gaps": [None, "scattered", "whole groups", "in the sheet"],
    "describe": [False, True],
    "variances": ["differ", "alike"],
    "check": [False, True],
}
"""The first of each is the plainest."""
_ENABLING = "container", "subject", "hypothesis"
PLAIN = {name: choices[0] for name, choices in CHOICES.items()}


def name_of(case):
    chosen = (f"{key}={value}" for key, value in case.items() if value != PLAIN[key])
    return ",".join(chosen).replace("hypothesis=", "") or "plain"


def is_left_out(case):
    """Whether the case has no meaning, or the reference has no answer for it."""
    is_long, changes = case["container"] == "long table", case["subject"] == "changes"
    estimated = case["equal_var"] == "estimate"
    return any(
        [
            changes and case["hypothesis"] == "mean",
            is_long and case["method"] == "permute",
            # All the tests of a long table share one grid of covariances, over the joined designs.
            is_long and case["by"] and (case["serial"] or estimated),
        ]
    )


def is_refused(case):
    hypothesis, changes = case["hypothesis"], case["subject"] == "changes"
    estimated, moderated = case["equal_var"] == "estimate", case["moderate"] or case["counts"]
    if changes:
        two_groups = hypothesis in ("interaction", "slopes of two groups", "effect in one arm")
    else:
        two_groups = HYPOTHESES[hypothesis].get("groups") == "arm" or hypothesis in PAIRS
    return any(
        [
            case["equal_var"] and "groups" not in HYPOTHESES[hypothesis],
            case["within"] and hypothesis == "mean",
            estimated and not two_groups,
            case["serial"] and (estimated or moderated or case["subject"]),
            hypothesis in F_TESTS and (case["serial"] or case["min_effect"]),
            changes and hypothesis in ("two slopes", "two factors"),
            changes and moderated and hypothesis in HOTELLING,
            case["counts"] and case["gaps"] in ("scattered", "whole groups"),
            case["counts"] and case["container"] == "long table",
            case["serial"] and case["within"] and case["container"] == "core",  # it has no times
            case["method"] == "permute" and _is_refused_by_permute(case),
        ]
    )


def _is_refused_by_permute(case):
    return any(
        [
            case["by"] or case["min_effect"] or case["describe"] or case["equal_var"] == "estimate",
            case["hypothesis"] in SEVERAL,
            case["subject"] == "changes" and case["hypothesis"] in HOTELLING,
        ]
    )


def is_allowed(case):
    return not (is_left_out(case) or is_refused(case))


def combinations(names, size):
    """Every way to choose for `size` of the names."""
    for some in itertools.combinations(names, size):
        yield from itertools.product(*([(name, x) for x in CHOICES[name]] for name in some))


def covering(wanted, **always):
    """Few cases that hold each of the wanted combinations, if any allowed case can hold it."""
    wanted, cases, rng = list(wanted), [], random.Random(0)
    left = set(wanted)
    groups = sorted({tuple(name for name, _ in each) for each in wanted})
    groups_with = {name: [group for group in groups if name in group] for name in CHOICES}

    def held(case, groups):
        return {tuple((name, case[name]) for name in group) for group in groups}

    for combination in wanted:
        if combination not in left:
            continue
        fixed = dict(combination) | always
        starts = (PLAIN | dict(each) | fixed for each in combinations(_ENABLING, 3))
        case = next(filter(is_allowed, starts), None)
        if case is None:
            continue
        free = [name for name in CHOICES if name not in fixed]
        for name in rng.sample(free, len(free)):
            choices = rng.sample(CHOICES[name], len(CHOICES[name]))
            options = filter(is_allowed, [case | {name: choice} for choice in choices])
            case = max(options, key=lambda x, name=name: len(held(x, groups_with[name]) & left))
        left -= held(case, groups)
        cases.append(case)
    return cases


class Study(NamedTuple):
    values: np.ndarray
    """Tests by samples. Single precision holds them exactly."""
    sheet: pd.DataFrame
    """A row for each sample, in time order."""
    keywords: dict
    """They name columns of the sheet. `where` is an array."""


def study_of(case, tests=36, people=26, seed=0):
    rng = np.random.default_rng([zlib.crc32(name_of(case).encode()), seed])
    keywords = HYPOTHESES[case["hypothesis"]].copy()
    tested = listed(keywords.get("groups")) + listed(keywords.get("against"))
    sheet = _sheet(rng, people, tested, case["subject"], "liver")
    if case["by"]:  # the tissues take turns, four samples at a time
        sheet = pd.concat([sheet, _sheet(rng, people, tested, case["subject"], "brain")])
        sheet = sheet.iloc[np.argsort(sheet.index // 4, kind="stable")].reset_index(drop=True)
    values = _values(rng, sheet, tested, tests, case)

    passed = "within", "equal_var", "serial", "moderate", "counts", "min_effect", "by", "describe"
    keywords |= {name: case[name] for name in passed if case[name]} | {"check": case["check"]}
    if case["confounds"]:
        keywords["confounds"] = listed(case["confounds"])
    if case["subject"]:
        keywords["subject"] = "person"
    if case["where"]:
        keywords["where"] = np.arange(tests) % 9 != 4
    if case["gaps"] == "in the sheet":
        for name in [*tested[:1], *listed(case["confounds"])[:1]]:
            sheet.loc[rng.integers(len(sheet)), name] = None
    return Study(values, sheet, keywords)


def _sheet(rng, people, tested, subject, tissue):
    """Groups of unequal size. Subjects have unequal numbers of samples, and one drops out."""
    changing = tested[-1] if subject == "changes" else None
    factors = [name for name in tested if name in LABELS and name != changing]
    cells = list(itertools.product(*(LABELS[name] for name in factors)))
    larger_first = [*cells * 4, *cells[:1] * 4, *cells * people][:people]
    sheet = pd.DataFrame(larger_first, columns=factors, index=range(people), dtype=object)
    sheet = sheet.assign(
        person=[f"p{i}" for i in range(people)],
        site=rng.permutation(np.resize(["east", "north", "west"], people)),
        age=rng.normal(50, 9, people),
        x=rng.normal(3, 1, people),
        z=rng.normal(0, 1, people),
    )
    if changing:
        conditions = LABELS.get(changing, [1.0, 2.0, 4.0])
        sheet = sheet.loc[sheet.index.repeat(len(conditions))]
        sheet = sheet.assign(**{changing: conditions * people}).iloc[: 1 - len(conditions)]
    if subject:
        sheet = sheet.iloc[np.arange(len(sheet)).repeat(rng.choice([1, 1, 2, 3], len(sheet)))]
    sheet = sheet.iloc[rng.permutation(len(sheet))].reset_index(drop=True)
    batch = rng.permutation(np.resize(["b1", "b2", "b3"], len(sheet)))
    return sheet.assign(tissue=tissue, batch=batch, score=rng.normal(5, 1, len(sheet)))


def _values(rng, sheet, tested, tests, case):
    """Every column of the sheet has an effect, so that a term that is dropped changes the fit."""
    level, size = rng.uniform(0, 6, (tests, 1)), len(sheet)
    noise = rng.standard_normal((tests, size))
    if case["serial"]:
        noise = signal.lfilter([1], [1, -0.5], noise)
    if "arm" in tested:
        noise *= np.where(sheet["arm"] == "placebo", 1.7, 1)
    if case["variances"] == "differ":
        noise *= rng.lognormal(0, 0.4, (tests, 1)) * np.exp(-level / 6)
    columns = pd.get_dummies(sheet[[*tested, "site", "age", "score", "batch"]]).to_numpy(float)
    columns = (columns - columns.mean(axis=0)) / columns.std(axis=0)
    scale = 0.15 if case["variances"] == "differ" else 0.01
    values = level + noise + rng.normal(0, scale, (tests, columns.shape[1])) @ columns.T
    if case["counts"]:
        depths = rng.uniform(0.5, 2, size)
        values = rng.poisson(2 * depths * np.exp(0.7 * level + 0.3 * values))

    values = values.astype(np.float32).astype(float)
    if case["gaps"] in ("scattered", "whole groups"):
        values[::2][rng.random(values[::2].shape) < 0.06] = np.nan
    if case["gaps"] == "whole groups":
        values[0], values[1] = np.nan, 7.0
        for row, name in enumerate([*(x for x in tested if x in LABELS), "site", "batch"]):
            values[2 + 2 * row, sheet[name] == sheet[name].min()] = np.nan
            values[3 + 2 * row, sheet[name] == sheet[name].max()] = np.nan
    return values
