"""Measure the error rate and the power that each method really has, and write them as CSV.

python -m tests.benchmarks.calibrate [path] [share of the full number of runs] [study ...]

If studies are named, as in `short_series`, only their rows are replaced.
"""

import csv
import itertools
import sys
import warnings

import numpy as np
import pandas as pd

import pdfdr
from tests.benchmarks import calibration as c
from tests.benchmarks.studies import STUDIES


def distances(share):
    runs = round(300 * share)
    for name, m, pi0 in itertools.product(c.LOCAL, (200, 1000, 20_000), (0.9, 0.5)):
        error, refused = c.local_error(name, m, pi0, runs)
        fitted = round(runs * (1 - refused))
        yield name, "distance from the true local fdr", m, pi0, fitted, error, c.Rate.of([])


def on_z_values(names, share):
    cells = [*itertools.product(c.NOISES, c.SHAPES), *c.OTHER_NOISES.items()]
    for (kind, m), pi0, name in itertools.product(cells, c.PI0S, names):
        if kind != "heavy tails" or name in c.LOCAL or name == "bh":
            runs = c.runs_for(name, m, share)
            yield name, kind, m, pi0, runs, *c.measure(name, kind, m, pi0, runs)


def of_studies(studies, share):
    for study in studies:
        for *labels, pairs in study(round(300 * share)):
            errors, powers = np.reshape(pairs, (-1, 2)).T
            yield *labels, len(pairs), c.Rate.of(errors), c.Rate.of(powers)


def rows(share):
    yield from on_z_values(c.PROCEDURES, share)
    yield from of_studies(STUDIES, share)
    for name, sigma, effect in itertools.product(c.MAPS, (0, 0.75, 1.5, 3), (0, 2)):
        (blobs, mask), runs = c.MAPS[name], round(share * (50 if effect else 300))
        rate, power, plain = c.measure_spatial(name, sigma, effect, runs)
        labels = (
            f"{name}, sigma {sigma}",
            mask.sum(),
            round(1 - blobs[mask].mean() * bool(effect), 2),
        )
        yield "spatial", *labels, runs, rate, power
        if effect:
            yield "bh", *labels, runs, c.Rate.of([]), plain
    yield from distances(share)


def write(path, mode, found):
    warnings.simplefilter("ignore", pdfdr.FDRWarning)  # fallbacks are part of what is measured
    with open(path, mode, newline="", buffering=1) as file:
        out = csv.writer(file, lineterminator="\n")
        if mode == "w":
            out.writerow(
                ["method", "setting", "m", "pi0", "runs", "error", "error_se", "power", "power_se"]
            )
        for *labels, error, power in found:
            out.writerow([*labels, *("" if np.isnan(x) else f"{x:.4f}" for x in (*error, *power))])


def complete(path):
    """Add the rows of the methods that have none."""
    known = set(pd.read_csv(path)["method"])
    write(path, "a", on_z_values([name for name in c.PROCEDURES if name not in known], 1))


def main(path="docs/calibration.csv", share=1, *names):
    if not names:
        return write(path, "w", rows(float(share)))
    by_name = {study.__name__: study for study in STUDIES}
    write(path, "a", of_studies([by_name[name] for name in names], float(share)))
    table = pd.read_csv(path, dtype=str)
    table = table.drop_duplicates(["method", "setting", "m", "pi0"], keep="last")
    return table.to_csv(path, index=False, lineterminator="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
