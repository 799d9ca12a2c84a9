"""Print pip constraints that hold each dependency to the lower bound in pyproject.toml."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["plot"] + extras["dask"]:
    print(re.sub(r"(\[.*\])?>=", "==", requirement))

# Later releases of these fail or warn beside those versions, though their metadata allows it.
print("pyarrow<18", "pyparsing<3.3", "zarr<3", "numcodecs<0.16", sep="\n")
