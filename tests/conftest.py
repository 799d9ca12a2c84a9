from hypothesis import HealthCheck, settings

# These scripts hold no tests, and need the `benchmark` extra.
collect_ignore = [f"benchmarks/{name}.py" for name in ("parquet", "peers", "scaling", "speed")]

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
