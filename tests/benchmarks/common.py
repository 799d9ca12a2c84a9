"""What the benchmark scripts share."""

import platform
from importlib.metadata import version
from pathlib import Path

import numpy as np
from scipy.special import ndtr

from pdfdr.core.base._threads import thread_count


def z_values(n, rng):
    """A tenth of the tests have an effect of 3, of either sign."""
    return rng.standard_normal(n) + rng.choice([0, 3, -3], n, p=[0.9, 0.05, 0.05])


def p_values(n, rng):
    return 2 * ndtr(-np.abs(z_values(n, rng)))


def machine(*packages):
    cpu, info = platform.processor(), Path("/proc/cpuinfo")
    if info.exists():
        pairs = (line.partition(":") for line in info.read_text().splitlines())
        facts = {key.strip(): value.strip() for key, _, value in pairs}
        parts = (facts.get(key) for key in ("model name", "cpu family", "model"))
        cpu = "{} (family {}, model {})".format(*parts)
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    return f"{cpu}, {thread_count()} threads; Python {platform.python_version()}, {versions}"


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*names):
    print_row(*names)
    print_row(*["---"] * len(names))
