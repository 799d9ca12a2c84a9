import os

from hypothesis import HealthCheck, settings

# The package `sparse` would compile for 8 s, to handle three numbers.
os.environ.setdefault("NUMBA_DISABLE_JIT", "1")

# These scripts hold no tests, and need the `benchmark` extra.
SCRIPTS = "parquet", "peers", "rank_speed", "scaling", "speed"
collect_ignore = [f"benchmarks/{name}.py" for name in SCRIPTS]

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
