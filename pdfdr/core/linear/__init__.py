"""A linear model for each test: from raw samples to effects, statistics and p-values."""
