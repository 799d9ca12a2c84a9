"""R's results, and the real data that they were made from."""

import json
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"


def path(name):
    for folder in ROOT / "tests" / "data", SHARED / "reference", SHARED / "data":
        if (folder / name).exists():
            return folder / name
    assert not SHARED.exists(), f"{name} is missing from {SHARED}"
    return pytest.skip("the real data is not beside this checkout")


def table(name):
    """Read through Python's float, which rounds correctly on every version of pandas."""
    return pd.read_csv(path(name), dtype=object).map(float)


def facts(name):
    return json.loads(path(name).read_text())


def z_values(study):
    if study == "simulated":
        return table("simulated_locfdr.csv.gz")["z"]
    return table(f"{study}.csv").iloc[:, -1].rename("z")


def p_values(study):
    return table("simulated_p.csv.gz" if study == "simulated" else f"{study}.csv")["p"]
