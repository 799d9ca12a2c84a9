"""Null studies from raw samples: how often each design's analysis finds anything."""

import warnings

import numpy as np
from scipy import signal

from pdfdr import FDRWarning, core
from tests.benchmarks import fields
from tests.benchmarks.calibration import ALPHA, smooth_noise

NOISES = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "heavy-tailed": lambda rng, shape: rng.standard_t(3, shape),
    "skewed": lambda rng, shape: rng.exponential(1, shape) - 1,
    "correlated": lambda rng, shape: rng.standard_normal(shape) + 2 * rng.standard_normal(shape[1]),
}


def confounded(n, noise="normal", k=2, gaps=0.0, **more):
    """Age goes with the group, and moves every test."""

    def make(rng):
        groups, age = np.arange(n) % k, rng.standard_normal(n)
        x = NOISES[noise](rng, (200, n)) + np.outer(rng.standard_normal(200), age := age + groups)
        x[rng.random(x.shape) < gaps] = np.nan
        return x, {"groups": groups, "confounds": [age, np.arange(n) // k % 2], **more}

    return make


def unequal(small, large, sd, noise="normal", m=200, **more):
    groups = np.arange(small + large) < small
    scale = np.where(groups, sd, 1)
    return lambda rng: (NOISES[noise](rng, (m, groups.size)) * scale, {"groups": groups, **more})


def plain(n, noise="normal", m=200, **design):
    return lambda rng: (NOISES[noise](rng, (m, n)), design)


def years(phi, **more):
    def make(rng):
        white = smooth_noise(rng, 100, (20, 20), 1.5).reshape(100, -1).T
        return signal.lfilter([1], [1, -phi], white)[:, 40:], {"against": np.arange(60), **more}

    return make


def real_field(name, size, **more):
    """A window of a real field, against a random index that is persistent."""

    def make(rng):
        values = fields.field(name)
        values = values.reshape(len(values), -1).T[:: values[0].size // 300]
        start = rng.integers(values.shape[1] - size + 1)
        index = signal.lfilter([1], [1, -0.8], rng.standard_normal(size + 30))[30:]
        return values[:, start : start + size], {"against": index, **more}

    return make


SOUND = {
    **{f"confounds, {n} {x}": confounded(n, x) for n in (14, 30) for x in NOISES},
    "confounds, three groups": confounded(18, k=3),
    "confounds, moderated": confounded(10, moderate=True),
    "confounds, a fifth missing": confounded(20, gaps=0.2),
    "confounds, flip": confounded(30, flip=True),
    "pairs": plain(20, groups=np.arange(20) % 2, within=np.arange(20) // 2),
    **{
        f"one sample of {n}, {m} {x}": plain(n, x, m)
        for n, m in ((8, 200), (20, 5), (20, 200))
        for x in ("normal", "heavy-tailed", "correlated")
    },
    "one sample, confounds": plain(20, confounds=np.arange(20) ** 2),
    **{f"10 against 40, {m} {x}": unequal(10, 40, 1, x, m) for m in (3, 200) for x in NOISES},
    **{f"trend, {m} {x}": plain(40, x, m, against=np.arange(40)) for m in (3, 200) for x in NOISES},
}
UNSOUND = {
    f"{small} against {large}, {label}, {'flip' if flip else 'shuffle'}": unequal(
        small, large, sd, noise, flip=flip
    )
    for small, large, sd, noise, label in (
        (10, 40, 2, "normal", "sd doubled"),
        (5, 30, 3, "normal", "sd tripled"),
        (10, 40, 1, "skewed", "equal sd and skewed"),
    )
    for flip in (False, True)
} | {"one sample, skewed": plain(20, "skewed")}
SERIAL = {f"trend, phi {phi}": years(phi) for phi in (0, 0.3, 0.6, 0.8)} | {
    "sea surface, persistent index": real_field("sea surface", 54),
    "air, A1B, persistent index": real_field("air, A1B", 60),
}


def analysed(x, design, rng, draws=99):
    """Whether anything is found, by maxt or without draws by BH; and whether a warning came."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FDRWarning)
        if draws:
            t, null = core.permute(x, n=draws, rng=rng, **design)
            q = core.maxt(t, null=null)
        else:
            q = core.bh(core.regress(x, **design)["p"], check=False)
    return bool(np.any(q <= ALPHA)), bool(caught)


def outcomes(make, runs, draws=99, **more):
    rng = np.random.default_rng(0)
    studies = (make(rng) for _ in range(runs))
    return np.array([analysed(x, design | more, rng, draws) for x, design in studies])


def warning_rate(name, runs):
    return outcomes(SOUND[name], runs, 20)[:, 1].mean()


def designs(runs):
    """The error is any discovery. In the place of the power stands the share that is warned of."""
    for name, make in (SOUND | UNSOUND).items():
        yield (
            "maxt",
            f"design: {name}",
            len(make(np.random.default_rng(0))[0]),
            1,
            outcomes(make, 3 * runs),
        )
    for name, make in SERIAL.items():
        yield "regress and bh", f"design: {name}", 400, 1, outcomes(make, runs, 0)
        yield (
            "regress and bh, serial",
            f"design: {name}",
            400,
            1,
            outcomes(make, 3 * runs, 0, serial=True),
        )
        yield "maxt, serial", f"design: {name}", 400, 1, outcomes(make, runs, 39, serial=True)


def clusters(runs, names=("one sample", "confounds")):
    """Smooth noise. The error is any cluster with a p_mass of 0.05 or less."""
    for name in names:
        rng, found, groups = np.random.default_rng(0), [], np.arange(20) % 2
        for _ in range(3 * runs):
            scans, design = smooth_noise(rng, 20, (24, 24), 2), {}
            if name == "confounds":
                design = {"groups": groups, "confounds": groups + rng.standard_normal(20)}
                scans += design["confounds"][:, None, None] * smooth_noise(rng, 1, (24, 24), 2)
            t, null = core.permute(scans, 0, n=59, rng=rng, check=False, **design)
            kept = core.significant(t, null=null, cluster_threshold=2.5)
            found.append((np.isfinite(kept).any(), np.nan))
        yield "clusters, p_mass", f"smooth noise, {name}", 576, 1, found


def shrinkage(runs):
    """Wrong signs at an s-value of 0.05, with standard errors from few samples."""
    for n in 3, 5, 10:
        rng, found = np.random.default_rng(n), {}
        groups = np.arange(2 * n) % 2
        for _ in range(runs // 10):
            truth = rng.normal(0, 2, 2000) * (rng.random(2000) < 0.1)
            x = rng.normal(np.outer(truth, groups), np.sqrt(8 / rng.chisquare(8, (2000, 1))))
            for name, moderate in (
                ("ash", False),
                ("ash, dof", False),
                ("ash, dof, moderated", True),
            ):
                fit = core.regress(x, groups=groups, equal_var=True, moderate=moderate)
                dof = fit["dof"] if "dof" in name else None
                sure = core.ash(fit["effect"], se=fit["se"], dof=dof)["svalue"] <= ALPHA
                wrong = np.sum(sure & (fit["effect"] * truth <= 0)) / max(sure.sum(), 1)
                found.setdefault(name, []).append((wrong, sure[truth != 0].mean()))
        for name, pairs in found.items():
            yield name, f"{n} against {n}", 2000, 0.9, pairs
