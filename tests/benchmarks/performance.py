"""Run the timing scripts one after another, and write their tables into docs/performance.md.

    python -m tests.benchmarks.performance [script ...]

On the page, the line `<!-- speed 2 -->` stands before the second table that speed.py prints.
"""

import re
import subprocess
import sys
from pathlib import Path

from tests.benchmarks.common import machine

PAGE = Path(__file__).parents[2] / "docs" / "performance.md"
LIBRARIES = "numpy", "scipy", "pandas", "xarray", "statsmodels", "polars", "duckdb", "mne", "dask"
TABLE = r"(?:^\|.*\n)+"


def tables_of(script):
    command = [sys.executable, "-m", f"tests.benchmarks.{script}"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    print(done.stdout, done.stderr, flush=True)
    if done.returncode and "Short of the target" not in done.stderr:
        raise SystemExit(f"{script} failed, so its tables were not written.")
    return re.findall(TABLE, done.stdout, re.MULTILINE)


def write(marker, text):
    """Replace the paragraph that follows the marker."""
    before, found, after = PAGE.read_text().partition(f"<!-- {marker} -->\n\n")
    if not found:
        raise SystemExit(f"The page has no line <!-- {marker} -->.")
    _, gap, rest = after.partition("\n\n")
    PAGE.write_text(before + found + text.strip() + (gap or "\n") + rest)


def main(scripts):
    if not scripts:
        scripts = dict.fromkeys(re.findall(r"<!-- (\w+) \d -->", PAGE.read_text()))
        write("machine", machine(*LIBRARIES) + ".")
    for script in scripts:
        for number, table in enumerate(tables_of(script), 1):
            write(f"{script} {number}", table)


if __name__ == "__main__":
    main(sys.argv[1:])
